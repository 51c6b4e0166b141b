import { type Codec, isArray } from "../codec/internal.js";
import { isRecord } from "../parser/json/plain.js";
import type { EncoderHolder } from "./broadcasts.js";
import { type Layout, PACKET, SOCKETS } from "./layout.js";
import { type ClusterOptions, createRelay, type Relay } from "./relay.js";
import { type Targets, withAliases, withRooms } from "./rooms.js";

/** The request types of @socket.io/redis-adapter that hold an app's values. */
export const enum RequestType {
  RemoteJoin = 2,
  RemoteLeave = 3,
  RemoteDisconnect = 4,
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

/** The data of a broadcast without an ack has two levels around it. */
const BROADCAST = { isEvent: true, appDepth: 2 };

/** What a broadcast holds, with an ack or without. */
interface Broadcast {
  /** `json` is ours: the JSON view of `data`. */
  packet: { data: unknown[]; json?: string };
  opts: Targets;
}

/**
 * For the `parser` option of @socket.io/redis-emitter and of the classic @socket.io/redis-adapter,
 * where it covers broadcasts and their acks; `withCodec` covers the rest too.
 */
export function redisParser(codec: Codec, options?: Pick<ClusterOptions, "onError">): RedisParser {
  return parserOf(createRelay(codec, options));
}

export function parserOf(relay: Relay, adapter?: EncoderHolder): RedisParser {
  const { codec, broadcasts, reporter } = relay;

  function outgoing({ packet, opts }: Broadcast): Broadcast {
    broadcasts.checkLimits(packet.data);
    const json = adapter && broadcasts.jsonViewOf(adapter, packet.data);
    return { packet: json === undefined ? packet : { ...packet, json }, opts: withAliases(opts) };
  }

  function incoming({ packet, opts }: Broadcast): Broadcast {
    if (!isRecord(packet) || !Array.isArray(packet.data) || !isRecord(opts)) failMessage();
    broadcasts.checkLimits(packet.data);
    if (adapter) broadcasts.adoptJsonView(adapter, packet.data, packet.json);
    return { packet, opts: withRooms(opts) };
  }

  function encode(message: unknown): Buffer {
    const hints = Array.isArray(message) ? BROADCAST : { isEvent: "opts" in (message as object) };
    return codec.encode(mapBroadcast(message, outgoing), MESSAGE, hints);
  }

  function decode(bytes: Uint8Array): unknown {
    const hints = isArray(bytes[0] as number) ? BROADCAST : undefined;
    const message = codec.decode(bytes, MESSAGE, hints);
    if (!Array.isArray(message) && !isRecord(message)) failMessage();
    return mapBroadcast(message, incoming);
  }

  return {
    encode(message) {
      if ((message as { type?: number }).type !== RequestType.BroadcastAck) return encode(message);
      // The adapter encodes a client's ack inside that client's packet handler, where nothing catches.
      return (
        reporter.attempt(() => encode(message)) ?? encode({ ...(message as object), packet: null })
      );
    },
    // The adapter does not catch what this throws, but it skips a message with no packet or type.
    decode: (bytes) => reporter.attempt(() => decode(bytes)) ?? [],
  };
}

/** A copy of a broadcast of either form, converted. Any other message is left as it is. */
export function mapBroadcast(message: unknown, convert: (given: Broadcast) => Broadcast): unknown {
  if (Array.isArray(message)) {
    const { packet, opts } = convert({ packet: message[1], opts: message[2] });
    return [message[0], packet, opts];
  }
  const request = message as Broadcast;
  return request.opts === undefined ? request : { ...request, ...convert(request) };
}

export function failMessage(): never {
  throw new TypeError("This is no message of the Redis adapter");
}
