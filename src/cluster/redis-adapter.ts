/** The classic @socket.io/redis-adapter, which has a protocol of its own. */
import type { Namespace, Socket } from "socket.io";
import { isRecord } from "../parser/json/plain.js";
import {
  failMessage,
  mapBroadcast,
  parserOf,
  type RedisParser,
  RequestType,
} from "./redis-parser.js";
import type { Relay } from "./relay.js";
import { aliasOf, isPortable, roomOf, type Targets, withAliases, withRooms } from "./rooms.js";
import { encodeSockets, receiveSockets, type SocketDetails } from "./sockets.js";

type Listener = (...args: never[]) => unknown;

interface Request {
  type: number;
  uid: string;
  requestId?: string;
  data: unknown[];
  opts?: Targets;
  rooms?: unknown[];
  close?: boolean;
}

interface Options {
  rooms: Set<unknown>;
  except: Set<unknown>;
  flags?: { local?: boolean };
}

export interface RedisAdapter {
  uid: string;
  nsp: Namespace;
  encoder: object;
  parser: RedisParser;
  requestChannel: string;
  responseChannel: string;
  requests: Map<unknown, unknown>;
  redisListeners: Map<string, Listener>;
  pubClient: { publish(channel: string, message: Buffer): unknown };
  subClient: Record<"on" | "off", (event: string, listener: Listener) => unknown>;
  rooms: Map<unknown, unknown>;
  hasRoom(name: string): boolean;
  onmessage(pattern: unknown, channel: Buffer, message: Buffer): void;
  onrequest(channel: Buffer, message: Buffer): Promise<void>;
  publishResponse(request: Request, response: Buffer): void;
  broadcast(packet: unknown, options: Options): void;
  serverSideEmit(items: unknown[]): void;
  addSockets(options: Options, rooms: unknown[]): void;
  delSockets(options: Options, rooms: unknown[]): void;
  disconnectSockets(options: Options, close: boolean | undefined): void;
  fetchSockets(options: Options): Promise<(Socket | SocketDetails)[]>;
}

const OPENING_BRACE = 0x7b;

export function isRedisAdapter(adapter: Partial<RedisAdapter>): adapter is RedisAdapter {
  const { onmessage, onrequest, publishResponse, parser, redisListeners } = adapter;
  const methods = [onmessage, onrequest, publishResponse, parser?.encode];
  return methods.every((method) => typeof method === "function") && redisListeners instanceof Map;
}

export function wrapRedisAdapter(adapter: RedisAdapter, relay: Relay): void {
  const typed = parserOf(relay, adapter);
  adapter.parser = relay.sendsTyped ? typed : { ...typed, encode: stockEncoder(adapter, relay) };
  wrapSending(adapter, relay);
  wrapReceiving(adapter, relay);
}

function stockEncoder({ parser }: RedisAdapter, relay: Relay): RedisParser["encode"] {
  return (message) => {
    if ((message as Request).type === RequestType.BroadcastAck) {
      const answer = relay.reporter.attempt(() => parser.encode(message));
      return answer ?? parser.encode({ ...(message as Request), packet: null });
    }
    return parser.encode(
      mapBroadcast(message, ({ packet, opts }) => {
        relay.broadcasts.check(packet.data);
        return { packet, opts: withAliases(opts) };
      }),
    );
  };
}

function wrapSending(adapter: RedisAdapter, { seals }: Relay): void {
  const { broadcast, serverSideEmit, addSockets, delSockets, disconnectSockets, fetchSockets } =
    adapter;
  const aliased = (options: Options): Options =>
    options.flags?.local
      ? options
      : {
          ...options,
          rooms: new Set([...options.rooms].map(aliasOf)),
          except: new Set([...options.except].map(aliasOf)),
        };
  const namesFor = ({ flags }: Options, rooms: unknown[]): unknown[] =>
    flags?.local ? rooms : rooms.map(aliasOf);

  adapter.broadcast = (packet, options) => {
    const [only] = options.rooms;
    const hasOwnChannel = options.rooms.size !== 1 || isPortable(only);
    // A second room, which nobody is in, moves it to the channel that every node hears.
    broadcast.call(
      adapter,
      packet,
      hasOwnChannel ? options : { ...options, rooms: new Set([only, {}]) },
    );
  };
  adapter.serverSideEmit = (items) => serverSideEmit.call(adapter, seals.sealServerSideEmit(items));
  // These three only publish. This node then gets the request as the others do.
  adapter.addSockets = (options, rooms) =>
    addSockets.call(adapter, aliased(options), namesFor(options, rooms));
  adapter.delSockets = (options, rooms) =>
    delSockets.call(adapter, aliased(options), namesFor(options, rooms));
  adapter.disconnectSockets = (options, close) =>
    disconnectSockets.call(adapter, aliased(options), close);
  adapter.fetchSockets = async (options) => {
    const [local, everywhere] = await Promise.all([
      fetchSockets.call(adapter, { ...options, flags: { local: true } }),
      options.flags?.local ? [] : fetchSockets.call(adapter, aliased(options)),
    ]);
    const remote = everywhere.filter((socket) => !("server" in socket));
    return [...local, ...receiveSockets(remote as SocketDetails[])];
  };
}

