/** The events and acks that a capture's clients received. */
import { toDecodeError } from "../../codec/internal.js";
import { references, richTypes } from "../../extensions/index.js";
import { configure, type Parser } from "../../parser/configure.js";
import { Type } from "../../parser/packet.js";
import type { Capture, Connection } from "../capture/types.js";
import { otherProtocolNote } from "../input/har.js";
import { quoted } from "../quoting.js";
import { counted } from "../text.js";
import { Client, isMessage } from "./client.js";
import type { Notes, Received, Traffic } from "./traffic.js";

export function trafficOfCapture(capture: Capture, notes: Notes): Traffic {
  const ours = capture.connections.filter(({ isEngineIo }) => isEngineIo);
  for (const note of capture.notes) notes.add(note);
  notes.hasLosses ||= capture.hasLosses;
  for (const { isEngineIo, url = "" } of capture.connections)
    if (!isEngineIo) notes.add(otherProtocolNote(url));
  const polled = ours.filter(({ frames }) =>
    frames.every(({ transport }) => transport === "polling"),
  );
  if (polled.length > 0) {
    notes.add(
      `only polling is recorded for ${counted(polled.length, "connection")}. The figures are for WebSocket: on polling, sockpack's messages are base64, which is a third larger`,
    );
  }

  const isBinary = ({ frames }: Connection): boolean =>
    typeof frames.find(isMessage)?.payload === "object";
  const parser = configure({
    wire: "adaptive",
    // They change what JSON would send, and slow a capture that cannot have them.
    extensions: ours.some(isBinary) ? [...richTypes({ stack: true }), references()] : [],
    maxArguments: Infinity,
    onError: () => {},
  });
  const total = ours.reduce((sum, { frames }) => sum + frames.length, 0);
  let done = 0;
  const connections = ours.map((each) => read(each, parser, notes, () => ++done / total));
  return { readAs: capture.readAs, parser, connections };
}

function* read(
  { url = "", frames }: Connection,
  parser: Parser,
  notes: Notes,
  advance: () => number,
): Iterable<Received> {
  const client = new Client(parser, frames);
  const problems: string[] = [];
  for (const frame of frames) {
    const progress = advance();
    try {
      const message = client.receive(frame);
      const type = message?.packet.type;
      if (message && (type === Type.Event || type === Type.Ack))
        yield { ...message, time: frame.time, progress };
    } catch (thrown) {
      problems.push(
        `${toDecodeError(thrown).message}. Does the capture start with the connection?`,
      );
    }
  }
  if (client.awaitsAttachments()) problems.push("The capture ends before its binary.");
  if (problems.length === 0) return;
  notes.addLoss(
    `${counted(problems.length, "message")} from ${quoted(url)} could not be read. The first: ${problems[0]}`,
  );
}
