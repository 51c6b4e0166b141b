import { allocateSlab } from "./fast/slabs.js";
import { Format, Longest } from "./formats.js";
import { nativeBuffer, platformView } from "./platform.js";
import { encodeUtf8 } from "./utf8.js";

/** Messages are cut from slabs of up to this size: an allocation costs more than a small message. */
const SLAB_SIZE = 64 * 1024;
/** From this many characters, room is made for mostly ASCII, and not for three bytes each. */
const GUESS_FROM = 4096;
const LONGEST_HEADER = 6;

/**
 * The wire layer of writing: formats in, bytes out. Finished messages are views of a slab, and
 * nothing before `start` is ever written again.
 *
 * Growing moves the unfinished message, so a position that must outlive a write is kept as a mark,
 * which counts from `start`.
 */
export class Output {
  slab!: Uint8Array;
  /** Kept beside the slab, because reading its `buffer` is a call into the engine. */
  private memory!: ArrayBufferLike;
  view!: DataView;
  capacity!: number;
  start!: number;
  position!: number;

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

  /** Moves past `size` bytes, and returns the position of the first. */
  advance(size: number): number {
    const at = this.reserve(size);
    this.position = at + size;
    return at;
  }

  /** Hands out the message. */
  takeMessage(): Uint8Array {
    const message = FAST_PATHS
      ? platformView(this.memory, this.start, this.mark())
      : this.slab.subarray(this.start, this.position);
    this.start = this.position;
    return message;
  }

  /** Drops an unfinished message, and a slab that is oversized or was transferred away. */
  reset(): void {
    this.position = this.start;
    if (this.capacity > SLAB_SIZE || this.slab.length < this.capacity) this.useSlab(0);
  }

  byte(byte: number): void {
    const at = this.advance(1);
    this.view.setUint8(at, byte);
  }

  /** The low 32 bits of an integer. */
  word(value: number): void {
    const at = this.advance(4);
    this.view.setInt32(at, value);
  }

  /** A safe integer as 64 bits, without making a bigint. */
  twoWords(value: number): void {
    this.word(Math.floor(value / 2 ** 32));
    this.word(value);
  }

  rawBytes(bytes: Uint8Array): void {
    const at = this.advance(bytes.length);
    // Copying from a buffer that was transferred away throws, though it is empty.
    if (bytes.length > 0) this.slab.set(bytes, at);
  }

  /** A format byte, and an integer of `width` bytes after it. */
  sized(format: number, width: number, value: number): void {
    this.byte(format);
    if (width === 8) {
      this.twoWords(value);
    } else {
      this.word(value << (32 - 8 * width));
      this.position -= 4 - width;
    }
  }

  /** A safe integer in the smallest format, and any other number as a float64. */
  anyNumber(value: number): void {
    if (!isWhole(value)) {
      this.writeFloat(value, false);
    } else if (value >= -32 && value <= Format.PositiveFixintMax) {
      this.byte(value);
    } else {
      // A signed format spends a bit on the sign. The formats of each kind go up by width.
      const magnitude = value < 0 ? -2 * value - 1 : value;
      const step =
        +(magnitude > Longest.Uint8) +
        +(magnitude > Longest.Uint16) +
        +(magnitude > Longest.Uint32);
      this.sized((value < 0 ? Format.Int8 : Format.Uint8) + step, 1 << step, value);
    }
  }

  writeFloat(value: number, single: boolean): void {
    this.byte(single ? Format.Float32 : Format.Float64);
    const at = this.advance(single ? 4 : 8);
    if (single) this.view.setFloat32(at, value);
    else this.view.setFloat64(at, value);
  }

  /** A bigint that fits 64 bits, at that width. */
  wideInteger(value: bigint, signed: boolean): void {
    this.byte(signed ? Format.Int64 : Format.Uint64);
    const at = this.advance(8);
    this.view.setBigUint64(at, value);
  }

