import { Format, Longest } from "./formats.js";
import { nodeBuffer } from "./node-buffer.js";
import { allocate, platformView } from "./platform.js";
import { putNumber, SCALAR_ROOM } from "./put.js";
import { encodeUtf8 } from "./utf8.js";

/** Messages are cut from slabs of up to this size: an allocation costs more than a small message. */
const SLAB_SIZE = 64 * 1024;
/** From this many characters, measuring the text beats making room for three bytes each. */
const MEASURE_FROM = 4096;
export const LONGEST_HEADER = 6;

/**
 * Formats in, bytes out. Finished messages are views of a slab, and nothing before `start` is ever
 * written again.
 *
 * Growing moves the unfinished message, so a position that must outlive a write is kept as a mark,
 * which counts from `start`.
 */
export class ByteWriter {
  slab!: Uint8Array;
  view!: DataView;
  start = 0;
  position = 0;
  private capacity = 0;
  private lastSize = 0;
  /** Kept beside the slab, because reading its `buffer` is a call into the engine. */
  private memory!: ArrayBufferLike;

  /** MessagePack had no str8 before 2013. */
  constructor(private readonly hasStr8: boolean) {
    this.useSlab(0);
  }

  /** The size of the message so far, which is also the mark of the next byte. */
  mark(): number {
    return this.position - this.start;
  }

  /** Goes on writing at a mark. */
  seek(mark: number): void {
    this.position = this.start + mark;
  }

  /** Makes room, and returns the position to write at. Read `view` and `slab` afterwards. */
  reserve(size: number): number {
    if (this.position + size > this.capacity) this.grow(size);
    return this.position;
  }

  /** `reserve`, for a loop that keeps the position in a variable. */
  reserveAt(position: number, size: number): number {
    if (position + size <= this.capacity) return position;
    this.position = position;
    return this.reserve(size);
  }

  /** Moves past `size` bytes, and returns the position of the first. */
  advance(size: number): number {
    const at = this.reserve(size);
    this.position = at + size;
    return at;
  }

  /** Starts a message, in place of any that is unfinished. */
  startMessage(): void {
    this.position = this.start;
    // The last message's buffer may have been transferred to a worker, and the slab with it.
    if (this.slab.length < this.capacity) this.useSlab(0);
    // Messages come in runs of like size. One that outgrows its slab half way is written twice.
    if (this.lastSize <= SLAB_SIZE / 1.5) this.reserve(this.lastSize);
  }

  takeMessage(): Uint8Array {
    this.lastSize = this.position - this.start;
    const message = platformView(this.memory, this.start, this.lastSize);
    this.start = this.position;
    return message;
  }

  /** Lets go of a slab that one large message needed. */
  shrink(): void {
    if (this.capacity > SLAB_SIZE) this.useSlab(0);
  }

  writeByte(byte: number): void {
    const at = this.advance(1);
    this.view.setUint8(at, byte);
  }

  /** The low 32 bits of an integer, with no format. */
  writeWord(value: number): void {
    const at = this.advance(4);
    this.view.setInt32(at, value);
  }

  /** A safe integer as 64 bits, with no format, and without making a bigint. */
  writeTwoWords(value: number): void {
    this.writeWord(Math.floor(value / 2 ** 32));
    this.writeWord(value);
  }

  writeBytes(bytes: Uint8Array): void {
    const at = this.advance(bytes.length);
    // Copying from a buffer that was transferred away throws, though it is empty.
    if (bytes.length > 0) this.slab.set(bytes, at);
  }

  /** A format byte, and after it an integer of 1, 2 or 4 bytes. */
  writeFormat(format: number, width: number, value: number): void {
    const at = this.reserve(5);
    this.view.setUint8(at, format);
    this.view.setInt32(at + 1, value << (32 - 8 * width));
    this.position = at + 1 + width;
  }

  /** A safe integer in the smallest format, and any other number as a float64. */
  writeNumber(value: number): void {
    const at = this.reserve(SCALAR_ROOM);
    this.position = putNumber(this.view, at, value, false);
  }

  /** A bigint that fits 64 bits, at that width. */
  writeInt64(value: bigint, isSigned: boolean): void {
    const at = this.advance(9);
    this.view.setUint8(at, isSigned ? Format.Int64 : Format.Uint64);
    this.view.setBigUint64(at + 1, value);
  }

