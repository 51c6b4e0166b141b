/** The two ways in which an outbox writes to a transport that stays open. Neither emits an event. */
import type { Writable } from "node:stream";
import { areSame } from "../../codec/internal.js";
import {
  failTransport,
  isOpen,
  type Packet,
  sendInOneWrite,
  silenceSends,
  type Transport,
} from "../socket-io/transport.js";
import type { Message } from "./message.js";
import { framesOf } from "./websocket-frames.js";

/** Up to this size, copying a payload beside its header beats writing it apart. */
const LONGEST_COPIED = 2048;
/** At a close, a socket takes a backlog of any size, which must not be copied for each connection. */
const LONGEST_COPIED_AT_CLOSE = 128;
/** TLS finishes no write in the turn that began it, so it must be given more than one at a time. */
const ROOM_IN_TLS = 2 ** 20;
/** A write over this length is not remembered for the next connection, which would keep it alive. */
const LONGEST_REMEMBERED = 2 ** 17;
const NO_BYTES = new Uint8Array(0);

export interface Writer {
  /** Whether the messages of a turn may share one write. */
  readonly batches: boolean;
  isOpen(): boolean;
  /** Whether the system has yet to take some of what was written. */
  isBusy(): boolean;
  hasRoom(): boolean;
  write(frames: readonly Message[]): void;
  /** Writes though there is no room, since the transport is about to close. */
  writeLast(frames: readonly Message[]): void;
  /** Calls `resume` once, when the writer is no longer busy. */
  whenIdle(resume: () => void): void;
}

/** The recipients of a broadcast come in a row, and most often have the same batch. */
let lastFrames: readonly Message[] = [];
let lastChunks: Uint8Array[] = [];

/** Writes WebSocket frames straight to the TCP or TLS socket under `ws`. */
export class SocketWriter implements Writer {
  readonly batches = true;
  private isAwaited = false;

  constructor(
    private readonly transport: Transport,
    private readonly socket: Writable & { encrypted?: boolean },
  ) {}

  isOpen(): boolean {
    return isOpen(this.transport);
  }

  isBusy(): boolean {
    return this.socket.writableLength > 0;
  }

  hasRoom(): boolean {
    const { socket } = this;
    return socket.writableLength <= (socket.encrypted === true ? ROOM_IN_TLS : 0);
  }

  write(frames: readonly Message[]): void {
    if (areSame(frames, lastFrames)) {
      this.writeChunks(lastChunks);
      return;
    }
    const chunks = framesOf(frames, LONGEST_COPIED);
    if (this.writeChunks(chunks) > LONGEST_REMEMBERED) return;
    lastFrames = frames;
    lastChunks = chunks;
  }

  writeLast(frames: readonly Message[]): void {
    this.writeChunks(framesOf(frames, LONGEST_COPIED_AT_CLOSE));
  }

  whenIdle(resume: () => void): void {
    if (this.isAwaited) return;
    this.isAwaited = true;
    this.socket.write(NO_BYTES, () => {
      this.isAwaited = false;
      resume();
    });
  }

  private writeChunks(chunks: Uint8Array[]): number {
    const { socket } = this;
    let size = 0;
    if (chunks.length > 1) socket.cork();
    for (const chunk of chunks) {
      size += chunk.length;
      socket.write(chunk);
    }
    if (chunks.length > 1) socket.uncork();
    return size;
  }
}

/** Writes through the transport's own `send`, as `perMessageDeflate`, base64 and other engines need. */
export class TransportWriter implements Writer {
  readonly batches = false;
  private isSending = false;
  /** Engine.IO 6.2 takes a send's packets one after another, so a second send would pass them. */
  private isSequential = false;
  private resume: (() => void) | undefined = undefined;

  constructor(
    private readonly transport: Transport,
    /** The app may wrap it at any time. */
    public send: Transport["send"],
  ) {
    silenceSends(
      transport,
      () => this.isSending,
      () => this.onSent(),
    );
  }

  isOpen(): boolean {
    return isOpen(this.transport);
  }

  isBusy(): boolean {
    return this.isSending;
  }

  hasRoom(): boolean {
    return !this.isSending;
  }

  write(frames: readonly Message[]): void {
    const { transport } = this;
    const packets = frames.map(packetOf);
    this.isSending = transport.writable = true;
    try {
      sendInOneWrite(transport, this.send, packets);
    } catch (thrown) {
      // The app's wrapper has thrown, and later frames may build on the lost ones.
      failTransport(transport, thrown);
      throw thrown;
    }
    this.isSequential = packets.length < frames.length;
    // A wrapper that has not called the transport leaves it writable, and no event will come.
    if (transport.writable) this.isSending = transport.writable = false;
  }

  writeLast(frames: readonly Message[]): void {
    if (!this.isSending || !this.isSequential) this.write(frames);
  }

  whenIdle(resume: () => void): void {
    this.resume = resume;
  }

  private onSent(): void {
    const { resume } = this;
    this.isSending = false;
    this.resume = undefined;
    resume?.();
  }
}

export function packetOf({ type, data, options }: Message): Packet {
  return { type, data, options };
}
