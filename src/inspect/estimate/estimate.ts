/** Adds up what each event takes in each of the three set-ups. */
import { Type } from "../../parser/packet.js";
import type { AdaptiveFormat } from "../../server/formats/adaptive.js";
import { MESSAGE_PREFIX } from "../../server/queue/message.js";
import { headerSize } from "../../server/queue/websocket-frames.js";
import { quoted } from "../quoting.js";
import { counted } from "../text.js";
import { deflateAll, type ToDeflate } from "./as-deflate.js";
import { asJson } from "./as-json.js";
import { ModelConnection, modelFormat } from "./as-sockpack.js";
import type { Notes, Received, Traffic } from "./traffic.js";

/** Bytes, with WebSocket headers. */
export interface Sizes {
  json: number;
  deflate: number;
  sockpack: number;
}

export interface EventSizes extends Sizes {
  /** Null for acks, which have no name. */
  event: string | number | null;
  messages: number;
}

export interface Estimate {
  total: Sizes;
  /** The most bytes of JSON first. */
  events: EventSizes[];
  /** Those that received an event or an ack. */
  connections: number;
  /** From the first message to the last, for all connections together. 0 if the file has no times. */
  seconds: number;
  /** Whether every size of sockpack's is one that the capture itself has. */
  isMeasured: boolean;
}

export async function estimate(
  traffic: Traffic,
  notes: Notes,
  onProgress: (share: number) => void,
): Promise<Estimate> {
  const tally = new Tally(modelFormat(traffic.parser), onProgress);
  await deflateAll(traffic.connections.map((connection) => tally.count(connection)));
  const { connections, seconds, guessed, refusals, isMeasured } = tally;
  if (guessed > 0) {
    notes.add(
      `JSON's bytes are a guess for ${counted(guessed, "value")} of your own types, since only the app knows their JSON`,
    );
  }
  if (refusals.length > 0) {
    notes.addLoss(
      `${counted(refusals.length, "message")} would be refused by sockpack's default limits. The first: ${refusals[0]}`,
    );
  }
  const events = [...tally.rows.values()].sort((a, b) => b.json - a.json);
  return { total: sumOf(events), events, connections, seconds, isMeasured };
}

export function sumOf(rows: Sizes[]): Sizes {
  const sum = (key: keyof Sizes): number => rows.reduce((total, row) => total + row[key], 0);
  return { json: sum("json"), deflate: sum("deflate"), sockpack: sum("sockpack") };
}

class Tally {
  readonly rows = new Map<EventSizes["event"], EventSizes>();
  readonly refusals: string[] = [];
  guessed = 0;
  connections = 0;
  seconds = 0;
  isMeasured = true;

  constructor(
    private readonly format: AdaptiveFormat,
    private readonly onProgress: (share: number) => void,
  ) {}

  /** Counts JSON and sockpack at once, and gives JSON's messages for deflate to count. */
  *count(connection: Iterable<Received>): Iterable<ToDeflate> {
    const model = new ModelConnection(this.format);
    let [first, last] = [Infinity, -Infinity];
    for (const received of connection) {
      const { packet, time = 0, progress } = received;
      const event = packet.type === Type.Event ? (packet.data as never)[0] : null;
      this.onProgress(progress);
      let json: readonly (string | Uint8Array)[];
      let ours: readonly number[];
      try {
        ours = received.asSockpack ?? model.send(received);
        json = received.asJson ?? asJson(packet, () => this.guessed++);
      } catch (thrown) {
        this.refusals.push(
          `${event === null ? "an ack" : quoted(event)}: ${(thrown as Error).message}`,
        );
        continue;
      }
      [first, last] = [Math.min(first, time), Math.max(last, time)];
      const row = this.rowOf(event);
      row.messages++;
      this.isMeasured &&= received.asSockpack !== undefined;
      for (const size of ours) row.sockpack += framed(size);
      for (const part of json) {
        const payload = typeof part === "string" ? Buffer.from(MESSAGE_PREFIX + part) : part;
        row.json += framed(payload.length);
        yield { payload, onSize: (size) => (row.deflate += framed(size)) };
      }
    }
    model.close();
    if (first > last) return;
    this.connections++;
    this.seconds += (last - first) / 1000;
  }

  private rowOf(event: EventSizes["event"]): EventSizes {
    const row = this.rows.get(event) ?? { event, messages: 0, json: 0, deflate: 0, sockpack: 0 };
    this.rows.set(event, row);
    return row;
  }
}

function framed(size: number): number {
  return headerSize(size) + size;
}
