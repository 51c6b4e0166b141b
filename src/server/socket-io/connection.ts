/** Every private field of an Engine.IO connection, and of its `ws` socket, that delivery rests on. */
import type { Writable } from "node:stream";

export interface WriteOptions {
  /** Set by adapters, which pass the same options to every recipient of a broadcast. */
  preEncoded?: boolean;
  compress?: boolean;
  /** Written to a WebSocket as it is, unless `perMessageDeflate` is on. */
  wsPreEncodedFrame?: Uint8Array[];
}

interface WebSocket {
  readonly readyState: number;
  readonly extensions: string;
  readonly bufferedAmount: number;
  readonly _socket?: Writable;
  /** Another implementation's `_socket` is not ours to write to. */
  readonly _sender?: { sendFrame?: unknown };
  terminate?(): void;
}

export interface Transport {
  readonly name: string;
  readonly supportsBinary?: boolean;
  /** While it is false, Engine.IO queues packets, and Socket.IO drops volatile ones. */
  writable: boolean;
  readonly socket?: WebSocket;
  send(packets: unknown[]): void;
  discard(): void;
}

export interface EngineServer {
  readonly clients?: Record<string, Connection> | Map<string, Connection>;
  on(event: "connection", listener: (connection: Connection) => void): unknown;
  listenerCount(event: string): number;
}

export interface Connection {
  /** This and `server` are absent on @socket.io/bun-engine, which has version 4 alone. */
  readonly protocol?: number;
  readonly server: EngineServer;
  readonly readyState: string;
  readonly transport: Transport;
  /** The packets that wait for the transport. */
  readonly writeBuffer: unknown[];
  write(data: unknown, options?: WriteOptions, callback?: unknown): unknown;
  /** What `write`, `send` and the heartbeat call. */
  sendPacket(type: string, data?: unknown, options?: WriteOptions, callback?: unknown): void;
  flush(): void;
  close(discard?: boolean): void;
  onClose(reason: string): void;
  on(event: "upgrade", listener: (transport: Transport) => void): unknown;
  on(event: "close", listener: (this: never) => void): unknown;
  on(event: "packet", listener: PacketListener): unknown;
  off(event: "packet", listener: PacketListener): unknown;
  listenerCount(event: string): number;
  /** Absent on @socket.io/bun-engine. */
  prependOnceListener?(event: "data", listener: (data: unknown) => void): unknown;
}

type PacketListener = (packet: { type: string; data?: unknown }) => void;

const WEBSOCKET_OPEN = 1;
const BATCHING_METHODS = ["sendPacket", "flush", "close", "onClose", "listenerCount"] as const;

export function canBeLinked(connection: Connection): boolean {
  return typeof connection.write === "function" && Boolean(connection.transport);
}

/** The field that batching needs and this connection lacks, if any. */
export function missingForBatches(connection: Connection): string | undefined {
  const method = BATCHING_METHODS.find((name) => typeof connection[name] !== "function");
  if (method !== undefined) return `Socket.${method}`;
  if (!Array.isArray(connection.writeBuffer)) return "Socket.writeBuffer";
  if (typeof connection.server?.listenerCount !== "function") return "Socket.server";
  return typeof connection.transport.writable === "boolean" ? undefined : "Transport.writable";
}

/** Calls `use` with a connection's first message, before Socket.IO has it. */
export function onFirstMessage(connection: Connection, use: (data: unknown) => void): void {
  // A listener for an event that had none would leave each connection 100 bytes larger.
  if (connection.prependOnceListener?.("data", use)) return;
  const listener: PacketListener = ({ type, data }) => {
    if (type !== "message") return;
    connection.off("packet", listener);
    use(data);
  };
  connection.on("packet", listener);
}

/** Engine.IO 3 puts a byte before binary, `forceBase64` wants text, and polling may upgrade to either. */
export function takesBinaryFrames({ protocol, transport }: Connection): boolean {
  return protocol === 4 && transport.supportsBinary === true && transport.name === "websocket";
}

/** The socket under a connection, if plain WebSocket frames may be written straight to it. */
export function plainSocketOf(connection: Connection): Writable | undefined {
  const { socket } = connection.transport;
  const isPlain =
    takesBinaryFrames(connection) &&
    typeof socket?._sender?.sendFrame === "function" &&
    socket.extensions === "";
  return isPlain ? socket._socket : undefined;
}

/** Whether Engine.IO would do no more for a packet than write it: it holds none, and nobody listens. */
export function mayBeBypassed(connection: Connection): boolean {
  const { server } = connection;
  return (
    connection.writeBuffer.length === 0 &&
    connection.transport.socket?.readyState === WEBSOCKET_OPEN &&
    connection.listenerCount("packetCreate") === 0 &&
    connection.listenerCount("flush") === 0 &&
    connection.listenerCount("drain") === 0 &&
    server.listenerCount("flush") === 0 &&
    server.listenerCount("drain") === 0
  );
}

/** Has Engine.IO queue what `write` gives it, and then send it all at once. */
export function inOneFlush(connection: Connection, write: () => void): void {
  const { transport } = connection;
  const { writable } = transport;
  transport.writable = false;
  try {
    write();
  } finally {
    transport.writable = writable;
    connection.flush();
  }
}

export function unsentInSocket({ transport }: Connection): number {
  return transport.socket?.bufferedAmount ?? 0;
}

/** Closes at once. A closing handshake would wait behind all that the client has not read. */
export function cutOff(connection: Connection): void {
  const { transport } = connection;
  transport.discard();
  transport.socket?.terminate?.();
  connection.onClose("forced close");
}

const SEND = Symbol("sockpack send");
type CorkingTransport = Transport & { [SEND]?: Transport["send"] };

/** Engine.IO queues what is written while a write is under way, then writes each on its own. */
export function corkBursts(connection: Connection): void {
  if (connection.transport.name === "websocket") corkTransport(connection.transport);
  else connection.on("upgrade", corkTransport);
}

function corkTransport(transport: CorkingTransport): void {
  if (typeof transport.socket?._socket?.cork !== "function") return;
  transport[SEND] = transport.send;
  transport.send = sendCorked;
}

function sendCorked(this: Required<CorkingTransport>, packets: unknown[]): void {
  const socket = packets.length > 1 ? this.socket._socket : undefined;
  socket?.cork();
  try {
    this[SEND](packets);
  } finally {
    socket?.uncork();
  }
}