/** Only our own work is guarded. The adapter then runs the app's listeners, as it does unwrapped. */
function wrapReceiving(adapter: RedisAdapter, relay: Relay): void {
  const { seals, reporter } = relay;
  const { onmessage, onrequest, hasRoom } = adapter;

  // An emitter puts a bigint's digits in the name of the channel.
  adapter.hasRoom = (name) =>
    hasRoom.call(adapter, name) || (/^-?\d+$/.test(name) && adapter.rooms.has(BigInt(name)));

  adapter.onmessage = (...args) => {
    try {
      onmessage.apply(adapter, args);
    } catch (error) {
      reporter.reportUnsendable(error);
    }
  };

  // The adapter writes these requests, and their answers, in JSON whatever its parser, but reads either.
  adapter.onrequest = async (channel, message) => {
    if (String(channel) !== adapter.requestChannel)
      return onrequest.call(adapter, channel, message);
    if (message[0] !== OPENING_BRACE) {
      return onrequest.call(adapter, channel, message).catch(reporter.reportUnsendable);
    }
    const request = reporter.attempt(() => parseRequest(message));
    if (!request) return;
    if (request.type === RequestType.ServerSideEmit) return onServerSideEmit(request);
    const { type, opts, rooms = [] } = request;
    const local = opts && {
      rooms: new Set(opts.rooms),
      except: new Set(opts.except),
      flags: { local: true },
    };
    if (local && type === RequestType.RemoteJoin) adapter.addSockets(local, rooms);
    else if (local && type === RequestType.RemoteLeave) adapter.delSockets(local, rooms);
    else if (local && type === RequestType.RemoteDisconnect)
      adapter.disconnectSockets(local, request.close);
    else if (local && type === RequestType.RemoteFetch)
      await onFetch(request, local).catch(reporter.report);
    else await onrequest.call(adapter, channel, message).catch(reporter.report);
  };

  const encodeAnswer = (answer: object): Buffer =>
    relay.sendsTyped ? adapter.parser.encode(answer) : Buffer.from(JSON.stringify(answer));

  function onServerSideEmit({ uid, requestId, data }: Request): void {
    if (uid === adapter.uid) return;
    const items = reporter.attempt(() => seals.unsealArguments(data));
    let isAnswered = false;
    const answer = (value: unknown): void => {
      if (isAnswered) return;
      isAnswered = true;
      const response = { type: RequestType.ServerSideEmit, requestId };
      const bytes = reporter.attempt(() => encodeAnswer({ ...response, data: value }));
      adapter.pubClient.publish(
        adapter.responseChannel,
        bytes ?? encodeAnswer({ ...response, data: null }),
      );
    };
    if (!items) return;
    adapter.nsp._onServerSideEmit(
      (requestId === undefined ? items : [...items, answer]) as [string],
    );
  }

  async function onFetch(request: Request, local: Options): Promise<void> {
    const { requestId } = request;
    if (adapter.requests.has(requestId)) return;
    const details = ((await adapter.fetchSockets(local)) as Socket[]).map(detailsOf);
    const response = encodeSockets(relay, details, (sockets) =>
      encodeAnswer({ requestId, sockets }),
    );
    adapter.publishResponse(request, response);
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

function parseRequest(message: Buffer): Request {
  const request: Request = JSON.parse(String(message));
  const { opts, rooms } = request;
  if (opts !== undefined && !isRecord(opts)) failMessage();
  return { ...request, opts: opts && withRooms(opts), rooms: rooms?.map(roomOf) };
}

function detailsOf({ id, handshake: whole, rooms, data }: Socket): SocketDetails {
  // express-session puts its store, which has cycles, on the handshake.
  const { sessionStore: _, ...handshake } = whole as typeof whole & { sessionStore?: unknown };
  return { id, handshake, rooms: [...rooms], data };
}
