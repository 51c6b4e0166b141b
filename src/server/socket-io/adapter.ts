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

/** The audience under an adapter that finds its sockets in another way. Its broadcasts all share one window. */
const UNKNOWN: Audience = { key: "", size: Infinity, sender: undefined };

/** A user with a few tabs open still counts as a sender. */
const MOST_SENDERS = 4;

const LONGEST_NAME = 100;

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
    let first: unknown = "";
    for (const room of rooms) {
      if (size === 0) first = room;
      size += adapter.rooms?.get(room)?.size ?? 0;
    }
    const sender = except?.size ? except.values().next().value : undefined;
    const leftOut =
      sender === undefined ? 0 : Math.max(except?.size ?? 0, adapter.rooms?.get(sender)?.size ?? 0);
    const isListed = rooms.size > 1;
    // A list of rooms or sockets is known by its first, so that the key outlasts changes to the rest. When
    // many are left out, the others are an audience of their own.
    const key = `${+isListed}${+(leftOut > MOST_SENDERS)}${shortNameOf(namespace.name)} ${shortNameOf(first)}`;
    return {
      key,
      size: size - Math.min(leftOut, 1),
      isListed,
      sender: sender === undefined ? undefined : shortNameOf(sender),
    };
  }
}

/** A room may be any value, and a client may have chosen it. Two with one name only cost some bytes. */
function shortNameOf(room: unknown): string {
  if (typeof room !== "string") return typeof room === "number" ? `${room}` : "";
  if (room.length <= LONGEST_NAME) return room;
  let hash = 0;
  for (let at = 0; at < room.length; at++)
    hash = Math.imul(hash ^ (hash >>> 15) ^ room.charCodeAt(at), 0x2c1b3c6d);
  return `${hash}`;
}
