/** The classic @socket.io/redis-adapter, which has a protocol of its own. */
import type { Namespace, Socket } from "socket.io";
import { parserOf, type RedisParser, RequestType } from "./redis-parser.js";
import type { Relay, SocketDetails } from "./relay.js";

type Listener = (...args: never[]) => unknown;

interface Request {
  type: number;
  uid: string;
  requestId?: string;
  data: unknown[];
  opts: { rooms: string[]; except: string[] };
}

export interface RedisAdapter {
  uid: string;
  nsp: Namespace;
  parser: RedisParser;
  requestChannel: string;
  responseChannel: string;
  requests: Map<unknown, unknown>;
  redisListeners: Map<string, Listener>;
  pubClient: { publish(channel: string, message: Buffer): unknown };
  subClient: Record<"on" | "off", (event: string, listener: Listener) => unknown>;
  onmessage(pattern: unknown, channel: Buffer, message: Buffer): void;
  onrequest(channel: Buffer, message: Buffer): Promise<void>;
  publishResponse(request: Request, response: Buffer): void;
  serverSideEmit(items: unknown[]): void;
  fetchSockets(options: object): Promise<Socket[]>;
}

const OPENING_BRACE = 0x7b;

export function isRedisAdapter(adapter: Partial<RedisAdapter>): adapter is RedisAdapter {
  const { onmessage, onrequest, publishResponse, parser, redisListeners } = adapter;
  const methods = [onmessage, onrequest, publishResponse, parser?.encode];
  return methods.every((method) => typeof method === "function") && redisListeners instanceof Map;
}

export function wrapRedisAdapter(adapter: RedisAdapter, relay: Relay): void {
  const { parser: stockParser, onmessage, onrequest, serverSideEmit } = adapter;
  const typed = parserOf(relay);
  const encode = relay.sendsTyped
    ? typed.encode
    : (message: unknown) => stockParser.encode(message);
  adapter.parser = {
    decode: typed.decode,
    // The adapter encodes a client's ack inside that client's packet handler, where nothing catches.
    encode(message) {
      if ((message as Request).type !== RequestType.BroadcastAck) return encode(message);
      return (
        relay.attempt(() => encode(message)) ?? encode({ ...(message as Request), packet: null })
      );
    },
  };
  adapter.serverSideEmit = (items) => serverSideEmit.call(adapter, relay.sealServerSideEmit(items));
  adapter.onmessage = (...args) => relay.attempt(() => onmessage.apply(adapter, args));

  // The adapter answers these two requests in JSON, whatever its parser, but reads either.
  adapter.onrequest = async (channel, message) => {
    const isJsonRequest =
      message[0] === OPENING_BRACE && String(channel) === adapter.requestChannel;
    const request: Request | undefined = isJsonRequest
      ? relay.attempt(() => JSON.parse(String(message)))
      : undefined;
    if (request?.type === RequestType.ServerSideEmit) return onServerSideEmit(request);
    const isFetch = request?.type === RequestType.RemoteFetch && relay.sendsTyped;
    await (isFetch ? onFetch(request) : onrequest.call(adapter, channel, message)).catch(
      relay.report,
    );
  };

  function onServerSideEmit({ uid, requestId, data }: Request): void {
    if (uid === adapter.uid) return;
    const items = relay.attempt(() => relay.unsealArguments(data));
    let isAnswered = false;
    const answer = (value: unknown): void => {
      if (isAnswered) return;
      isAnswered = true;
      const response = { type: RequestType.ServerSideEmit, requestId, data: value };
      const send = relay.sendsTyped ? encode : (json: unknown) => Buffer.from(JSON.stringify(json));
      relay.attempt(() => adapter.pubClient.publish(adapter.responseChannel, send(response)));
    };
    if (items)
      adapter.nsp._onServerSideEmit(
        (requestId === undefined ? items : [...items, answer]) as [string],
      );
  }

  async function onFetch(request: Request): Promise<void> {
    const { requestId, opts } = request;
    if (adapter.requests.has(requestId)) return;
    const local = {
      rooms: new Set(opts.rooms),
      except: new Set(opts.except),
      flags: { local: true },
    };
    const details = (await adapter.fetchSockets(local)).map(detailsOf);
    adapter.publishResponse(
      request,
      relay.sendSockets(details, (sockets) => encode({ requestId, sockets })),
    );
  }

  // For ioredis, the adapter has already bound the methods that were just replaced.
  const replaced = { pmessageBuffer: adapter.onmessage, messageBuffer: adapter.onrequest };
  for (const [event, listener] of Object.entries(replaced)) {
    const bound = adapter.redisListeners.get(event);
    if (!bound) continue;
    adapter.subClient.off(event, bound);
    adapter.subClient.on(event, listener);
    adapter.redisListeners.set(event, listener);
  }
}

function detailsOf({ id, handshake: whole, rooms, data }: Socket): SocketDetails {
  // express-session puts its store, which has cycles, on the handshake.
  const { sessionStore: _, ...handshake } = whole as typeof whole & { sessionStore?: unknown };
  return { id, handshake, rooms: [...rooms], data };
}
