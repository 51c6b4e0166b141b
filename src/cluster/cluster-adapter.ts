/** Subclasses of socket.io-adapter's ClusterAdapter: sharded Redis, Redis streams, Postgres, Node's cluster. */
import type { Namespace } from "socket.io";
import { isRecord } from "../parser/json/plain.js";
import type { PacketEncoder } from "../parser/packet-encoder.js";
import { announceRecovery } from "../parser/stored-events.js";
import { SOCKETS } from "./layout.js";
import type { Relay } from "./relay.js";
import {
  aliasesOfMemberships,
  aliasOf,
  roomOf,
  type Targets,
  withAliases,
  withRooms,
} from "./rooms.js";
import { encodeSockets, receiveSockets, type SocketDetails } from "./sockets.js";

/** The message types that hold an app's values. */
const enum MessageType {
  Broadcast = 3,
  SocketsJoin = 4,
  SocketsLeave = 5,
  FetchSockets = 7,
  FetchSocketsResponse = 8,
  ServerSideEmit = 9,
  ServerSideEmitResponse = 10,
  BroadcastAck = 12,
}

const EVENT = { isEvent: true };

interface Packet {
  data: unknown[];
}

interface Message {
  type: number;
  uid: string;
  data: {
    packet?: unknown;
    opts?: Targets;
    rooms?: unknown[];
    sockets?: SocketDetails[];
    /** Ours: the sealed form of a response's `packet` or `sockets`. */
    sockpack?: string;
  };
}

interface Session {
  data: unknown;
  rooms: unknown[];
  missedPackets?: unknown[][];
  /** Ours: the sealed form of `data`. */
  sockpack?: string;
}

export interface ClusterAdapter {
  uid: string;
  nsp: Namespace;
  encoder: PacketEncoder;
  broadcast(packet: Packet, options: unknown): Promise<void>;
  broadcastWithAck(packet: Packet, ...rest: unknown[]): void;
  serverSideEmit(items: unknown[]): Promise<void>;
  doPublish(message: Message): Promise<string>;
  doPublishResponse(requester: string, response: Message): Promise<void>;
  onMessage(message: Message, offset?: string): void;
  onResponse(response: Message): void;
  onRawMessage?(...args: unknown[]): void;
  persistSession(session: Session): void;
  restoreSession(pid: string, offset: string): Promise<Session | null> | null;
}

export function isClusterAdapter(adapter: Partial<ClusterAdapter>): adapter is ClusterAdapter {
  const { doPublish, doPublishResponse, onMessage, onResponse } = adapter;
  return [doPublish, doPublishResponse, onMessage, onResponse].every(
    (method) => typeof method === "function",
  );
}

export function wrapClusterAdapter(adapter: ClusterAdapter, relay: Relay): void {
  announceRecovery(adapter.nsp.server, adapter.encoder);
  wrapSending(adapter, relay);
  wrapReceiving(adapter, relay);
  wrapSessions(adapter, relay);
}

function wrapSending(adapter: ClusterAdapter, relay: Relay): void {
  const { seals, broadcasts, reporter } = relay;
  const { broadcast, broadcastWithAck, serverSideEmit, doPublish, doPublishResponse } = adapter;
  /** Sealed before the adapter's async code starts, so that `emit` throws as it does on one node. */
  const sealed = new WeakMap<Packet, unknown[]>();
  const seal = (packet: Packet): Packet => {
    const items = packet.data;
    if (relay.sendsTyped) broadcasts.checkLimits(items);
    else broadcasts.check(items);
    const data = seals.sealArguments(items, EVENT);
    if (data === items) return packet;
    const json = broadcasts.jsonViewOf(adapter, items);
    sealed.set(packet, json === undefined ? data : [{ ...(data[0] as object), json }]);
    return packet;
  };
  /** The adapter hides a rejection, and nothing catches a throw. */
  const reported = async <Result>(publish: () => Promise<Result>): Promise<Result> => {
    try {
      return await publish();
    } catch (error) {
      reporter.report(error);
      throw error;
    }
  };
  const portable = (message: Message): Message => {
    if (!message.data?.opts) return message;
    const data = { ...message.data, opts: withAliases(message.data.opts) };
    if (data.rooms) data.rooms = data.rooms.map(aliasOf);
    const items = sealed.get(data.packet as Packet);
    if (items) data.packet = { ...(data.packet as Packet), data: items };
    return { ...message, data };
  };

  adapter.broadcast = (packet, options) =>
    broadcast.call(adapter, seal(packet), options).catch(reporter.reportUnsendable);
  adapter.broadcastWithAck = (packet, ...rest) =>
    broadcastWithAck.call(adapter, seal(packet), ...rest);
  adapter.serverSideEmit = (items) => serverSideEmit.call(adapter, seals.sealServerSideEmit(items));
  adapter.doPublish = (message) => reported(() => doPublish.call(adapter, portable(message)));
  adapter.doPublishResponse = (requester, response) =>
    reported(() =>
      doPublishResponse.call(adapter, requester, {
        ...response,
        data: sealResponse(response, relay),
      }),
    );
}

