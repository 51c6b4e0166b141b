/** Every private field of Socket.IO that `validateEvents` rests on. */
import { createRequire } from "node:module";
import { Type } from "../../parser/packet.js";
import { hasRecovery } from "../../parser/stored-events.js";
import type { AnyNamespace, AnySocket } from "../validation/types.js";

export type Client = AnySocket["client"];
export type Auth = Record<string, unknown>;

export interface EventPacket {
  readonly type: number;
  readonly data: unknown[];
  readonly id?: number;
}

type PacketHandler = (this: SocketInternals, packet: EventPacket) => void;

interface SocketInternals {
  /** Takes each packet from the client, and gives an event to `onevent`, which apps replace. */
  _onpacket: PacketHandler;
  ack(id: number): (...answer: unknown[]) => void;
  [INTERCEPTION]: Interception;
}

interface ClientInternals {
  /** The decoder emits the very objects that `_onpacket` gets. */
  readonly decoder: { on(event: "decoded", listener: (packet: object) => void): unknown };
}

interface NamespaceInternals {
  /** Restores the session that `auth` names, and sends the missed events. Middleware runs after it. */
  _createSocket(client: Client, auth: Auth): Promise<AnySocket>;
  /** The sockets that are in middleware. Older versions keep no such list. */
  readonly _preConnectSockets?: Map<string, AnySocket>;
  /** Calls the server's own listeners. The main namespace has those of `new_namespace`. */
  emitReserved(event: string, ...args: unknown[]): boolean;
}

/** The parent of dynamic namespaces. */
interface ParentInternals {
  readonly children: Set<AnyNamespace>;
  /** The child copies its parent's middleware and listeners. */
  createChild(name: string): AnyNamespace;
}

const SOCKET_FIELDS = ["_onpacket", "ack"];
const INTERCEPTION = Symbol("sockpack.interception");
const checkedServers = new WeakSet<object>();

/** A patch on a field that Socket.IO has renamed would never be called, and so would check nothing. */
export function checkInternals(namespace: AnyNamespace): void {
  const { server } = namespace;
  expectFields("Server", server, ["opts"]);
  if (recovers(namespace)) expectFields("Namespace", namespace, ["_createSocket"]);
  if (isParent(namespace)) expectFields("ParentNamespace", namespace, ["children", "createChild"]);
  if (checkedServers.has(server)) return;
  const prototype = socketPrototypeOf(server);
  if (prototype) expectFields("Socket", prototype, SOCKET_FIELDS);
  checkedServers.add(server);
}

function expectFields(kind: string, holder: object, fields: string[]): void {
  const missing = fields.find((field) => !(holder as Record<string, unknown>)[field]);
  if (missing === undefined) return;
  throw new Error(
    `validateEvents cannot guard this version of Socket.IO, which has no ${kind}.${missing}; update sockpack, or use an earlier Socket.IO`,
  );
}

/**
 * There is no socket yet, and an import could find another copy of Socket.IO or none. In a bundle
 * this finds nothing, and the first socket is checked instead.
 */
function socketPrototypeOf(server: object): object | undefined {
  for (const [path, loaded] of Object.entries(createRequire(process.execPath).cache ?? {})) {
    if (!/socket\.io[\\/]dist[\\/]index\.js$/.test(path)) continue;
    const { Server, Socket } = loaded?.exports ?? {};
    if (Server && server instanceof Server) return Socket?.prototype;
  }
  return undefined;
}

/** Socket.IO 4.5 ignores the option, and its adapters have no sessions. */
function recovers({ server }: AnyNamespace): boolean {
  return hasRecovery(server) && "restoreSession" in server.sockets.adapter;
}

export function isParent(namespace: AnyNamespace): boolean {
  return namespace.constructor !== namespace.server.sockets.constructor;
}

export function childrenOf(namespace: AnyNamespace): AnyNamespace[] {
  return isParent(namespace) ? [...(namespace as unknown as ParentInternals).children] : [];
}

