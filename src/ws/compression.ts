/**
 * A channel's two streams of deltas, and their pace. A delta of ten bytes can stand for a megabyte, so TCP
 * cannot slow its sender. The reader therefore sends a receipt for each megabyte that it has handled.
 */
import { Fault, toDecodeError } from "../codec/internal.js";
import type { Compress, Decompress, Frame } from "../compression/index.js";
import type { DeltasParts } from "../deltas/option.js";
import type { ServerCompressor } from "../deltas/serving.js";
import { afterTurn } from "./batch.js";
import { deltaIn, isUnmarkedDelta, MARK, RECEIPT } from "./framing.js";
import { isClient, isNodeSocket, maxPayloadOf, ReadyState, type Socket } from "./socket.js";

/** A sender may be this many rebuilt bytes ahead before it waits, which is about what TCP allows. */
const WINDOW = 4 * 2 ** 20;
const BYTES_IN_RECEIPT = 2 ** 20;

type Message = Uint8Array<ArrayBuffer>;

/** The recipients of a broadcast come in a row, and most often get the same delta. */
const marked = /* @__PURE__ */ new WeakMap<Uint8Array, Message>();

function withMark(delta: Uint8Array): Message {
  const message = new Uint8Array(1 + delta.length);
  message[0] = MARK;
  message.set(delta, 1);
  return message;
}

export class Compression {
  /** The compressor of a `ws` server's end. Any other end writes as a client does. */
  readonly server: ServerCompressor | undefined;
  private client: Compress | undefined = undefined;
  private decompress: Decompress | undefined = undefined;
  private hasSent = false;
  /** What has been sent and has had no receipt, and what has been rebuilt and has been given none. */
  private sent = 0;
  private rebuilt = 0;
  /** A socket that is paused hears no receipts, and so only TCP paces what it sends. */
  private isDeaf = false;
  /** While this end withholds receipts, it waits for none, since its peer may be waiting for those. */
  private isBehind = false;
  private room: Promise<void> | undefined = undefined;
  private onRoom: (() => void) | undefined = undefined;

  constructor(
    private readonly socket: Socket,
    private readonly parts: DeltasParts,
  ) {
    const isServer = isNodeSocket(socket) && !isClient(socket);
    this.server =
      isServer && parts.serving ? new parts.serving.ServerCompressor(afterTurn) : undefined;
  }

  /** Gives what must be written next for a message. `shared` is what `server.share` gave for it. */
  compress(message: Message, shared?: Frame): Message {
    if (this.server === undefined) this.client ??= this.parts.upstreamCompressor();
    const delta = this.client ? this.client(message) : this.server?.compress(message, shared);
    if (delta === undefined) return message;
    if (!this.isDeaf && !this.isBehind) this.sent += message.length;
    if (this.hasSent && isUnmarkedDelta(delta)) return delta as Message;
    this.hasSent = true;
    if (shared === undefined) return withMark(delta);
    if (!marked.has(delta)) marked.set(delta, withMark(delta));
    return marked.get(delta) as Message;
  }

  /** How far the sender is past its window, at full size. */
  excess(): number {
    return Math.max(this.sent - WINDOW, 0);
  }

  /** Resolves when there is no excess. */
  whenRoom(): Promise<void> {
    this.room ??= new Promise((resolve) => (this.onRoom = resolve));
    return this.room;
  }

  takeReceipt(): void {
    this.setSent(Math.max(this.sent - BYTES_IN_RECEIPT, 0));
  }

  setPaused(isPaused: boolean): void {
    this.isDeaf = isPaused;
    if (isPaused) this.setSent(0);
  }

  setBehind(isBehind: boolean): void {
    this.isBehind = isBehind;
    if (isBehind) this.setSent(0);
  }

  /** Gives the bytes that a delta stands for, which are part of the history. A value stands for itself. */
  rebuild(message: Uint8Array): Uint8Array {
    const { socket } = this;
    const delta = deltaIn(message, this.decompress === undefined);
    if (delta === undefined) return message;
    this.decompress ??= this.parts.decompressor(!isClient(socket));
    let frame: Uint8Array | undefined;
    try {
      frame = this.decompress(delta, maxPayloadOf(socket));
    } catch (thrown) {
      const code = thrown instanceof RangeError ? "MAX_LENGTH" : "INVALID_DELTA";
      throw toDecodeError(new Fault(code, (thrown as Error).message));
    }
    if (frame === undefined)
      throw toDecodeError(new Fault("INVALID_DELTA", "it has a delta's mark, and is no delta"));
    this.rebuilt += frame.length;
    return frame;
  }

  /** Sends the receipts for what has been rebuilt, less what is still unread. */
  sendReceipts(unreadBytes: number): void {
    const { socket } = this;
    for (; this.rebuilt - unreadBytes >= BYTES_IN_RECEIPT; this.rebuilt -= BYTES_IN_RECEIPT)
      if (socket.readyState === ReadyState.Open) socket.send(Uint8Array.of(MARK, RECEIPT));
  }

  /** Frees what sending needs. Messages that have come may still be rebuilt. */
  close(): void {
    this.server?.close();
    this.client = undefined;
    this.setSent(0);
  }

  /** Frees what reading needs, after the last message. */
  end(): void {
    this.decompress = undefined;
  }

  private setSent(sent: number): void {
    this.sent = sent;
    if (sent > WINDOW) return;
    this.onRoom?.();
    this.room = this.onRoom = undefined;
  }
}
