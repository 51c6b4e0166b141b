/** Every private field of an adapter that shows who a broadcast is for. */
import type { Audience } from "../../compression/index.js";
import type { NamespaceInternals } from "./server.js";

interface BroadcastOptions {
  readonly rooms: ReadonlySet<unknown>;
  readonly except?: ReadonlySet<unknown>;
}

interface AdapterInternals {
  readonly rooms?: ReadonlyMap<unknown, ReadonlySet<unknown>>;
  readonly sids?: ReadonlyMap<unknown, unknown>;
  /** Calls back for each socket of this node. A cluster's adapter ends up here too, on every node. */
  apply?(options: BroadcastOptions, callback: unknown): void;
}

/** For an adapter that finds its sockets in another way. Its broadcasts all share one window. */
const UNKNOWN: Audience = { key: "", size: Infinity, sender: undefined };

/** A user with a few tabs open still counts as a sender. */
const MOST_SENDERS = 4;

/** Knows the audience of the broadcast that is being written. A wrong answer would only cost bytes. */
export class Audiences {
  private readonly watched = new WeakSet<AdapterInternals>();
  private namespace: NamespaceInternals | undefined = undefined;
  private options: BroadcastOptions | undefined = undefined;

  watch(namespace: NamespaceInternals): void {
    const adapter = namespace.adapter as AdapterInternals;
    const { apply } = adapter;
    if (apply === undefined || this.watched.has(adapter)) return;
    this.watched.add(adapter);
    adapter.apply = (options, callback) => {
      // A listener for outgoing events may broadcast too.
      const { namespace: outerNamespace, options: outerOptions } = this;
      this.namespace = namespace;
      this.options = options;
      try {
        apply.call(adapter, options, callback);
      } finally {
        this.namespace = outerNamespace;
        this.options = outerOptions;
      }
    };
  }

  current(): Audience {
    const { namespace, options } = this;
    if (namespace === undefined || options === undefined) return UNKNOWN;
    const adapter = namespace.adapter as AdapterInternals;
    const { rooms, except } = options;
    let size = rooms.size === 0 ? (adapter.sids?.size ?? Infinity) : 0;
    let key = namespace.name;
    for (const room of rooms) {
      // A list of rooms, or of sockets, is known by its first, so that the key outlasts changes to the rest.
      if (size === 0) key = `${namespace.name} ${+(rooms.size > 1)} ${nameOf(room)}`;
      size += adapter.rooms?.get(room)?.size ?? 0;
    }
    if (!except?.size) return { key, size, sender: undefined };
    const [sender] = except;
    // When many are left out, the rest are an audience of their own.
    if (Math.max(except.size, adapter.rooms?.get(sender)?.size ?? 0) > MOST_SENDERS)
      key += ` ${nameOf(sender)}`;
    return { key, size: size - 1, sender };
  }
}

/** A room may be any value. */
function nameOf(room: unknown): string {
  return typeof room === "string" || typeof room === "number" ? `${room}` : "";
}
