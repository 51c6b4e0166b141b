/** Adds up what each event takes in each set-up, on the transport that it came by. */
import { gzipSync } from "node:zlib";
import { type Payload, RECORD_SEPARATOR } from "../../inspect/connection.js";
import { counted, quoted } from "../../inspect/quoting.js";
import { Type } from "../../parser/packet.js";
import type { ServerEncoder } from "../../parser/packet-encoder.js";
import { AdaptiveFormat } from "../../server/formats/adaptive.js";
import { headerSize } from "../../server/queue/websocket-frames.js";
import { asJson } from "../capture/as-json.js";
import type { Direction, Notes } from "../capture/capture.js";
import { deflateAll, type ToDeflate } from "./as-deflate.js";
import { ModelConnection } from "./as-sockpack.js";
import type { Exchange, Traffic } from "./traffic.js";

/** Bytes, with WebSocket headers, and with polling's base64 and gzip. */
export interface Sizes {
  json: number;
  deflate: number;
  sockpack: number;
  /** The size with the option `upstream`, which only what clients send has. */
  upstream?: number;
}

export interface EventSizes extends Sizes {
  /** The event's name, or null for acks. */
  event: string | number | null;
  messages: number;
}

export interface Totals {
  total: Sizes;
  /** The sizes for each event, the most bytes of JSON first. */
  events: EventSizes[];
}

/** `total` and `events` are of what clients received. */
export interface Estimate extends Totals {
  sent: Totals;
  /** How many connections have an event or an ack. */
  connections: number;
  /** The time from the first message to the last, for all connections together, or 0 if the file has no times. */
  seconds: number;
  /** Whether every size that clients received is one that the capture itself has. */
  isMeasured: boolean;
}

/** A client's WebSocket frame has a mask. */
const MASK_SIZE = 4;
/** By default, Engine.IO gzips the answers to polls from this length on. */
const SHORTEST_GZIPPED = 1024;

export async function estimate(
  traffic: Traffic,
  notes: Notes,
  onProgress: (share: number) => void,
): Promise<Estimate> {
  const tally = new Tally(new traffic.parser.Encoder() as ServerEncoder, onProgress);
  await deflateAll(traffic.connections.map((connection) => tally.count(connection)));
  const { rows, connections, seconds, guessed, refusals, isMeasured } = tally;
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
  const [received, sent] = [totalsOf(rows.received), totalsOf(rows.sent)];
  sent.total.upstream ??= 0;
  return { ...received, sent, connections, seconds, isMeasured };
}

function totalsOf(rows: Map<unknown, EventSizes>): Totals {
  const events = [...rows.values()].sort((a, b) => b.json - a.json);
  return { total: sumOf(events), events };
}

export function sumOf(rows: Sizes[]): Sizes {
  const sum = (key: keyof Sizes): number => rows.reduce((total, row) => total + (row[key] ?? 0), 0);
  const upstream = rows[0]?.upstream === undefined ? {} : { upstream: sum("upstream") };
  return { json: sum("json"), deflate: sum("deflate"), sockpack: sum("sockpack"), ...upstream };
}

/** A packet's messages in each set-up. On WebSocket, deflate takes JSON's. */
type Versions = Partial<Record<keyof Sizes, readonly Payload[]>>;
type Polled = [row: EventSizes, versions: Versions][];

class Tally {
  readonly rows: Record<Direction, Map<unknown, EventSizes>> = {
    received: new Map(),
    sent: new Map(),
  };
  readonly refusals: string[] = [];
  guessed = 0;
  connections = 0;
  seconds = 0;
  isMeasured = true;
  private readonly format: AdaptiveFormat;

  constructor(
    private readonly encoder: ServerEncoder,
    private readonly onProgress: (share: number) => void,
  ) {
    this.format = new AdaptiveFormat(encoder, false);
  }

