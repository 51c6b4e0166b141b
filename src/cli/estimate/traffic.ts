/** The events and acks that clients received and sent, whatever file they were read from. */
import { isCompressed } from "../../compression/index.js";
import {
  BEGINS_LATE,
  type DirectionReader,
  LACKS_ATTACHMENTS,
  type Payload,
} from "../../inspect/connection.js";
import { counted, quoted } from "../../inspect/quoting.js";
import type { Parser } from "../../parser/configure.js";
import { MESSAGE_PREFIX, type Packet, Type } from "../../parser/packet.js";
import {
  type Capture,
  type CapturedFrame,
  type Connection,
  lacksStart,
  type Notes,
  noteOfLateStarts,
  readingsOf,
  typedParser,
} from "../capture/capture.js";
import { UsageError } from "../command.js";
import { otherProtocolNote } from "../input/har.js";

/** An event or an ack. */
export interface Exchange extends Omit<CapturedFrame, "payload"> {
  readonly packet: Packet;
  /** The packet's messages, if it came in the default parser's format. */
  readonly asJson?: readonly Payload[];
  /** The packet's messages, if it came in a stream of deltas. */
  readonly asDeltas?: readonly Payload[];
  /** The share of the file that has been read, up to here. */
  readonly progress: number;
}

export interface Traffic {
  /** How the input was read, in words. */
  readonly readAs: string;
  /** A parser that writes the values as they came. */
  readonly parser: Parser;
  /** Each connection's packets, which are read as they are iterated, and only once. */
  readonly connections: Iterable<Exchange>[];
}

export function trafficOfCapture(capture: Capture, notes: Notes): Traffic {
  const ours = capture.connections.filter(({ isEngineIo }) => isEngineIo);
  if (ours.length === 0 && !notes.hasLosses)
    throw new UsageError(
      "this HAR has no Socket.IO connection; sockpack inspect reads its other WebSockets",
    );
  for (const { isEngineIo, url = "" } of capture.connections)
    if (!isEngineIo) notes.add(otherProtocolNote(url));
  const polled = ours.filter(({ frames }) =>
    frames.every(({ transport }) => transport === "polling"),
  );
  if (polled.length > 0 && !notes.hasLosses) {
    notes.add(
      `only polling is recorded for ${counted(polled.length, "connection")}. If your app moves to a WebSocket, export the HAR from Chrome or Edge`,
    );
  }
  const lateStart = noteOfLateStarts(ours);
  if (lateStart !== undefined) notes.add(lateStart);

  // Types change what JSON would send, and slow a capture that cannot have them.
  const parser = typedParser(ours.some(isMessagePack));
  const total = ours.reduce((sum, { frames }) => sum + frames.length, 0);
  let done = 0;
  const connections = ours.map((each) => read(each, parser, notes, () => ++done / total));
  return { readAs: capture.readAs, parser, connections };
}

function isMessagePack({ frames }: Connection): boolean {
  const first = frames.find(
    ({ direction, payload }) =>
      direction === "received" &&
      (typeof payload !== "string" || payload.startsWith(MESSAGE_PREFIX)),
  );
  return typeof first?.payload === "object";
}

function* read(
  connection: Connection,
  parser: Parser,
  notes: Notes,
  advance: () => number,
): Iterable<Exchange> {
  const problems: string[] = [];
  // A connection that lacks its start has a note that says so already.
  const ofLateStart = lacksStart(connection)
    ? "it builds on earlier frames, so the capture must start with the connection"
    : BEGINS_LATE;
  const readers = new Set<DirectionReader>();
  const deltaDirections = new Set(
    connection.frames
      .filter(({ payload }) => typeof payload !== "string" && isCompressed(payload))
      .map(({ direction }) => direction),
  );
  for (const [frame, reading, reader] of readingsOf(connection, parser)) {
    const { packet, payloads = [], error, lacksPast } = reading;
    const progress = advance();
    readers.add(reader);
    if (error) problems.push(lacksPast && !reader.hasStart ? ofLateStart : error.message);
    if (packet?.type !== Type.Event && packet?.type !== Type.Ack) continue;
    const isJson = typeof payloads[0] === "string";
    const asDeltas = !isJson && deltaDirections.has(frame.direction) ? payloads : undefined;
    yield { ...frame, packet, asJson: isJson ? payloads : undefined, asDeltas, progress };
  }
  for (const reader of readers) if (reader.awaitsAttachments()) problems.push(LACKS_ATTACHMENTS);
  if (problems.length === 0) return;
  notes.addLoss(
    `${counted(problems.length, "message")} from ${quoted(connection.url ?? "")} could not be read. The first: ${problems[0]}`,
  );
}
