import { Format, Longest } from "./formats.js";
import { allocate, nativeBuffer, platformView } from "./platform.js";
import { encodeUtf8 } from "./utf8.js";

/** Messages are cut from slabs of up to this size, since an allocation costs more than a small one. */
const SLAB_SIZE = 64 * 1024;
/** Up to this many characters, a loop beats a call into the platform. */
const LOOP_UP_TO = nativeBuffer ? 24 : Longest.Fixstr;
/** From this many characters, counting a string's bytes beats reserving three for each. */
const COUNT_FROM = 4096;
/** Up to this many bytes, a loop beats a call to `copyWithin`. */
const MOVE_BY_LOOP = 64;
/** The longest header, with room for a word that is written past a value's end. */
const HEADER_ROOM = 16;

/**
 * The wire layer of writing: formats in, bytes out. Finished messages are views of a slab, and
 * nothing before `start` is ever written again.
 *
 * Growing moves the unfinished message, so positions that outlive a write are kept as marks, which
 * count from `start`.
 */
export class Output {
  bytes: Uint8Array = new Uint8Array(0);
  /** Kept beside `bytes`, because reading `bytes.buffer` is a call into the engine. */
  private buffer: ArrayBufferLike = this.bytes.buffer;
  view: DataView = new DataView(this.buffer);
  capacity = 0;
  start = 0;
  position = 0;

  constructor(readonly oldSpec: boolean) {}

  /** The size of the message so far, which is also the mark of the next byte. */
  mark(): number {
    return this.position - this.start;
  }

  /** Makes room, and returns the position to write at. Read `view` and `bytes` afterwards. */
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
  finish(): Uint8Array {
    const size = this.mark();
    const message = platformView(this.buffer, this.start, size);
    this.start = this.position;
    if (this.capacity <= SLAB_SIZE) return message;
    const wasteful = this.capacity > 3 * size;
    this.use(new Uint8Array(0));
    return wasteful ? platformView(new Uint8Array(message).buffer, 0, size) : message;
  }

  /** Drops the unfinished message, and a slab that is oversized or was transferred away. */
  discard(): void {
    this.position = this.start;
    if (this.capacity > SLAB_SIZE || this.bytes.length === 0) this.use(new Uint8Array(0));
  }

  byte(byte: number): void {
    const at = this.advance(1);
    this.view.setUint8(at, byte);
  }

  raw(bytes: Uint8Array): void {
    const at = this.advance(bytes.length);
    this.bytes.set(bytes, at);
  }

  /** A safe integer in the smallest format, and any other number as a float64. */
  number(value: number): void {
    const at = this.reserve(HEADER_ROOM);
    this.position = putNumber(this.view, at, value);
  }

  float32(value: number): void {
    const at = this.advance(5);
    this.view.setUint8(at, Format.Float32);
    this.view.setFloat32(at + 1, value);
  }

  float64(value: number): void {
    const at = this.advance(9);
    this.view.setUint8(at, Format.Float64);
    this.view.setFloat64(at + 1, value);
  }

  /** A bigint that fits 64 bits, at that width. */
  int64(value: bigint): void {
    const at = this.advance(9);
    this.view.setUint8(at, value < 0 ? Format.Int64 : Format.Uint64);
    this.view.setBigUint64(at + 1, value);
  }

  /** Returns the string's size in bytes. */
  string(text: string): number {
    const length = text.length;
    if (length > LOOP_UP_TO) return this.anyString(text);
    const at = this.reserve(length + 1);
    const view = this.view;
    for (let index = 0; index < length; index++) {
      const unit = text.charCodeAt(index);
      if (unit > 0x7f) return this.anyString(text);
      view.setUint8(at + 1 + index, unit);
    }
    view.setUint8(at, Format.Fixstr | length);
    this.position = at + 1 + length;
    return length;
  }

  strHeader(size: number): void {
    if (size <= Longest.Fixstr) this.byte(Format.Fixstr | size);
    else this.lengthHeader(Format.Str16, size, !this.oldSpec);
  }

  binHeader(size: number): void {
    if (this.oldSpec) this.strHeader(size);
    else this.lengthHeader(Format.Bin16, size, true);
  }

  arrayHeader(length: number): void {
    if (length <= Longest.Fixcontainer) this.byte(Format.Fixarray | length);
    else this.lengthHeader(Format.Array16, length, false);
  }

  mapHeader(size: number): void {
    if (size <= Longest.Fixcontainer) this.byte(Format.Fixmap | size);
    else this.lengthHeader(Format.Map16, size, false);
  }

  extHeader(type: number, size: number): void {
    if (isFixextSize(size)) this.byte(Format.Fixext1 + 31 - Math.clz32(size));
    else this.lengthHeader(Format.Ext16, size, true);
    this.byte(type);
  }

