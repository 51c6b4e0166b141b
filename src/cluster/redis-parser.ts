import type { Codec } from "../codec/codec.js";
import { isArray } from "../codec/formats.js";
import { isRecord, type Layout, PACKET, SOCKETS } from "./layout.js";
import { type ClusterOptions, Relay } from "./relay.js";

/** The request types of @socket.io/redis-adapter that hold an app's values. */
export const enum RequestType {
  RemoteFetch = 5,
  ServerSideEmit = 6,
  BroadcastAck = 9,
}

export interface RedisParser {
  encode(message: unknown): Buffer;
  decode(bytes: Uint8Array): unknown;
}

/** A broadcast is `[uid, packet, options]`. Requests and responses are maps, with the type first. */
const MESSAGE: Layout = (key, { type }) => {
  if (key === "packet") return type === RequestType.BroadcastAck ? "value" : PACKET;
  if (key === "data") return "value";
  return key === 1 ? PACKET : key === "sockets" ? SOCKETS : undefined;
};

/** The levels around the data of a broadcast. */
const DATA_DEPTH = 2;

/**
 * For the `parser` option of @socket.io/redis-emitter and of the classic @socket.io/redis-adapter,
 * where it covers broadcasts and their acks; `withCodec` covers the rest too.
 */
export function redisParser(codec: Codec, options?: Pick<ClusterOptions, "onError">): RedisParser {
  return parserOf(new Relay(codec, options));
}

export function parserOf(relay: Relay): RedisParser {
  return {
    encode: (message) =>
      relay.encode(message, MESSAGE, Array.isArray(message) ? DATA_DEPTH : undefined),
    // The adapter does not catch what this throws, but it skips a message with no packet or type.
    decode: (bytes) =>
      relay.attempt(() =>
        checked(relay.decode(bytes, MESSAGE, isArray(bytes[0] as number) ? DATA_DEPTH : undefined)),
      ) ?? [],
  };
}

function checked(message: unknown): unknown {
  const isBroadcast = Array.isArray(message);
  const { packet, opts } = isBroadcast ? { packet: message[1], opts: message[2] } : Object(message);
  const isList = (value: unknown): boolean => value === undefined || Array.isArray(value);
  const isDeliverable =
    isRecord(packet) &&
    Array.isArray(packet.data) &&
    isRecord(opts) &&
    isList(opts.rooms) &&
    isList(opts.except);
  if (isBroadcast || opts !== undefined ? !isDeliverable : !isRecord(message)) {
    throw new TypeError("This is no message of the Redis adapter");
  }
  return message;
}
