/**
 * All that a server keeps for a connection: its format, what it has been told, and the messages that
 * it has yet to be given. Every message passes through this queue, so a write from inside a write
 * waits its turn.
 *
 * A batch leaves in one of two ways. The short way writes its WebSocket frames straight to the
 * socket. The long way goes through Engine.IO, for its other transports, its events and its callbacks.
 */
import type { Writable } from "node:stream";
import type { Message } from "../formats/message.js";
import type { Format } from "../formats/outgoing.js";
import {
  type Connection,
  cutOff,
  inOneFlush,
  mayBeBypassed,
  plainSocketOf,
  type Transport,
  takesBinaryFrames,
  unsentInSocket,
  type WriteOptions,
} from "../socket-io/connection.js";
import type { Batches } from "./batches.js";
import type { History } from "./history.js";
import type { Seat } from "./seats.js";
import { canBeFramed, framesOf } from "./websocket-frames.js";

export class Outbox implements Seat {
  /** Undefined for what the server's parser writes by itself. */
  format: Format | undefined = undefined;
  row: Int32Array | undefined = undefined;
  bit = 0;
  /** Only on a connection that gets deltas. */
  history: History | undefined = undefined;
  /** With a history: the namespaces that have yet to answer its CONNECT. */
  joining: Set<string> | undefined = undefined;
  /** Without it, each message is written at once. */
  batches: Batches | undefined = undefined;
  sharesBinary = false;
  /** The connection's own, from before they were replaced. */
  readonly engineWrite: Connection["write"];
  readonly ownSendPacket: Connection["sendPacket"] | undefined;
  private readonly engineClose: Connection["close"];
  private queue: Message[] | undefined = undefined;
  private isDue = false;
  private isWriting = false;
  /** Whether the next message that reaches `sendPacket` is the one that this has handed on. */
  private isHandingOn = false;
  /** Set by a `close` from inside a write, until what was emitted before it has been written. */
  private closing: { discard: boolean | undefined } | undefined = undefined;
  /** The socket for the short way, and the transport that it was found for. */
  private socket: Writable | undefined = undefined;
  private transport: Transport | undefined = undefined;
  /** What has been given to Engine.IO since its own queue was last empty. */
  private bytesInEngine = 0;

  constructor(readonly connection: Connection) {
    this.engineWrite = connection.write;
    // Monitoring may patch the prototype later.
    this.ownSendPacket = Object.hasOwn(connection, "sendPacket")
      ? connection.sendPacket
      : undefined;
    this.engineClose = connection.close;
  }

  isOpen(): boolean {
    return this.closing === undefined && this.connection.readyState === "open";
  }

  /** Asked once for each message that reaches `sendPacket`: whether a listener sends it from inside a write. */
  isInsideWrite(): boolean {
    const { isHandingOn } = this;
    this.isHandingOn = false;
    return this.isWriting && !isHandingOn;
  }

  /** Follow the messages of one packet with `commit`. */
  add(message: Message): void {
    if (this.queue === undefined) this.queue = [message];
    else this.queue.push(message);
  }

  commit(): void {
    if (this.batches?.mayWait() !== true) {
      this.flush();
    } else if (this.isDue === false) {
      this.isDue = true;
      this.batches.add(this);
    }
  }

  endBatch(): void {
    this.isDue = false;
    const { options, onOverflow } = this.batches as Batches;
    const unsent = this.unsent(options.maxBufferedBytes);
    if (unsent > options.maxBufferedBytes) {
      this.queue = undefined;
      cutOff(this.connection);
      onOverflow(unsent);
      return;
    }
    this.flush();
    // The socket has one turn in which to take the batch.
    if (this.unsent(options.maxBufferedBytes) > options.maxBufferedBytes) this.commit();
  }

  close(discard: boolean | undefined): void {
    this.closing ??= { discard };
    this.closing.discard ||= discard;
    this.flush();
  }