  /** Returns the string's size in bytes, which `room` is if it is known. */
  writeStr(text: string, room?: number): number {
    const length = text.length;
    const isGuess = FAST_PATHS && room === undefined && nativeBuffer && length >= GUESS_FROM;
    const reserved = isGuess ? length + (length >> 3) : (FAST_PATHS && room) || length * 3;
    this.reserve(reserved + 2 * LONGEST_HEADER);
    const mark = this.mark();
    // The header is right already if the text is ASCII.
    this.writeStrHeader(length);
    const guess = this.mark() - mark;
    const size = encodeUtf8(text, this.slab, this.position);
    if (isGuess && this.position + size + 4 > this.capacity) {
      // The text may have been cut off.
      this.seek(mark);
      return this.writeStr(text, nativeBuffer?.byteLength(text));
    }
    this.position += size;
    if (size !== length) {
      const end = this.mark();
      this.writeStrHeader(size);
      this.moveHeader(end, mark, guess);
    }
    return size;
  }

  writeStrHeader(size: number): void {
    if (size <= Longest.Fixstr) this.byte(Format.Fixstr | size);
    else this.lengthHeader(Format.Str16, size, this.hasStr8);
  }

  writeArrayHeader(length: number): void {
    if (length <= Longest.Fixcontainer) this.byte(Format.Fixarray | length);
    else this.lengthHeader(Format.Array16, length, false);
  }

  writeMapHeader(size: number): void {
    if (size <= Longest.Fixcontainer) this.byte(Format.Fixmap | size);
    else this.lengthHeader(Format.Map16, size, false);
  }

  writeExtHeader(type: number, size: number): void {
    const isFixed = size > 0 && size <= 16 && (size & (size - 1)) === 0;
    if (isFixed) this.byte(Format.Fixext1 + 31 - Math.clz32(size));
    else this.lengthHeader(Format.Ext16, size, true);
    this.byte(type);
  }

  /**
   * For a header that depends on its content, and so was written after it, at the mark `end`: puts
   * it in place of the `reserved` bytes at `mark`. Returns how far the content has moved.
   */
  moveHeader(end: number, mark: number, reserved: number): number {
    const size = this.mark() - end;
    const shift = size - reserved;
    this.reserve(LONGEST_HEADER);
    const { slab, start } = this;
    // The header goes along, since longer content would run over it.
    const from = start + mark + reserved;
    if (FAST_PATHS) moveBytes(this, from + shift, from, this.position);
    else slab.copyWithin(from + shift, from, this.position);
    this.seek(end + shift);
    for (let index = 0; index < size; index++) {
      slab[start + mark + index] = slab[this.position + index] as number;
    }
    return shift;
  }

  /** In each family the formats for 8, 16 and 32 bits of length are neighbours. */
  lengthHeader(format16: Format, length: number, has8: boolean): void {
    const step = length > Longest.Uint16 ? 1 : has8 && length <= Longest.Uint8 ? -1 : 0;
    this.sized(format16 + step, 1 << (step + 1), length);
  }

  private grow(room: number): void {
    const unfinished = this.slab.subarray(this.start, this.position);
    // Slabs start small, so that a codec which is hardly used holds hardly anything.
    let slab = Math.min(SLAB_SIZE, 2 * this.capacity);
    // Large messages often come in runs of one size, which then leave no remainder.
    if (FAST_PATHS && room > SLAB_SIZE / 16) slab -= slab % (this.mark() + room + 128);
    this.useSlab(Math.max(slab, 2 * this.mark() + room + 256));
    this.rawBytes(unfinished);
  }

  private useSlab(size: number): void {
    this.slab = FAST_PATHS ? allocateSlab(size) : new Uint8Array(size);
    if (FAST_PATHS) this.memory = this.slab.buffer;
    this.view = new DataView(this.slab.buffer);
    this.capacity = size;
    this.start = this.position = 0;
  }
}

/** Whether a number is written as an integer. */
export function isWhole(value: number): boolean {
  return Number.isSafeInteger(value) && !Object.is(value, -0);
}

/** `copyWithin` is a call into the engine, which a short move back can do without. */
function moveBytes({ slab, view }: Output, to: number, from: number, end: number): void {
  if (to === from) return;
  if (to > from || end - from > 96) slab.copyWithin(to, from, end);
  else for (let at = 0; at < end - from; at += 4) view.setInt32(to + at, view.getInt32(from + at));
}
