/**
 * One connection's way out. It owns the order, the batch, the pace and the cap, and knows no format.
 *
 *     write ──▶ Engine.IO's writeBuffer ──▶ queue ──▶ finish ──▶ writer
 *         └──── a batch that nobody watches ──┘
 *
 * To Engine.IO, the queue is the transport's own buffer. While a client is slow, the transport is not
 * `writable`, and emits `drain` when all is written. So an app that paces itself sees what it always did.
 * Polling needs no queue and no probes, since each poll shows that the client has handled the last.
 */
import {
  type Connection,
  cutOff,
  hasPacketListener,
  isRecognised,
  isWatched,
  maySplitFlush,
  needsProbes,
  plainSocketOf,
  pongTakerOf,
} from "../socket-io/connection.js";
import {
  announceSent,
  interceptPongs,
  interceptTransport,
  isWrapped,
  type Packet,
  sendInOneWrite,
  showHeldBytes,
  type Transport,
  type TransportOwner,
  unsentInSocket,
  type WriteOptions,
} from "../socket-io/transport.js";
import { Cap, type Capped } from "./cap.js";
import { Message, type Topic } from "./message.js";
import { Pace, WINDOW } from "./pace.js";
import { WaitingTopics } from "./topics.js";
import { type Batcher, isExiting, nextTick, type Turns } from "./turns.js";
import { isChanged, messageIn, type Sender, WriteBuffer } from "./write-buffer.js";
import { packetOf, SocketWriter, TransportWriter, type Writer } from "./writers.js";

/** The most that a batch holds, and about what one write takes from a longer queue. */
const BATCH_BYTES = 64 * 1024;
const BATCH_MESSAGES = 1024;
/** A volatile packet may wait behind this much of its own turn. */
const VOLATILE_BACKLOG = 2 ** 20;
const PROBE = new Message(undefined, "ping");

/** The part of a connection that knows its format. */
export interface Finisher {
  /** Whether a frame may be far smaller than its message. */
  readonly compresses: boolean;
  /** The messages for data that the app gave to Engine.IO by another way than `write`. */
  messagesOf(data: unknown, options: WriteOptions | undefined): readonly Message[];
  /** The message for a packet that was made of `original`, and that the app has changed. */
  messageForChanged(original: Message, packet: Packet): Message;
  /** Adds the frames of a message to `frames`. They count as sent, so the caller must write them next. */
  finish(message: Message, frames: Message[], mayCompress: boolean): void;
  /** Finishes these messages if each is its own frame, as in most formats. Gives whether it has. */
  finishUnchanged(messages: readonly Message[]): boolean;
}

export class Outbox implements Batcher, Capped, Sender, TransportOwner {
  /** What ends this connection's batches. Without `accelerate` there is none, and nothing is batched. */
  private turns: Turns | undefined = undefined;
  cap: Cap | undefined = undefined;
  private readonly writeBuffer: WriteBuffer;
  private writer: Writer | undefined = undefined;
  private pace: Pace | undefined = undefined;

  private queue: Message[] = [];
  private queuedBytes = 0;
  /** How many messages at the end of the queue Engine.IO has not seen. */
  private bypassed = 0;
  /** How many sends Engine.IO waits to hear the end of. It is over 1 only if a listener emits in `flush`. */
  private pendingSends = 0;
  /** Whether the queue waits for the socket or for the client. */
  private isBlocked = false;

  /** Under `latest`: the topic of each waiting message that may be dropped. */
  private topics: WaitingTopics | undefined = undefined;

  private isDue = false;
  /** Whether the transport was writable at a write of this turn. */
  private wasWritable = false;

  constructor(
    private readonly connection: Connection,
    private readonly finisher: Finisher,
  ) {
    this.writeBuffer = new WriteBuffer(connection, this);
  }

  batchIn(turns: Turns): void {
    const { maxBufferedBytes } = turns.options;
    this.turns = turns;
    if (maxBufferedBytes < Infinity) this.cap ??= new Cap(maxBufferedBytes, this);
  }

