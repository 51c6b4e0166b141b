import { type Packet, Type } from "../parser/packet.js";

/** A client whose events are echoed can make up names without end. */
const MOST_NAMES = 256;
const LONGEST_NAME = 256;

/** What has been written to clients for one event. A broadcast counts once for each recipient. */
export interface EventStats {
  /** The event's name, or null in the one row for the rest: acks, handshakes, and events past the first 256 names. */
  event: string | number | null;
  messages: number;
  /** The size of the messages themselves, without the transport's headers or its compression. */
  bytes: number;
  /** What the same messages would have taken without deltas. */
  fullBytes: number;
}

export class Stats {
  readonly rest: EventStats = { event: null, messages: 0, bytes: 0, fullBytes: 0 };
  private readonly rows = new Map<unknown, EventStats>();

  rowOf({ type, data }: Packet): EventStats {
    if (type !== Type.Event || !Array.isArray(data)) return this.rest;
    const event: unknown = data[0];
    let row = this.rows.get(event);
    if (row !== undefined) return row;
    const isName =
      typeof event === "number" || (typeof event === "string" && event.length <= LONGEST_NAME);
    if (!isName || this.rows.size === MOST_NAMES) return this.rest;
    row = { event, messages: 0, bytes: 0, fullBytes: 0 };
    this.rows.set(event, row);
    return row;
  }

  list(): EventStats[] {
    return [...this.rows.values(), this.rest]
      .filter(({ messages }) => messages > 0)
      .map((row) => ({ ...row }))
      .sort((a, b) => b.bytes - a.bytes);
  }
}
