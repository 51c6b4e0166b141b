/** Every private field of a Socket.IO server and of its engine that delivery rests on. */
import type { Server } from "socket.io";
import type { Packet } from "../../parser/packet.js";
import type { Connection, EngineServer } from "./connection.js";
import { overrider } from "./override.js";
import type { WriteOptions } from "./transport.js";

// biome-ignore lint/suspicious/noExplicitAny: a server with any events and data
export type AnyServer = Server<any, any, any, any>;

const DEFAULT_MAX_HTTP_BUFFER_SIZE = 1e6;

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

export interface NamespaceInternals {
  readonly name: string;
  readonly adapter: object;
  /** Takes a client's CONNECT. It has replayed the missed events by the time that its promise settles. */
  _add(client: Client, auth: unknown, onAccepted?: (socket: unknown) => void): unknown;
}

export interface Client {
  readonly conn: Connection;
  readonly decoder: object;
  /** Writes a packet's frames, but drops a volatile one unless the transport is writable. */
  writeToEngine(frames: unknown, options: WriteOptions): void;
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

export function maxHttpBufferSizeOf({ server }: Connection, io: AnyServer): number {
  const { opts } = (server ?? io.engine) as { opts?: { maxHttpBufferSize?: number } };
  if (!opts || !("maxHttpBufferSize" in opts)) return DEFAULT_MAX_HTTP_BUFFER_SIZE;
  // Engine.IO hands on an explicit `undefined` or 0, which `ws` takes for no limit.
  return opts.maxHttpBufferSize || Infinity;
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

/** Lets `around` make each call that joins a client to a namespace. `onAccepted` follows the answer at once. */
export function aroundJoining(
  io: AnyServer,
  around: (
    client: Client,
    namespace: NamespaceInternals,
    auth: unknown,
    join: () => unknown,
  ) => unknown,
  onAccepted: (client: Client) => void,
): void {
  function watch(namespace: NamespaceInternals): void {
    const add = namespace._add;
    namespace._add = (client, auth, callback) =>
      around(client, namespace, auth, () =>
        add.call(namespace, client, auth, (socket) => {
          onAccepted(client);
          callback?.(socket);
        }),
      );
  }
  const { _nsps } = internalsOf(io);
  for (const namespace of _nsps.values()) watch(namespace);
  // New namespaces are not found by the event `new_namespace`, since an app may remove all listeners.
  const { set } = _nsps;
  _nsps.set = (name, namespace) => {
    watch(namespace);
    return set.call(_nsps, name, namespace);
  };
}

/** Gives a function that has a client write the volatile packets that `keeps` is true for. */
export function volatileKeeper(
  keeps: (connection: Connection) => boolean,
): (client: Client) => void {
  const kept = new WeakSet<object>();
  const override = overrider<Client["writeToEngine"]>((own) => {
    function writeToEngine(this: Client, frames: unknown, options: WriteOptions): void {
      const { conn } = this;
      if (options.volatile && !conn.transport.writable && keeps(conn))
        for (const frame of [frames].flat()) conn.write(frame, options);
      else own.call(this, frames, options);
    }
    kept.add(writeToEngine);
    return writeToEngine;
  });
  return (client) => {
    if (!kept.has(client.writeToEngine)) override(client, "writeToEngine");
  };
}

/** The clients that have joined a namespace. */
export function clientsOf(io: AnyServer): Client[] {
  return [...io._nsps.values()].flatMap(({ sockets }) =>
    [...sockets.values()].map(({ client }) => client as unknown as Client),
  );
}