  write(message: Message, options: WriteOptions | undefined, callback: unknown): void {
    const isWritable = this.joinTurn() && this.connection.transport.writable;
    if (isWritable) this.wasWritable = true;
    if (isWritable && callback === undefined && this.mayBypass(message)) {
      this.bypassed++;
      this.addToBatch(message);
    } else {
      // The batch goes first, to keep the order. The transport is then busy, so this message waits in `writeBuffer`.
      if (this.bypassed > 0) this.beginSend();
      this.writeBuffer.write(message, options, callback);
    }
    if (isExiting) this.writeAll();
  }

  /**
   * Drops the waiting packet that `newer` makes stale, which is written next. A batch does not count as
   * waiting, since its client keeps up, unless it is part of a replay.
   */
  dropStale(newer: Message, isReplay: boolean): void {
    this.topics ??= new WaitingTopics();
    const stale = this.topics.replace(newer.topic as Topic);
    if (stale === undefined || this.writeBuffer.dropPacket(stale)) return;
    const { queue } = this;
    const at = this.isBlocked || isReplay ? queue.findIndex(({ topic }) => topic === stale) : -1;
    if (at < 0) return;
    const count = 1 + (queue[at] as Message).attachments;
    const isBypassed = at >= queue.length - this.bypassed;
    const dropped = queue.splice(at, count);
    for (const { size } of dropped) this.queuedBytes -= size;
    if (isBypassed) this.bypassed -= dropped.length;
    // Engine.IO has handed on the packet's first frame, and still has the others.
    this.writeBuffer.dropFirst(count - dropped.length);
  }

  /** Whether messages wait for the client itself, and not for the end of this turn. */
  isClientBehind(): boolean {
    // A writer that does not batch is also blocked while the server's own zlib runs.
    const waitsForSocket = this.isBlocked && !this.wasWritable && this.writer?.batches === true;
    return waitsForSocket || this.isBehind() || this.unsent(WINDOW) >= WINDOW;
  }

  /** Whether the transport is not writable merely because of what this turn has written. */
  isMerelyBusy(): boolean {
    return (
      this.wasWritable && !this.isBehind() && this.unsent(VOLATILE_BACKLOG) <= VOLATILE_BACKLOG
    );
  }

  send(packets: Packet[], send: Transport["send"]): void {
    const { transport } = this.connection;
    const writer = this.writerFor(send);
    // A listener for `flush` has emitted, and so has used the transport. A poll has only one answer.
    if (packets.length === 0 || (writer === undefined && !transport.writable)) {
      this.writeBuffer.putBack(packets);
      return;
    }
    if (writer === undefined) {
      this.sendUnqueued(packets, send);
      return;
    }
    const messages = this.messagesIn(packets);
    transport.writable = false;
    this.pendingSends++;
    this.bypassed = 0;
    const mayWait =
      writer.batches && !this.isBlocked && this.fitsBatch(messages) && this.joinTurn();
    for (const message of messages) mayWait ? this.addToBatch(message) : this.enqueue(message);
    // A watched connection's send is reported as done while its messages stay in the batch, so Engine.IO hands over more.
    if (mayWait) nextTick(Outbox.completeSend, this);
    else this.pump();
  }

  endTurn(): void {
    this.isDue = this.wasWritable = false;
    this.endBatch();
    this.cap?.check();
  }

  writeBatch(): void {
    // A listener that is added later in this turn must still hear of the batch's end.
    if (this.bypassed > 0 && !isWatched(this.connection)) this.beginSend();
    else this.endBatch();
  }

  writeAll(): void {
    const { writer } = this;
    if (writer === undefined) return;
    // If the transport was writable in this turn, `writeBuffer` waits only behind the batch, and must go with it.
    if (this.wasWritable) this.writeBuffer.flushNow();
    this.bypassed = 0;
    if (!writer.isOpen()) this.clear();
    // Past the client's window the frames are whole, so that TCP paces it.
    while (this.queue.length > 0) writer.writeLast(this.finishNextPart(this.queue.length));
  }

  takePong(): boolean {
    if (this.pace?.takePong() !== true) return false;
    this.resume();
    return true;
  }

