import type { Codec } from "../codec/internal.js";
import { isClusterAdapter, wrapClusterAdapter } from "./cluster-adapter.js";
import { isRedisAdapter, wrapRedisAdapter } from "./redis-adapter.js";
import { type ClusterOptions, createRelay } from "./relay.js";

/** What `createAdapter(...)` returns, or an adapter's class. */
type AdapterFactory = ((namespace: never) => object) | (new (namespace: never) => object);

/**
 * Makes registered types survive between the nodes of a cluster:
 * `adapter: withCodec(createAdapter(pub, sub), parser.codec)`.
 */
export function withCodec<Factory extends AdapterFactory>(
  factory: Factory,
  codec: Codec,
  options?: ClusterOptions,
): Factory {
  if (typeof factory !== "function") {
    throw new TypeError("The first argument must be what createAdapter(...) returns");
  }
  const relay = createRelay(codec, options);
  // Socket.IO calls this with `new`, which an arrow function cannot take.
  return function createWrappedAdapter(namespace: never): object {
    const adapter: object = factory.prototype
      ? Reflect.construct(factory, [namespace])
      : Reflect.apply(factory, undefined, [namespace]);
    if (isClusterAdapter(adapter)) wrapClusterAdapter(adapter, relay);
    else if (isRedisAdapter(adapter)) wrapRedisAdapter(adapter, relay);
    else {
      throw new TypeError(
        `withCodec cannot wrap ${adapter.constructor.name}: it takes @socket.io/redis-adapter 8, or a subclass of socket.io-adapter's ClusterAdapter`,
      );
    }
    return adapter;
  } as Factory;
}
