/** The few internals of Socket.IO and Engine.IO that this entry point rests on. */
import type { Server } from "socket.io";

// biome-ignore lint/suspicious/noExplicitAny: a server with any events and data
export type AnyServer = Server<any, any, any, any>;

export interface WriteOptions {
  /** Set by adapters, which pass the same options to every recipient of a broadcast. */
  preEncoded?: boolean;
  /** Written to a WebSocket as it is, unless `perMessageDeflate` is on. */
  wsPreEncodedFrame?: Buffer[];
}

export interface Transport {
  name: string;
  supportsBinary?: boolean;
  socket?: { _socket?: { cork(): void; uncork(): void } };
  send(packets: unknown[]): void;
}

export interface Connection {
  /** Absent on @socket.io/bun-engine, which has version 4 alone. */
  protocol?: number;
  transport: Transport;
  write(data: unknown, options?: WriteOptions, callback?: unknown): unknown;
  on(event: "upgrade", listener: (transport: Transport) => void): unknown;
  on(event: "close", listener: (this: never) => void): unknown;
  on(event: "packet", listener: PacketListener): unknown;
  off(event: "packet", listener: PacketListener): unknown;
  /** Absent on @socket.io/bun-engine. */
  prependOnceListener?(event: "data", listener: (data: unknown) => void): unknown;
}

type PacketListener = (packet: { type: string; data?: unknown }) => void;

export interface EngineServer {
  clients?: Record<string, Connection> | Map<string, Connection>;
  on(event: "connection", listener: (connection: Connection) => void): unknown;
}

export function connectionsOf({ clients = {} }: EngineServer): Connection[] {
  return clients instanceof Map ? [...clients.values()] : Object.values(clients);
}

/** It broadcasts one frame to all its WebSockets, without their `write`. */
export function isOnUWebSockets(engine: EngineServer): boolean {
  return engine.constructor.name === "uServer";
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

/** Calls `use` with the server's engine: now if it is attached, and whenever it is later. */
export function onEngine(io: AnyServer, use: (engine: EngineServer) => void): void {
  if (typeof io?.bind !== "function" || typeof io.of !== "function") {
    throw new TypeError("The first argument must be a Socket.IO Server");
  }
  if (io.engine) use(io.engine as unknown as EngineServer);
  const bind = io.bind;
  io.bind = function (this: AnyServer, engine: never): AnyServer {
    use(engine);
    return bind.call(this, engine);
  } as never;
}
