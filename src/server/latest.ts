/** The `latest` option: which waiting messages a newer one makes stale. The outbox drops them. */
import { type Packet, Type } from "../parser/packet.js";
import type { Topic } from "./queue/message.js";
import type { Offsets } from "./socket-io/recovery.js";
import type { WriteOptions } from "./socket-io/transport.js";

// biome-ignore lint/suspicious/noExplicitAny: an event of the app's, with any arguments
export type LatestOption = readonly (string | number)[] | ((event: any, ...args: any[]) => unknown);

export function isLatestOption(value: unknown): boolean {
  const isName = (name: unknown): boolean => typeof name === "string" || typeof name === "number";
  return typeof value === "function" || (Array.isArray(value) && value.every(isName));
}

export class Latest {
  constructor(
    private readonly option: LatestOption,
    /** Tells whether an event ends with a recovery offset. A server without recovery has none. */
    readonly offsets: Offsets | undefined,
    private readonly onThrown: (thrown: unknown) => void,
  ) {}

  /** Gives a packet's topic, or null if `latest` gives it no key. */
  topicOf(packet: Packet, options: WriteOptions | undefined): Topic | null {
    const { type, nsp, id } = packet;
    const key = type === Type.Event ? this.keyOf(packet, options) : undefined;
    return key === undefined ? null : { nsp, key, mayBeDropped: id == null };
  }

  private keyOf(packet: Packet, options: WriteOptions | undefined): unknown {
    const { option } = this;
    const items = packet.data as [string, ...unknown[]];
    if (typeof option !== "function") return option.includes(items[0]) ? items[0] : undefined;
    const hasOffset = this.offsets?.has(packet, options);
    let key: unknown;
    try {
      key = option(...((hasOffset ? items.slice(0, -1) : items) as typeof items));
    } catch (thrown) {
      // Other recipients may have the packet by now, and nothing catches while recovery replays.
      this.onThrown(thrown);
    }
    // `event === "move" && id` must not give all other events one key.
    return key === null || key === false ? undefined : key;
  }
}
