/** Subclasses of socket.io-adapter's ClusterAdapter: sharded Redis, Redis streams, Node's cluster. */
import { SOCKETS } from "./layout.js";
import type { Relay, SocketDetails } from "./relay.js";

/** The message types that hold an app's values. */
const enum MessageType {
  Broadcast = 3,
  FetchSocketsResponse = 8,
  ServerSideEmit = 9,
  ServerSideEmitResponse = 10,
  BroadcastAck = 12,
}

interface Packet {
  data: unknown[];
}

interface Message {
  type: number;
  uid: string;
  /** `sockpack` is ours: the sealed form of a response's `packet` or `sockets`. */
  data: { packet?: unknown; sockets?: SocketDetails[]; sockpack?: string };
}

interface Session {
  data: unknown;
  missedPackets?: unknown[][];
  /** The sealed form of `data`. */
  sockpack?: string;
}

export interface ClusterAdapter {
  uid: string;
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
  wrapSending(adapter, relay);
  wrapReceiving(adapter, relay);
  wrapSessions(adapter, relay);
}

function wrapSending(adapter: ClusterAdapter, relay: Relay): void {
  const { broadcast, broadcastWithAck, serverSideEmit, doPublish, doPublishResponse } = adapter;
  /** Sealed before the adapter's async code starts, so that `emit` throws as it does on one node. */
  const sealed = new WeakMap<Packet, unknown[]>();
  const seal = (packet: Packet): Packet => {
    const data = relay.sealArguments(packet.data);
    if (data !== packet.data) sealed.set(packet, data);
    return packet;
  };
  /** The adapter hides a rejection, and nothing catches a throw. */
  const reported = async <Result>(publish: () => Promise<Result>): Promise<Result> => {
    try {
      return await publish();
    } catch (error) {
      relay.report(error);
      throw error;
    }
  };

  adapter.broadcast = (packet, options) =>
    broadcast.call(adapter, seal(packet), options).catch(relay.report);
  adapter.broadcastWithAck = (packet, ...rest) =>
    broadcastWithAck.call(adapter, seal(packet), ...rest);
  adapter.serverSideEmit = (items) => serverSideEmit.call(adapter, relay.sealServerSideEmit(items));
  adapter.doPublish = (message) => {
    const packet =
      message.type === MessageType.Broadcast ? (message.data.packet as Packet) : undefined;
    const data = packet && sealed.get(packet);
    const typed = data
      ? { ...message, data: { ...message.data, packet: { ...packet, data } } }
      : message;
    return reported(() => doPublish.call(adapter, typed));
  };
  adapter.doPublishResponse = (requester, response) =>
    reported(() =>
      doPublishResponse.call(adapter, requester, {
        ...response,
        data: sealResponse(response, relay),
      }),
    );
}

function sealResponse({ type, data }: Message, relay: Relay): Message["data"] {
  if (type === MessageType.FetchSocketsResponse) {
    return relay.sendSockets(data.sockets ?? [], (sockets) => {
      const sockpack = relay.seal(sockets, SOCKETS);
      return sockpack === undefined ? { ...data, sockets } : { ...data, sockets: [], sockpack };
    });
  }
  const sockpack =
    isAck(type) && data.packet !== undefined ? relay.seal(data.packet, "value") : undefined;
  return sockpack === undefined ? data : { ...data, packet: null, sockpack };
}

function wrapReceiving(adapter: ClusterAdapter, relay: Relay): void {
  const { onMessage, onResponse, onRawMessage } = adapter;
  let parsed = 0;

  adapter.onMessage = (message, offset) => {
    parsed++;
    const isForTheApp = relay.attempt(() => {
      if (message.uid === adapter.uid) return false;
      const { type, data } = message;
      if (type === MessageType.ServerSideEmit) {
        data.packet = relay.unsealArguments(data.packet as unknown[]);
        return true;
      }
      const packet = type === MessageType.Broadcast ? (data.packet as Packet) : undefined;
      if (packet) packet.data = relay.unsealArguments(packet.data);
      onMessage.call(adapter, message, offset);
      return false;
    });
    // What the app's own listeners throw is not ours to catch.
    if (isForTheApp) onMessage.call(adapter, message, offset);
  };

  adapter.onResponse = (response) => {
    parsed++;
    const isWhole = relay.attempt(() => {
      const { type, data } = response;
      if (type === MessageType.FetchSocketsResponse) {
        const sockets =
          data.sockpack === undefined ? data.sockets : relay.unseal(data.sockpack, SOCKETS);
        data.sockets = [...(sockets as SocketDetails[])];
      } else if (data.sockpack !== undefined) {
        data.packet = relay.unseal(data.sockpack, "value");
      }
      return true;
    });
    if (isWhole) onResponse.call(adapter, response);
  };

  if (!onRawMessage) return;
  // The adapters drop what they cannot parse in silence.
  adapter.onRawMessage = (...args) => {
    const before = parsed;
    onRawMessage.apply(adapter, args);
    if (parsed === before) relay.report(new TypeError("The adapter could not parse a message"));
  };
}

function wrapSessions(adapter: ClusterAdapter, relay: Relay): void {
  const { persistSession, restoreSession } = adapter;
  adapter.persistSession = (session) =>
    relay.attempt(() => {
      const sockpack = relay.seal(session.data, "value");
      persistSession.call(
        adapter,
        sockpack === undefined ? session : { ...session, data: {}, sockpack },
      );
    });
  adapter.restoreSession = async (pid, offset) => {
    const stored = await restoreSession.call(adapter, pid, offset);
    if (!stored) return null;
    const { sockpack, missedPackets = [], ...session } = stored;
    const restored = relay.attempt(() => ({
      ...session,
      data: sockpack === undefined ? session.data : relay.unseal(sockpack, "value"),
      missedPackets: missedPackets.flatMap(
        (items) => relay.attempt(() => [relay.unsealArguments(items)]) ?? [],
      ),
    }));
    return restored ?? null;
  };
}

function isAck(type: number): boolean {
  return type === MessageType.BroadcastAck || type === MessageType.ServerSideEmitResponse;
}
