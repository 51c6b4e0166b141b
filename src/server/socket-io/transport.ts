/** Every private field of an Engine.IO transport, and of its `ws` socket, that delivery rests on. */
import type { Writable } from "node:stream";
import { overrider } from "./override.js";

export interface WriteOptions {
  /** Set by adapters, which pass the same options to every recipient of a broadcast. */
  preEncoded?: boolean;
  volatile?: boolean;
  compress?: boolean;
  /** The header and the payload of a text broadcast's WebSocket frame. */
  wsPreEncodedFrame?: Uint8Array[];
}

export interface Packet {
  readonly type: string;
  data?: unknown;
  readonly options?: WriteOptions | undefined;
}

interface WebSocket {
  readonly readyState: number;
  readonly extensions: string;
  readonly bufferedAmount: number;
  /** The TCP socket. In eiows, this is only an address. */
  readonly _socket?: Partial<Writable>;
  readonly _sender?: { readonly _socket?: unknown };
  readonly send: unknown;
  terminate?(): void;
}

export interface Transport {
  readonly name: string;
  readonly supportsBinary?: boolean;
  /** While it is false, Engine.IO queues packets, and Socket.IO drops volatile ones. */
  writable: boolean;
  readonly socket?: WebSocket;
  send(packets: Packet[]): void;
  discard(): void;
  onError(message: string, description: unknown): void;
  emit(event: string, ...args: unknown[]): boolean;
  listenerCount(event: string): number;
  listeners?(event: string): (() => void)[];
  off(event: string, listener: () => void): unknown;
  prependListener(event: string, listener: () => void): unknown;
}

/** What takes a transport's packets before the transport does. */
export interface TransportOwner {
  /** Called before the transport or its WebSocket closes. */
  writeAll(): void;
  /** Gives true for a pong that Engine.IO must not see. */
  takePong(): boolean;
  /** What waits in the owner, and would wait in the socket without it. */
  heldBytes(): number;
}

const OWNER = Symbol("sockpack owner");
type Owned = { [OWNER]: TransportOwner };

const WEBSOCKET_OPEN = 1;

const writeBefore = overrider(
  (own) =>
    function (this: Owned, ...args: unknown[]) {
      this[OWNER].writeAll();
      return own.apply(this, args);
    },
);

const filterPongs = overrider(
  (own) =>
    function (this: Owned, packet: Packet) {
      if (packet.type !== "pong" || !this[OWNER].takePong()) own.call(this, packet);
    },
);

/** `taker` is a transport or a connection, whose `onPacket` takes what the client sends. */
export function interceptPongs(taker: object, owner: TransportOwner): void {
  (taker as Owned)[OWNER] = owner;
  filterPongs(taker, "onPacket");
}

export function interceptTransport(transport: Transport, owner: TransportOwner): void {
  interceptPongs(transport, owner);
  writeBefore(transport, "close");
  // An app may close the WebSocket itself, to give a code.
  const { socket } = transport;
  if (socket === undefined) return;
  (socket as WebSocket & Owned)[OWNER] = owner;
  writeBefore(socket, "close");
  writeBefore(socket, "terminate");
}

/** Whether the app has replaced the `send` of the transport, which is `send`, or that of its WebSocket. */
export function isWrapped(transport: Transport, send: Transport["send"]): boolean {
  const { socket } = transport;
  return (
    send !== Object.getPrototypeOf(transport).send ||
    socket?.send !== (socket && Object.getPrototypeOf(socket).send)
  );
}

export function isOpen({ socket }: Transport): boolean {
  return (socket?.readyState ?? WEBSOCKET_OPEN) === WEBSOCKET_OPEN;
}

/** Before Engine.IO 6.6 there is no `ready`, and its `drain` does for both. */
function hasReady(transport: Transport): boolean {
  return transport.listenerCount("ready") > 0;
}

/** Engine.IO's own listeners are one for each event. */
export function hasSendListener(transport: Transport): boolean {
  const ready = transport.listenerCount("ready");
  // Before 6.6, Engine.IO listens twice for `drain`.
  return transport.listenerCount("drain") + ready > 2;
}

/** Tells Engine.IO and the app that a send has ended, as the transport would. */
export function announceSent(transport: Transport): void {
  if (!isOpen(transport)) return;
  if (hasReady(transport)) transport.emit("drain");
  transport.writable = true;
  transport.emit(hasReady(transport) ? "ready" : "drain");
}

/** While `isSilent` gives true, the end of a send calls `onSent`, and the transport stays unwritable. */
export function silenceSends(
  transport: Transport,
  isSilent: () => boolean,
  onSent: () => void,
): void {
  const { emit } = transport;
  transport.emit = (event, ...args) => {
    if ((event !== "drain" && event !== "ready") || !isSilent())
      return emit.call(transport, event, ...args);
    transport.writable = false;
    if (event === "ready" || !hasReady(transport)) onSent();
    return true;
  };
}

/** Closes the connection, as a failed write does. */
export function failTransport(transport: Transport, cause: unknown): void {
  transport.onError("write error", cause);
}

/** A WebSocket transport writes each packet on its own. */
export function sendInOneWrite(
  transport: Transport,
  send: Transport["send"],
  packets: Packet[],
): void {
  const socket = packets.length > 1 ? transport.socket?._socket : undefined;
  socket?.cork?.();
  try {
    send.call(transport, packets);
  } finally {
    socket?.uncork?.();
  }
}

export function unsentInSocket({ socket }: Transport): number {
  if (socket === undefined) return 0;
  return (showingHeld.has(socket) ? inheritedAmount(socket) : socket.bufferedAmount) ?? 0;
}

const showingHeld = new WeakSet<WebSocket>();

/** Makes `bufferedAmount`, by which apps know a slow client, count what the owner holds. */
export function showHeldBytes({ socket }: Transport): void {
  if (socket === undefined || Object.hasOwn(socket, "bufferedAmount")) return;
  showingHeld.add(socket);
  Object.defineProperty(socket, "bufferedAmount", { get: amountWithHeld, configurable: true });
}

function amountWithHeld(this: WebSocket & Owned): number {
  return inheritedAmount(this) + this[OWNER].heldBytes();
}

function inheritedAmount(socket: WebSocket): number {
  return Reflect.get(Object.getPrototypeOf(socket), "bufferedAmount", socket);
}