  heldBytes(): number {
    if (!this.isBlocked) return 0;
    return this.queuedBytes + (this.isBehind() ? (this.pace as Pace).unhandled : 0);
  }

  unsent(threshold: number): number {
    if (this.connection.readyState === "closed") return 0;
    const taken = unsentInSocket(this.connection.transport) + this.queuedBytes;
    return taken + this.writeBuffer.size(threshold - taken);
  }

  cutOff(unsent: number): void {
    this.clear();
    this.wasWritable = false;
    cutOff(this.connection);
    this.turns?.onOverflow(unsent);
  }

  /** Has `endTurn` called after this turn. Gives false if this server has no batches. */
  private joinTurn(): boolean {
    if (this.isDue) return true;
    this.isDue = this.turns !== undefined;
    this.turns?.add(this);
    return this.isDue;
  }

  private mayBypass({ size }: Message): boolean {
    const { connection } = this;
    if (this.queuedBytes + size > BATCH_BYTES || this.queue.length >= BATCH_MESSAGES) return false;
    // After a turn's first packet, only `packetCreate` comes inside `emit`. `announceBatch` emits the rest.
    if (this.bypassed > 0) return !hasPacketListener(connection);
    if (!this.writeBuffer.isIdle()) return false;
    return this.writerFor(connection.transport.send)?.batches === true && !isWatched(connection);
  }

  private fitsBatch(messages: readonly Message[]): boolean {
    let bytes = this.queuedBytes;
    for (const { size, type } of messages) bytes += type === "message" ? size : Infinity;
    return bytes <= BATCH_BYTES && this.queue.length + messages.length <= BATCH_MESSAGES;
  }

  private addToBatch(message: Message): void {
    if (message.isBorrowed) message.copyBorrowed();
    this.enqueue(message);
  }

  private enqueue(message: Message): void {
    this.queue.push(message);
    this.queuedBytes += message.size;
  }

  private clear(): void {
    this.queue = [];
    this.queuedBytes = this.bypassed = 0;
  }

  private messagesIn(packets: Packet[]): Message[] {
    const messages: Message[] = [];
    for (const packet of packets) {
      const { type, data, options } = packet;
      const message = messageIn(packet);
      if (message !== undefined)
        messages.push(
          isChanged(packet, message) ? this.finisher.messageForChanged(message, packet) : message,
        );
      else if (type === "message") messages.push(...this.finisher.messagesOf(data, options));
      else messages.push(Object.assign(new Message(data, type), { options }));
    }
    return messages;
  }

  /** Gives the transport's writer. Polling has none, and is the only transport that a connection ever leaves. */
  private writerFor(send: Transport["send"]): Writer | undefined {
    const { connection, writer } = this;
    const { transport } = connection;
    if (writer instanceof TransportWriter) writer.send = send;
    else if (writer !== undefined) {
      if (isWrapped(transport, send)) this.writer = new TransportWriter(transport, send);
    } else if (transport.name !== "polling" && isRecognised(connection)) {
      const socket = isWrapped(transport, send) ? undefined : plainSocketOf(connection);
      if (socket !== undefined) this.writer = new SocketWriter(transport, socket);
      else if (this.finisher.compresses) this.writer = new TransportWriter(transport, send);
      if (this.writer !== undefined) interceptTransport(transport, this);
    }
    return this.writer;
  }

  private endBatch(): void {
    if (this.bypassed > 0 && isWatched(this.connection)) this.announceBatch();
    else if (this.queue.length > 0 && !this.isBlocked) this.pump();
  }

  /** Writes the batch as a send of Engine.IO's, whose end is then announced. */
  private beginSend(): void {
    this.connection.transport.writable = false;
    this.pendingSends++;
    this.pump();
  }

  /** Moves all but the batch's first message to `writeBuffer`, where a listener that was added in this turn expects them. */
  private announceBatch(): void {
    this.connection.transport.writable = false;
    for (const message of this.queue.splice(this.queue.length - this.bypassed + 1)) {
      this.queuedBytes -= message.size;
      this.writeBuffer.append(message);
    }
    this.beginSend();
  }