  /** Counts all but deflate at once, and gives JSON's WebSocket messages for that to count. */
  *count(connection: Iterable<Exchange>): Iterable<ToDeflate> {
    const model = new ModelConnection(this.encoder, this.format);
    const bodies = new Map<number, [Direction, Polled]>();
    let [first, last] = [Infinity, -Infinity];
    for (const exchange of connection) {
      const { packet, time = 0, direction = "received", request, progress } = exchange;
      const event = packet.type === Type.Event ? (packet.data as never)[0] : null;
      this.onProgress(progress);
      let versions: Versions;
      try {
        versions = this.versionsOf(exchange, model);
      } catch (thrown) {
        this.refusals.push(
          `${event === null ? "an ack" : quoted(event)}: ${(thrown as Error).message}`,
        );
        continue;
      }
      [first, last] = [Math.min(first, time), Math.max(last, time)];
      const row = this.rowOf(direction, event);
      row.messages++;
      if (request === undefined) yield* countOnWebSocket(direction, row, versions);
      else if (bodies.has(request)) bodies.get(request)?.[1].push([row, versions]);
      else bodies.set(request, [direction, [[row, versions]]]);
    }
    for (const body of bodies.values()) countInBody(...body);
    model.close();
    if (first > last) return;
    this.connections++;
    this.seconds += (last - first) / 1000;
  }

  private versionsOf(exchange: Exchange, model: ModelConnection): Versions {
    const { packet, time = 0, direction, asDeltas } = exchange;
    let ours: Versions;
    if (direction === "sent") {
      const [whole, delta] = model.send(packet);
      ours = { sockpack: [whole], upstream: asDeltas ?? [delta] };
    } else {
      ours = { sockpack: asDeltas ?? model.receive(packet, time) };
      this.isMeasured &&= asDeltas !== undefined;
    }
    // JSON is encoded last, since that changes the packet.
    const json = exchange.asJson ?? asJson(packet, (isGuess) => (this.guessed += +isGuess));
    return { json, deflate: json, ...ours };
  }

  private rowOf(direction: Direction, event: EventSizes["event"]): EventSizes {
    const rows = this.rows[direction];
    const row = rows.get(event) ?? { event, messages: 0, json: 0, deflate: 0, sockpack: 0 };
    rows.set(event, row);
    return row;
  }
}

function add(row: Sizes, key: keyof Sizes, bytes: number): void {
  row[key] = (row[key] ?? 0) + bytes;
}

function* countOnWebSocket(
  direction: Direction,
  row: Sizes,
  versions: Versions,
): Iterable<ToDeflate> {
  const framed = (size: number): number =>
    headerSize(size) + (direction === "sent" ? MASK_SIZE : 0) + size;
  for (const key of Object.keys(versions) as (keyof Sizes)[]) {
    for (const payload of versions[key] ?? []) {
      if (key !== "deflate") add(row, key, framed(Buffer.byteLength(payload)));
      else
        yield {
          direction,
          payload: Buffer.from(payload),
          onSize: (size) => add(row, key, framed(size)),
        };
    }
  }
}

/** The packets of one polling request or answer share its size, by their lengths. */
function countInBody(direction: Direction, packets: Polled): void {
  const asRecord = (payload: Payload): string =>
    typeof payload === "string" ? payload : `b${Buffer.from(payload).toString("base64")}`;
  for (const key of Object.keys(packets[0]?.[1] ?? {}) as (keyof Sizes)[]) {
    const texts = packets.map(([, versions]) =>
      (versions[key] ?? []).map(asRecord).join(RECORD_SEPARATOR),
    );
    const body = Buffer.from(texts.join(RECORD_SEPARATOR));
    const isGzipped = direction === "received" && body.length >= SHORTEST_GZIPPED;
    const share = (isGzipped ? gzipSync(body) : body).length / (body.length + 1);
    let [length, given] = [0, 0];
    for (const [index, [row]] of packets.entries()) {
      length += Buffer.byteLength(texts[index] as string) + 1;
      add(row, key, Math.round(length * share) - given);
      given = Math.round(length * share);
    }
  }
}