export function onChild(parent: AnyNamespace, use: (child: AnyNamespace) => void): void {
  const internals = parent as unknown as ParentInternals;
  const { createChild } = internals;
  internals.createChild = (name) => {
    const child = createChild.call(parent, name);
    use(child);
    return child;
  };
}

/** Lets `around` run the listeners of each `new_namespace` event. */
export function aroundNewNamespace(
  main: AnyNamespace,
  around: (namespace: AnyNamespace, emit: () => boolean) => boolean,
): void {
  const internals = main as unknown as NamespaceInternals;
  const { emitReserved } = internals;
  internals.emitReserved = (event, ...args) => {
    const emit = (): boolean => emitReserved.call(main, event, ...args);
    return event === "new_namespace" ? around(args[0] as AnyNamespace, emit) : emit();
  };
}

/**
 * Lets go of a socket that will never leave its middleware. Socket.IO's own clean-up would also
 * remove an empty child namespace, which another socket is about to join.
 */
export function forgetUnconnected({ nsp, id }: AnySocket): void {
  void nsp.adapter.delAll(id);
  (nsp as unknown as NamespaceInternals)._preConnectSockets?.delete(id);
}

/** Lets `intercept` make the socket of each client that names a session to restore. */
export function interceptRecovery(
  namespace: AnyNamespace,
  intercept: (
    client: Client,
    auth: Auth,
    create: (auth: Auth) => Promise<AnySocket>,
  ) => Promise<AnySocket>,
): void {
  if (!recovers(namespace)) return;
  const internals = namespace as unknown as NamespaceInternals;
  const { _createSocket } = internals;
  internals._createSocket = (client, auth) => {
    const create = (given: Auth): Promise<AnySocket> =>
      _createSocket.call(namespace, client, given);
    return typeof auth.pid === "string" ? intercept(client, auth, create) : create(auth);
  };
}

/** Stays in front of a socket's `_onpacket`, whatever is assigned to that. */
class Interception {
  /** What Socket.IO finds as `_onpacket`. */
  declare entry: PacketHandler;
  declare handler: PacketHandler;

  constructor(
    private readonly socket: SocketInternals,
    private readonly receive: (packet: EventPacket) => void,
  ) {
    this.standBefore(socket._onpacket);
  }

  standBefore(handler: PacketHandler): void {
    const interception = this;
    function entry(this: SocketInternals, packet: EventPacket): void {
      // A wrapper calls the entry that it replaced, with an event that has been checked.
      const isFirst = entry === interception.entry && this === interception.socket;
      if (isFirst && isEvent(packet)) interception.receive(packet);
      else handler.call(this, packet);
    }
    this.entry = entry;
    this.handler = handler;
  }
}

/** One pair of accessors for all sockets, since V8 makes an object with its own pair a hash table. */
const INTERCEPTED: PropertyDescriptor & ThisType<SocketInternals> = {
  get(): PacketHandler {
    return this[INTERCEPTION].entry;
  },
  set(handler: PacketHandler): void {
    this[INTERCEPTION].standBefore(handler);
  },
  configurable: false,
};

function isEvent({ type }: EventPacket): boolean {
  return type === Type.Event || type === Type.BinaryEvent;
}

/** Sends a socket's events to `receive`. Gives the function that passes one on to `onevent`. */
export function interceptEvents(
  socket: AnySocket,
  receive: (packet: EventPacket) => void,
): (packet: EventPacket) => void {
  expectFields("Socket", socket, SOCKET_FIELDS);
  expectFields("Client", socket.client, ["decoder"]);
  const internals = socket as unknown as SocketInternals;
  const interception = new Interception(internals, receive);
  Object.defineProperty(socket, INTERCEPTION, { value: interception, writable: true });
  Object.defineProperty(socket, "_onpacket", INTERCEPTED);
  return (packet) => interception.handler.call(internals, packet);
}

export function ackOf(socket: AnySocket, id: number): (...answer: unknown[]) => void {
  return (socket as unknown as SocketInternals).ack(id);
}

export function onDecoded(client: Client, listener: (packet: object) => void): void {
  (client as unknown as ClientInternals).decoder.on("decoded", listener);
}