function sealResponse({ type, data }: Message, relay: Relay): Message["data"] {
  const { seals, reporter } = relay;
  if (type === MessageType.FetchSocketsResponse) {
    return encodeSockets(relay, data.sockets ?? [], (sockets) => {
      const sockpack = seals.seal(sockets, SOCKETS);
      return sockpack === undefined ? { ...data, sockets } : { ...data, sockets: [], sockpack };
    });
  }
  if (!isAck(type) || data.packet === undefined) return data;
  const answer = reporter.attempt(() => {
    const sockpack = seals.seal(data.packet, "value");
    return sockpack === undefined ? data : { ...data, packet: null, sockpack };
  });
  // Without an answer, the asking node would wait out its timeout.
  return answer ?? { ...data, packet: null };
}

/** Only our own work is guarded. The adapter then runs the app's listeners, as it does unwrapped. */
function wrapReceiving(adapter: ClusterAdapter, relay: Relay): void {
  const { seals, reporter } = relay;
  const { onMessage, onResponse, onRawMessage } = adapter;
  let parsed = 0;

  function unsealMessage(message: Message): Message {
    const { type, uid, data } = message;
    if (uid === adapter.uid) return message;
    if (type === MessageType.ServerSideEmit) {
      const packet = seals.unsealArguments(data.packet as unknown[]);
      return { ...message, data: { ...data, packet } };
    }
    if (type < MessageType.Broadcast || type > MessageType.FetchSockets) return message;
    if (!isRecord(data.opts)) throw new TypeError("This is no message of the adapter");
    const unsealed = { ...data, opts: withRooms(data.opts) };
    if (type === MessageType.SocketsJoin || type === MessageType.SocketsLeave) {
      unsealed.rooms = (data.rooms as unknown[]).map(roomOf);
    } else if (type === MessageType.Broadcast) {
      const packet = data.packet as Packet;
      unsealed.packet = { ...packet, data: unsealEvent(adapter, relay, packet.data) };
    }
    return { ...message, data: unsealed };
  }

  function unsealResponse(response: Message): Message {
    const { sockpack, ...data } = response.data;
    if (response.type === MessageType.FetchSocketsResponse) {
      const sockets = sockpack === undefined ? data.sockets : seals.unseal(sockpack, SOCKETS);
      data.sockets = receiveSockets(sockets as SocketDetails[]);
    } else if (sockpack !== undefined) {
      data.packet = seals.unseal(sockpack, "value");
    }
    return { ...response, data };
  }

  adapter.onMessage = (given, offset) => {
    parsed++;
    const message = reporter.attempt(() => unsealMessage(given));
    try {
      if (message) onMessage.call(adapter, message, offset);
    } catch (error) {
      if (message?.type !== MessageType.Broadcast) throw error;
      reporter.reportUnsendable(error);
    }
  };

  adapter.onResponse = (given) => {
    parsed++;
    const response = reporter.attempt(() => unsealResponse(given));
    if (response) onResponse.call(adapter, response);
  };

  if (!onRawMessage) return;
  // The adapters drop what they cannot parse in silence.
  adapter.onRawMessage = (...args) => {
    const before = parsed;
    onRawMessage.apply(adapter, args);
    if (parsed === before) reporter.report(new TypeError("The adapter could not parse a message"));
  };
}

function unsealEvent(adapter: ClusterAdapter, relay: Relay, sealed: unknown[]): unknown[] {
  const items = relay.seals.unsealArguments(sealed, EVENT);
  if (items === sealed) return items;
  relay.broadcasts.adoptJsonView(adapter, items, (sealed[0] as { json?: string }).json);
  return items;
}

function wrapSessions(adapter: ClusterAdapter, relay: Relay): void {
  const { seals, broadcasts, reporter } = relay;
  const { persistSession, restoreSession } = adapter;

  /** Nothing catches a throw during the replay, and any node or emitter may have stored the event. */
  function replayable(stored: unknown[]): unknown[][] {
    const items = unsealEvent(adapter, relay, stored);
    // The last item is the offset.
    broadcasts.check(items.slice(0, -1));
    return [items];
  }

  adapter.persistSession = (session) =>
    reporter.attempt(() => {
      const sockpack = seals.seal(session.data, "value");
      const sealed = sockpack === undefined ? session : { ...session, data: {}, sockpack };
      persistSession.call(adapter, { ...sealed, rooms: aliasesOfMemberships(session.rooms) });
    });
  adapter.restoreSession = async (pid, offset) => {
    const stored = await restoreSession.call(adapter, pid, offset);
    if (!stored) return null;
    const { sockpack, missedPackets = [], ...session } = stored;
    const restored = reporter.attempt(() => ({
      ...session,
      rooms: session.rooms.map(roomOf),
      data: sockpack === undefined ? session.data : seals.unseal(sockpack, "value"),
      missedPackets: missedPackets.flatMap(
        (items) => reporter.attempt(() => replayable(items)) ?? [],
      ),
    }));
    return restored ?? null;
  };
}

function isAck(type: number): boolean {
  return type === MessageType.BroadcastAck || type === MessageType.ServerSideEmitResponse;
}
