import { bytesOf } from "../../codec/internal.js";
import type { WriteOptions } from "../socket-io/transport.js";
import type { EventStats } from "../stats.js";

/** Engine.IO's packet types, in the order of their codes. A text frame starts with its code. */
const PACKET_TYPES = ["open", "close", "ping", "pong", "message", "upgrade", "noop"];

/** Under `latest`, a message makes those before it stale that have its namespace and key. */
export interface Topic {
  readonly nsp: string;
  readonly key: unknown;
  /** False for a packet with an ack. */
  readonly mayBeDropped: boolean;
}

/**
 * One packet of Engine.IO. It is made once, however many connections get it, and it refers to none of
 * the app's values, so that a queue holds bytes alone.
 */
export class Message {
  /** The bytes of a binary message, or undefined for text. */
  bytes: Uint8Array | undefined;
  readonly size: number;
  /** The options that Socket.IO wrote it with. */
  options: WriteOptions | undefined = undefined;
  /** The row of `stats()` that counts it, if any. */
  row: EventStats | undefined = undefined;
  /** Whether this message continues the packet before it, and so adds no message to its row. */
  isAttachment = false;
  /** How many later messages continue this one's packet. */
  attachments = 0;
  /** The packet's topic under `latest`, which only its first message has. */
  topic: Topic | undefined = undefined;
  /** Whether `bytes` is the app's own memory, which the default parser does not copy. */
  isBorrowed = false;
  protected isDetached = false;
  private text: Uint8Array | undefined = undefined;

  constructor(
    public data: unknown,
    readonly type = "message",
  ) {
    const isText = typeof data === "string";
    this.bytes = isText ? undefined : bytesOf(data);
    this.size = isText ? Buffer.byteLength(data) : (this.bytes?.length ?? 0);
  }

  /** A frame that the default parser would write, or the app. Its binary is not ours. */
  static ofFrame(data: unknown, index = 0, frames: readonly unknown[] = [data]): Message {
    const message = new Message(data);
    message.isAttachment = index > 0;
    message.attachments = frames.length - 1 - index;
    message.isBorrowed = message.bytes !== undefined;
    return message;
  }

  /** Prepares for a wait of any length: a view of a slab or of Node's pool would keep all of it alive. */
  detach(): void {
    if (this.isDetached) return;
    this.isDetached = true;
    this.text = undefined;
    if (this.bytes !== undefined && !this.isBorrowed) this.data = this.bytes = unshared(this.bytes);
  }

  /** Copies the app's memory, which the app may change before a batch is written. `data` stays the app's. */
  copyBorrowed(): void {
    this.bytes = copyOf(this.bytes as Uint8Array);
    this.isBorrowed = false;
    this.isDetached = true;
  }

  /** Adds one delivery to its row. `fullBytes` is what that would take without deltas. */
  count(bytes: number, fullBytes: number): void {
    const { row } = this;
    if (row === undefined) return;
    row.bytes += bytes;
    row.fullBytes += fullBytes;
    if (!this.isAttachment) row.messages++;
  }

  /** The payload of its WebSocket frame. */
  payload(): Uint8Array {
    return this.bytes ?? this.text ?? this.encodeText();
  }

  private encodeText(): Uint8Array {
    // An adapter has encoded a broadcast of the default parser already.
    this.text = this.options?.wsPreEncodedFrame?.[1];
    if (this.text !== undefined) return this.text;
    const text = Buffer.from(`${PACKET_TYPES.indexOf(this.type)}${this.data || ""}`);
    this.text = this.isDetached ? unshared(text) : text;
    return this.text;
  }
}

/** Gives the bytes in memory that holds nothing else. */
function unshared(bytes: Uint8Array): Uint8Array {
  return bytes.length === bytes.buffer.byteLength ? bytes : copyOf(bytes);
}

function copyOf(bytes: Uint8Array): Uint8Array {
  const copy = Buffer.allocUnsafeSlow(bytes.length);
  copy.set(bytes);
  return copy;
}