  /** Writes as much of the queue as the socket and the client have room for. */
  private pump(): void {
    const writer = this.writer as Writer;
    this.bypassed = 0;
    if (!writer.isOpen()) {
      this.clear();
      return;
    }
    // A send of Engine.IO's ends when the socket has taken it. A batch is not waited for, unless the
    // socket still holds an earlier one: TLS always holds the last.
    const awaitsSocket = this.pendingSends > 0 || writer.isBusy();
    while (this.queue.length > 0 && writer.hasRoom() && !this.isBehind())
      writer.write(this.finishNextPart(this.partLength()));
    if (this.queue.length > 0 || this.isBehind() || (awaitsSocket && writer.isBusy())) {
      this.block(writer);
    } else {
      this.isBlocked = false;
      if (this.pendingSends > 0) nextTick(Outbox.completeSend, this);
    }
  }

  private block(writer: Writer): void {
    const { transport } = this.connection;
    if (!this.isBlocked) {
      for (const message of this.queue) message.detach();
      showHeldBytes(transport);
    }
    this.isBlocked = true;
    this.pendingSends ||= 1;
    transport.writable = false;
    if (writer.isBusy()) writer.whenIdle(() => this.resume());
  }

  private resume(): void {
    if (this.isBlocked) this.pump();
  }

  private static completeSend(outbox: Outbox): void {
    if (outbox.pendingSends === 0 || outbox.isBlocked) return;
    if (--outbox.pendingSends > 0) nextTick(Outbox.completeSend, outbox);
    announceSent(outbox.connection.transport);
  }

  private isBehind(): boolean {
    return this.pace?.isBehind() === true;
  }

  /** How many messages the next write takes. */
  private partLength(): number {
    const { queue } = this;
    if (this.queuedBytes <= BATCH_BYTES) return queue.length;
    return countUpTo(BATCH_BYTES, queue.length, (index) => (queue[index] as Message).size);
  }

  private finishNextPart(length: number): readonly Message[] {
    let part = this.queue;
    if (length === part.length) this.clear();
    else {
      part = part.splice(0, length);
      for (const { size } of part) this.queuedBytes -= size;
    }
    if (this.finisher.compresses) this.pace ??= new Pace();
    return this.finish(part);
  }

  /** Sends on polling, or on a transport whose sends cannot be held back. On the latter, a client that is behind gets whole frames. */
  private sendUnqueued(packets: Packet[], send: Transport["send"]): void {
    const { connection } = this;
    if (this.finisher.compresses && this.pace === undefined) {
      if (needsProbes(connection)) {
        this.pace = new Pace();
        interceptPongs(pongTakerOf(connection), this);
      } else if (packets.length > 1 && maySplitFlush(connection)) {
        const sizeAt = (index: number): number => messageIn(packets[index] as Packet)?.size ?? 0;
        this.writeBuffer.putBack(packets.splice(countUpTo(WINDOW, packets.length, sizeAt)));
      }
    }
    sendInOneWrite(connection.transport, send, this.finish(this.messagesIn(packets)).map(packetOf));
  }

  private finish(messages: readonly Message[]): readonly Message[] {
    const { finisher, pace } = this;
    this.topics?.forget(messages);
    if (finisher.finishUnchanged(messages)) return messages;
    const frames: Message[] = [];
    if (pace?.probesBefore()) frames.push(PROBE);
    for (let index = 0; index < messages.length; index++) {
      const message = messages[index] as Message;
      finisher.finish(message, frames, pace === undefined || !pace.isBehind());
      if (message.type === "ping") pace?.countHeartbeat();
      else pace?.count(message.size);
    }
    if (pace?.probesAfter()) frames.push(PROBE);
    return frames;
  }
}

/** How many of `length` items it takes to reach `bytes`. */
function countUpTo(bytes: number, length: number, sizeAt: (index: number) => number): number {
  let count = 0;
  for (let total = 0; total < bytes && count < length; count++) total += sizeAt(count);
  return count;
}
