/** Every private field of an adapter that shows how a missed event was first sent. */
import type { Packet } from "../../parser/packet.js";
import type { NamespaceInternals } from "./server.js";
import type { WriteOptions } from "./transport.js";

/** Offsets are remembered in two generations of this size, and the older is dropped whole. */
const OFFSETS_IN_GENERATION = 2 ** 15;

interface BroadcastOptions {
  readonly flags?: { readonly compress?: boolean };
}

interface AdapterInternals {
  /** The events that the default adapter stores. It replays these very arrays. */
  readonly packets?: readonly { readonly data: unknown[]; readonly opts: BroadcastOptions }[];
  /** A cluster's adapter calls this on every node for each broadcast. A replayed event ends in its offset. */
  addOffsetIfNecessary?(packet: Packet, options: BroadcastOptions, offset: string): void;
}

/** Whether a client's CONNECT names a session to restore. */
export function namesSession(auth: unknown): boolean {
  return typeof (auth as { pid?: unknown } | undefined)?.pid === "string";
}

/** Knows which events end in a recovery offset. Some adapters add none, and a cluster's adds none to `io.local`. */
export class Offsets {
  private isDefaultAdapter = true;
  private readonly arraysWithOffset = new WeakSet<object>();
  private readonly watched = new WeakSet<AdapterInternals>();

  watch(namespace: NamespaceInternals): void {
    const adapter = namespace.adapter as AdapterInternals;
    this.isDefaultAdapter = Array.isArray(adapter.packets);
    listenForOffsets(adapter, this.watched, ({ data }) => {
      if (Array.isArray(data)) this.arraysWithOffset.add(data);
    });
  }

  has({ id, data }: Packet, options: WriteOptions | undefined): boolean {
    if (id != null || options?.volatile) return false;
    // Only a replayed event does not come through the adapter.
    return (
      this.isDefaultAdapter ||
      options?.preEncoded !== true ||
      this.arraysWithOffset.has(data as object)
    );
  }
}

/** Recovery replays an event without its flags. This knows which were not sent with `compress(false)`. */
export class CompressibleEvents {
  private readonly byArray = new WeakMap<object, boolean>();
  private readonly watched = new WeakSet<AdapterInternals>();
  private offsets = new Set<string>();
  private olderOffsets = new Set<string>();

  /** Starts to note the broadcasts of a cluster's adapter. Earlier ones stay unknown. */
  watch({ name, adapter }: NamespaceInternals): void {
    listenForOffsets(adapter as AdapterInternals, this.watched, (_packet, options, offset) => {
      if (offset && isCompressible(options)) this.remember(`${offset} ${name}`);
    });
  }

  /** Whether a replayed event may be compressed. One that may have been secret may not. */
  has({ name, adapter }: NamespaceInternals, items: unknown[]): boolean {
    const { packets } = adapter as AdapterInternals;
    if (!Array.isArray(packets)) {
      const offset = items.at(-1);
      const key = typeof offset === "string" ? `${offset} ${name}` : "";
      return this.offsets.has(key) || this.olderOffsets.has(key);
    }
    for (let at = packets.length - 1; at >= 0 && !this.byArray.has(items); at--)
      this.byArray.set(packets[at].data, isCompressible(packets[at].opts));
    return this.byArray.get(items) === true;
  }

  private remember(key: string): void {
    if (this.offsets.add(key).size < OFFSETS_IN_GENERATION) return;
    this.olderOffsets = this.offsets;
    this.offsets = new Set();
  }
}

/** Calls `listener` before a cluster's adapter adds each offset. It does nothing for an adapter in `watched`. */
function listenForOffsets(
  adapter: AdapterInternals,
  watched: WeakSet<AdapterInternals>,
  listener: (packet: Packet, options: BroadcastOptions, offset: string) => void,
): void {
  const { addOffsetIfNecessary } = adapter;
  if (addOffsetIfNecessary === undefined || watched.has(adapter)) return;
  watched.add(adapter);
  adapter.addOffsetIfNecessary = (packet, options, offset) => {
    listener(packet, options, offset);
    addOffsetIfNecessary.call(adapter, packet, options, offset);
  };
}

function isCompressible(options: BroadcastOptions | undefined): boolean {
  return options?.flags?.compress !== false;
}