  /** Returns the text's size in bytes. */
  writeStr(text: string): number {
    const length = text.length;
    const room = nodeBuffer && length >= MEASURE_FROM ? nodeBuffer.utf8Size(text) : 3 * length;
    const start = this.reserve(room + LONGEST_HEADER);
    // The text goes where it belongs if it is ASCII, and is moved if its header turns out longer.
    const from = start + this.strHeaderSize(length);
    const size = encodeUtf8(text, this.slab, from);
    const to = start + this.strHeaderSize(size);
    if (to !== from) this.slab.copyWithin(to, from, from + size);
    const view = this.view;
    if (to === start + 1) {
      view.setUint8(start, Format.Fixstr | size);
    } else if (to === start + 2) {
      view.setUint16(start, (Format.Str8 << 8) | size);
    } else if (to === start + 3) {
      view.setUint8(start, Format.Str16);
      view.setUint16(start + 1, size);
    } else {
      this.writeFormat(Format.Str32, 4, size);
    }
    this.position = to + size;
    return size;
  }

  private strHeaderSize(size: number): number {
    if (size <= Longest.Fixstr) return 1;
    if (size <= Longest.Uint8 && this.hasStr8) return 2;
    return size <= Longest.Uint16 ? 3 : 5;
  }

  /** For bytes that go as a str. */
  writeStrHeader(size: number): void {
    if (size <= Longest.Fixstr) this.writeByte(Format.Fixstr | size);
    else this.writeLength(Format.Str16, size, this.hasStr8);
  }

  writeBinHeader(size: number): void {
    this.writeLength(Format.Bin16, size, true);
  }

  writeArrayHeader(length: number): void {
    if (length <= Longest.Fixcontainer) this.writeByte(Format.Fixarray | length);
    else this.writeLength(Format.Array16, length, false);
  }

  writeMapHeader(size: number): void {
    if (size <= Longest.Fixcontainer) this.writeByte(Format.Fixmap | size);
    else this.writeLength(Format.Map16, size, false);
  }

  writeExtHeader(type: number, size: number): void {
    const isFixed = size > 0 && size <= 16 && (size & (size - 1)) === 0;
    if (isFixed) this.writeByte(Format.Fixext1 + 31 - Math.clz32(size));
    else this.writeLength(Format.Ext16, size, true);
    this.writeByte(type);
  }

  /**
   * For a header that depends on its content, and so was written after it, at the mark `end`: puts
   * it in place of the `reserved` bytes at `mark`. Returns how far the content has moved.
   */
  moveHeader(end: number, mark: number, reserved: number): number {
    const size = this.mark() - end;
    const shift = size - reserved;
    this.reserve(LONGEST_HEADER);
    const { slab, view, start, position } = this;
    // The header goes along, since longer content would run over it.
    const from = start + mark + reserved;
    // `copyWithin` is a call into the engine, which a short move back can do without.
    if (shift < 0 && position - from <= 96)
      for (let at = from; at < position; at += 4) view.setInt32(at + shift, view.getInt32(at));
    else if (shift) slab.copyWithin(from + shift, from, position);
    this.position = start + end + shift;
    for (let index = 0; index < size; index++) {
      slab[start + mark + index] = slab[this.position + index] as number;
    }
    return shift;
  }

  /** In each family the formats for 8, 16 and 32 bits of length are neighbours. */
  private writeLength(format16: Format, length: number, has8: boolean): void {
    const step = length > Longest.Uint16 ? 1 : has8 && length <= Longest.Uint8 ? -1 : 0;
    this.writeFormat(format16 + step, 1 << (step + 1), length);
  }

  private grow(room: number): void {
    const unfinished = this.slab.subarray(this.start, this.position);
    // Slabs start small, so that a codec which is hardly used holds hardly anything.
    let size = Math.min(SLAB_SIZE, 2 * this.capacity);
    // A slab for large messages holds a whole number of them, each with an eighth to spare.
    if (room > SLAB_SIZE / 16) size -= size % (unfinished.length + room + (room >> 3));
    this.useSlab(Math.max(size, 2 * unfinished.length + room + 256));
    this.writeBytes(unfinished);
  }

  private useSlab(size: number): void {
    this.slab = allocate(size);
    this.memory = this.slab.buffer;
    this.view = new DataView(this.memory);
    this.capacity = size;
    this.start = this.position = 0;
  }
}
