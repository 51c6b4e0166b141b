/** Every private field of an Engine.IO connection that delivery rests on. */
import { Writable } from "node:stream";
import { overrider } from "./override.js";
import { hasSendListener, type Packet, type Transport, type WriteOptions } from "./transport.js";

export interface EngineServer {
  readonly clients?: Record<string, Connection> | Map<string, Connection>;
  on(event: "connection", listener: (connection: Connection) => void): unknown;
  listenerCount(event: string): number;
}

export interface Connection {
  /** Engine.IO's version. Like `server`, it is absent on @socket.io/bun-engine, which has version 4 alone. */
  readonly protocol?: number;
  readonly server: EngineServer;
  readonly readyState: string;
  readonly upgraded?: boolean;
  readonly transport: Transport;
  /** The packets that wait for the transport. */
  readonly writeBuffer: Packet[];
  write(data: unknown, options?: WriteOptions, callback?: unknown): unknown;
  /** What `write`, `send` and the heartbeat call. It adds a packet to `writeBuffer`, and calls `flush`. */
  readonly sendPacket: unknown;
  /** Gives all of `writeBuffer` to the transport's `send`, if the transport is writable. */
  flush(): void;
  /** The write callbacks of each flush that has not ended. */
  readonly sentCallbackFn?: readonly (readonly unknown[] | null)[];
  onClose(reason: string): void;
  /** Lets go of the transport, at an upgrade and at the close. */
  readonly clearTransport?: unknown;
  on(event: "close", listener: (this: Connection) => void): unknown;
  on(event: "packet", listener: PacketListener): unknown;
  off(event: "packet", listener: PacketListener): unknown;
  listenerCount(event: string): number;
  /** Absent on @socket.io/bun-engine. */
  prependOnceListener?(event: "data", listener: (data: unknown) => void): unknown;
}

type PacketListener = (packet: Packet) => void;

export function canBeLinked(connection: Connection): boolean {
  return typeof connection.write === "function" && Boolean(connection.transport);
}

/** The field that an outbox needs and this connection lacks, if any. */
export function missingForOutbox(connection: Connection): string | undefined {
  if (typeof connection.flush !== "function") return "Socket.flush";
  if (!Array.isArray(connection.writeBuffer)) return "Socket.writeBuffer";
  if (typeof connection.transport.send !== "function") return "Transport.send";
  return typeof connection.transport.writable === "boolean" ? undefined : "Transport.writable";
}

/** The field that a batch or the cap needs and this connection lacks, if any. */
export function missingForBatches(connection: Connection): string | undefined {
  if (typeof connection.listenerCount !== "function") return "Socket.listenerCount";
  if (typeof connection.onClose !== "function") return "Socket.onClose";
  if (typeof connection.server?.listenerCount !== "function") return "Socket.server";
  return missingForOutbox(connection);
}

/** Whether the transport is one of Engine.IO's own, whose events we know. */
export function isRecognised(connection: Connection): boolean {
  return missingForBatches(connection) === undefined && !isOnUWebSockets(connection.server);
}

/** Such an engine broadcasts one frame to all its WebSockets, without their `write`. */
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

/**
 * Whether only a pong can show that the client has read. On @socket.io/cluster-engine, a transport is
 * still called polling when it forwards to another worker's WebSocket.
 */
export function needsProbes({ transport, upgraded }: Connection): boolean {
  return transport.name !== "polling" || upgraded === true;
}

/** @socket.io/cluster-engine gives a forwarded packet straight to the connection. */
export function pongTakerOf(connection: Connection): object {
  return connection.transport.name === "polling" ? connection : connection.transport;
}

/** The socket under a connection, if plain WebSocket frames may be written straight to it. */
export function plainSocketOf({ protocol, transport }: Connection): Writable | undefined {
  const { _socket, _sender, extensions } = transport.socket ?? {};
  // Engine.IO 3 puts a byte before binary, and `forceBase64` wants text.
  const isPlain =
    protocol === 4 &&
    transport.supportsBinary === true &&
    extensions === "" &&
    _sender?._socket === _socket;
  return isPlain && _socket instanceof Writable ? _socket : undefined;
}

export function hasPacketListener(connection: Connection): boolean {
  return connection.listenerCount("packetCreate") > 0;
}

function hasFlushListener(connection: Connection): boolean {
  const { server } = connection;
  return (
    connection.listenerCount("flush") > 0 ||
    connection.listenerCount("drain") > 0 ||
    server.listenerCount("flush") > 0 ||
    server.listenerCount("drain") > 0 ||
    hasSendListener(connection.transport)
  );
}

/** Whether the app could tell if a message did not pass through Engine.IO. */
export function isWatched(connection: Connection): boolean {
  return (
    hasPacketListener(connection) ||
    hasFlushListener(connection) ||
    connection.sendPacket !== Object.getPrototypeOf(connection).sendPacket
  );
}

/** Whether part of this flush may wait for the next, as it may if nobody awaits its end. A close does. */
export function maySplitFlush(connection: Connection): boolean {
  return (
    isRecognised(connection) &&
    !hasFlushListener(connection) &&
    !connection.sentCallbackFn?.at(-1)?.length
  );
}

interface Flusher {
  flush(engineFlush: () => void): void;
}

const FLUSHER = Symbol("sockpack flusher");
type Flushed = Connection & { [FLUSHER]: Flusher };

const overrideFlush = overrider(
  (own) =>
    function (this: Flushed) {
      this[FLUSHER].flush(own);
    },
);

export function interceptFlush(connection: Connection, flusher: Flusher): void {
  const { transport, flush } = connection;
  (connection as Flushed)[FLUSHER] = flusher;
  overrideFlush(connection, "flush");
  // Before Engine.IO 6.6, the transport has been given the old method already.
  const bound = transport.listeners?.("drain").find(({ name }) => name === `bound ${flush.name}`);
  if (bound === undefined) return;
  transport.off("drain", bound);
  transport.prependListener("drain", () => connection.flush());
}

/** Gives a function that has `use` called when a connection has closed. */
export function closeWatcher(
  use: (connection: Connection) => void,
): (connection: Connection) => void {
  function onClose(this: Connection): void {
    if (this.readyState === "closed") use(this);
  }
  const override = overrider(
    (own) =>
      function (this: Connection) {
        own.call(this);
        onClose.call(this);
      },
  );
  return (connection) => {
    // A third listener would grow the connection's list of them by 140 bytes.
    if (connection.clearTransport === undefined) connection.on("close", onClose);
    else override(connection, "clearTransport");
  };
}

/** Closes at once. A closing handshake would wait behind all that the client has not read. */
export function cutOff(connection: Connection): void {
  const { transport } = connection;
  transport.discard();
  transport.socket?.terminate?.();
  connection.onClose("forced close");
}