  /** Writes what is queued now. */
  flush(): void {
    if (this.isWriting) return;
    this.isWriting = true;
    if (this.connection.writeBuffer?.length === 0) this.bytesInEngine = 0;
    try {
      // What a listener adds to a batch waits for the next, so that pacing by `drain` yields.
      do this.writeQueue();
      while (
        this.queue !== undefined &&
        (this.batches === undefined || this.closing !== undefined)
      );
    } finally {
      this.isWriting = false;
    }
    const { closing } = this;
    this.closing = undefined;
    if (closing !== undefined) this.engineClose.call(this.connection, closing.discard);
  }

  private writeQueue(): void {
    const { queue: messages, batches, connection } = this;
    this.queue = undefined;
    if (messages === undefined || connection.readyState !== "open") return;
    const socket = batches === undefined ? undefined : this.socketFor(messages);
    if (socket !== undefined) this.writeShort(socket, (batches as Batches).framesOf(messages));
    else if (batches === undefined || messages.length === 1) this.writeLong(messages);
    else inOneFlush(connection, () => this.writeLong(messages));
  }

  /** Undefined unless these messages may take the short way. */
  private socketFor(messages: Message[]): Writable | undefined {
    const { connection } = this;
    const { transport } = connection;
    if (transport !== this.transport) {
      this.transport = transport;
      this.socket = plainSocketOf(connection);
    }
    const isFree = this.socket !== undefined && transport.writable;
    return isFree && mayBeBypassed(connection) && messages.every(isPlain) ? this.socket : undefined;
  }

  private writeShort(socket: Writable, frames: Uint8Array[]): void {
    // A socket that still holds an earlier batch is really behind, and should get no volatile packets.
    const onSent = socket.writableLength > 0 ? this.fallBehind() : undefined;
    const last = frames.length - 1;
    if (last > 0) socket.cork();
    for (let index = 0; index < last; index++) socket.write(frames[index]);
    socket.write(frames[last], onSent);
    if (last > 0) socket.uncork();
  }

  /** Engine.IO queues what follows, until the function that this gives is called. */
  private fallBehind(): () => void {
    const { connection } = this;
    const { transport } = connection;
    transport.writable = false;
    return () => {
      transport.writable = true;
      connection.flush();
    };
  }

  private writeLong(messages: Message[]): void {
    const { connection } = this;
    let index = 0;
    try {
      while (index < messages.length) {
        const message = messages[index++] as Message;
        if (connection.writeBuffer?.length === 0) this.bytesInEngine = 0;
        this.bytesInEngine += message.size;
        this.isHandingOn = true;
        this.engineWrite.call(connection, message.data, this.optionsFor(message), message.callback);
      }
    } finally {
      // A listener has thrown. The rest may hold definitions, and so must not be lost.
      if (index < messages.length) {
        this.queue = messages.slice(index).concat(this.queue ?? []);
        if (this.batches !== undefined) this.commit();
      }
    }
  }

  /** For a broadcast, they hold its WebSocket frame, which Socket.IO makes only for the default parser. */
  private optionsFor(message: Message): WriteOptions | undefined {
    const { options } = message;
    if (options?.preEncoded !== true || options.wsPreEncodedFrame !== undefined) return options;
    const isShared =
      message.bytes === undefined
        ? canBeFramed(message)
        : this.sharesBinary && takesBinaryFrames(this.connection);
    if (!isShared) return options;
    // A copy, since the adapter passes its options to clients that get other frames too.
    message.sharedOptions ??= { ...options, wsPreEncodedFrame: framesOf([message]) };
    return message.sharedOptions;
  }

  private unsent(limit: number): number {
    const { connection } = this;
    if (limit === Infinity || connection.readyState === "closed") return 0;
    return (
      unsentInSocket(connection) + (connection.writeBuffer.length > 0 ? this.bytesInEngine : 0)
    );
  }
}

function isPlain(message: Message): boolean {
  return message.callback === undefined && canBeFramed(message);
}
