/** Every private field of a Socket.IO server and of its engine that delivery rests on. */
import type { Server } from "socket.io";
import type { Packet } from "../../parser/packet.js";
import type { Connection, EngineServer } from "./connection.js";

// biome-ignore lint/suspicious/noExplicitAny: a server with any events and data
export type AnyServer = Server<any, any, any, any>;

export interface AnyParser {
  readonly Encoder: new () => object;
  readonly Decoder: new () => object;
}

interface ServerInternals {
  /** Clients and adapters hold this object itself, so it is its method that is replaced. */
  readonly encoder: { encode(packet: Packet): unknown[] };
  /** Each new connection gets a `Decoder` from it. */
  _parser: AnyParser;
  readonly _nsps: Map<string, NamespaceInternals>;
}

interface NamespaceInternals {
  readonly name: string;
  /** Takes a client's CONNECT, before anything is sent to it on this namespace. */
  _add(client: Client, ...rest: unknown[]): unknown;
}

export interface Client {
  readonly conn: Connection;
  readonly decoder: object;
}

/** Throws unless this is a Socket.IO server. Gives the private field that it lacks, if any. */
export function missingFieldOf(io: AnyServer): string | undefined {
  if (typeof io?.bind !== "function" || typeof io.of !== "function") {
    throw new TypeError("The first argument must be a Socket.IO Server");
  }
  const { encoder, _parser, _nsps } = internalsOf(io);
  if (typeof encoder?.encode !== "function") return "Server.encoder";
  if (typeof _parser?.Decoder !== "function") return "Server._parser";
  if (!(_nsps instanceof Map)) return "Server._nsps";
  return typeof _nsps.get("/")?._add === "function" ? undefined : "Namespace._add";
}

export function internalsOf(io: AnyServer): ServerInternals {
  return io as unknown as ServerInternals;
}

export function connectionsOf({ clients = {} }: EngineServer): Connection[] {
  return clients instanceof Map ? [...clients.values()] : Object.values(clients);
}

/** It broadcasts one frame to all its WebSockets, without their `write`. */
export function isOnUWebSockets(engine: EngineServer): boolean {
  return engine.constructor.name === "uServer";
}

/** Calls `use` with the server's engine: now if it is attached, and whenever it is later. */
export function onEngine(io: AnyServer, use: (engine: EngineServer) => void): void {
  if (io.engine) use(io.engine as unknown as EngineServer);
  const bind = io.bind;
  io.bind = function (this: AnyServer, engine: never): AnyServer {
    use(engine);
    return bind.call(this, engine);
  } as never;
}

/** A server remembers only its last engine, so this is how the clients of an earlier one are found. */
export function onClientJoining(io: AnyServer, use: (client: Client, nsp: string) => void): void {
  function watch(namespace: NamespaceInternals): void {
    const add = namespace._add;
    namespace._add = (client, ...rest) => {
      use(client, namespace.name);
      return add.call(namespace, client, ...rest);
    };
  }
  for (const namespace of internalsOf(io)._nsps.values()) watch(namespace);
  io.on("new_namespace", watch as never);
}