  /**
   * For a header that is written after its content: turns the `reserved` bytes at `mark` into
   * `needed`, and steps back to them. Returns the mark at which the content now ends.
   */
  reopen(mark: number, reserved: number, needed: number): number {
    const end = this.reserve(HEADER_ROOM);
    const at = this.start + mark;
    const shift = needed - reserved;
    if (shift < 0 && end - at <= MOVE_BY_LOOP) {
      const view = this.view;
      for (let from = at + reserved; from < end; from += 4) {
        view.setInt32(from + shift, view.getInt32(from, true), true);
      }
    } else if (shift !== 0) {
      this.bytes.copyWithin(at + needed, at + reserved, end);
    }
    this.position = at;
    return end + shift - this.start;
  }

  /** Goes on writing at a mark. */
  seek(mark: number): void {
    this.position = this.start + mark;
  }

  private anyString(text: string): number {
    const length = text.length;
    const room = nativeBuffer && length >= COUNT_FROM ? nativeBuffer.byteLength(text) : length * 3;
    const at = this.reserve(room + HEADER_ROOM);
    const guess = this.strHeaderSize(length);
    const size = encodeUtf8(text, this.bytes, at + guess);
    const needed = this.strHeaderSize(size);
    if (needed !== guess) this.bytes.copyWithin(at + needed, at + guess, at + guess + size);
    this.strHeader(size);
    this.position += size;
    return size;
  }

  private strHeaderSize(size: number): number {
    return size <= Longest.Fixstr ? 1 : lengthHeaderSize(size, !this.oldSpec);
  }

  /** In each family the formats for 8, 16 and 32 bits of length are neighbours. */
  private lengthHeader(format16: Format, length: number, has8: boolean): void {
    const size = lengthHeaderSize(length, has8);
    const at = this.advance(size);
    const view = this.view;
    if (size === 2) {
      view.setUint16(at, ((format16 - 1) << 8) | length);
    } else if (size === 3) {
      view.setUint8(at, format16);
      view.setUint16(at + 1, length);
    } else {
      view.setUint8(at, format16 + 1);
      view.setUint32(at + 1, length);
    }
  }

  private grow(room: number): void {
    const size = this.mark();
    // Slabs start small, so that a codec which is hardly used holds hardly anything.
    const slab = Math.min(SLAB_SIZE, 2 * this.capacity);
    const bytes = allocate(Math.max(slab, 2 * size + room + 256));
    if (size > 0) bytes.set(this.bytes.subarray(this.start, this.position));
    this.use(bytes);
    this.position = size;
  }

  private use(bytes: Uint8Array): void {
    this.bytes = bytes;
    this.buffer = bytes.buffer;
    this.view = new DataView(this.buffer);
    this.capacity = bytes.length;
    this.start = this.position = 0;
  }
}

export function lengthHeaderSize(length: number, has8: boolean): number {
  return has8 && length <= Longest.Uint8 ? 2 : length <= Longest.Uint16 ? 3 : 5;
}

export function isFixextSize(size: number): boolean {
  return size > 0 && size <= 16 && (size & (size - 1)) === 0;
}

/** Writes a number where 9 bytes are free, and returns its end. Small, so that loops inline it. */
export function putNumber(view: DataView, at: number, value: number): number {
  if (Number.isInteger(value)) return putInteger(view, at, value);
  view.setUint8(at, Format.Float64);
  view.setFloat64(at + 1, value);
  return at + 9;
}

function putInteger(view: DataView, at: number, value: number): number {
  if (value > 0 && value <= Longest.Uint16) {
    if (value <= Format.PositiveFixintMax) {
      view.setUint8(at, value);
      return at + 1;
    }
    if (value <= Longest.Uint8) {
      view.setUint16(at, (Format.Uint8 << 8) | value);
      return at + 2;
    }
    view.setUint8(at, Format.Uint16);
    view.setUint16(at + 1, value);
    return at + 3;
  }
  return putRareInteger(view, at, value);
}

function putRareInteger(view: DataView, at: number, value: number): number {
  if (!Number.isSafeInteger(value) || Object.is(value, -0)) {
    view.setUint8(at, Format.Float64);
    view.setFloat64(at + 1, value);
    return at + 9;
  }
  if (value > Longest.Uint32 || value < -0x80000000) {
    view.setUint8(at, value < 0 ? Format.Int64 : Format.Uint64);
    putInt64(view, at + 1, value);
    return at + 9;
  }
  if (value > 0 || value < -0x8000) {
    view.setUint8(at, value < 0 ? Format.Int32 : Format.Uint32);
    view.setInt32(at + 1, value);
    return at + 5;
  }
  if (value >= -32) {
    view.setInt8(at, value);
    return at + 1;
  }
  if (value >= -0x80) {
    view.setUint16(at, (Format.Int8 << 8) | (value & 0xff));
    return at + 2;
  }
  view.setUint8(at, Format.Int16);
  view.setInt16(at + 1, value);
  return at + 3;
}

/** A safe integer as 64 bits, without making a bigint. */
export function putInt64(view: DataView, at: number, value: number): void {
  view.setInt32(at, Math.floor(value / 2 ** 32));
  view.setInt32(at + 4, value);
}
