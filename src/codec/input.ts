import { fail } from "./fault.js";
import { Format, impliedLength, isArray, isExt, isMap, lengthFieldSize } from "./formats.js";
import { nativeBuffer } from "./platform.js";
import { cachedShortString, cacheShortString, SHORT_STRING } from "./short-strings.js";
import { decodeUtf8 } from "./utf8.js";

/** Up to this size, copying a message under a standing `DataView` beats making one for it. */
const SCRATCH_SIZE = 2048;
/**
 * ASCII strings are cut from one latin1 reading of this much of their message, which saves a call
 * into the platform for each. A string that is kept holds on to its window, so it is small.
 */
const WINDOW_SIZE = 1024;
/** Past this size a string is worth a call of its own. */
const WINDOW_STRING = 256;
const NON_ASCII_BITS = 0x80808080 | 0;

const native = nativeBuffer?.prototype;
const NO_BYTES = new Uint8Array(0);

export function failTruncated(): never {
  fail("TRUNCATED", "the input ends inside this value; pass whole messages");
}

/**
 * The wire layer of reading: bytes in, formats out. `view` may hold an earlier message's bytes
 * past `end`, so every read is checked against `end`, and strings and bins come from `bytes`.
 */
export class Input {
  private readonly scratch = new Uint8Array(SCRATCH_SIZE);
  private readonly scratchView = new DataView(this.scratch.buffer);
  bytes: Uint8Array = NO_BYTES;
  view: DataView = this.scratchView;
  position = 0;
  end = 0;
  private window = "";
  private windowStart = 0;
  private windowEnd = 0;

  open(bytes: Uint8Array): void {
    const size = bytes.length;
    if (size > SCRATCH_SIZE) this.view = new DataView(bytes.buffer, bytes.byteOffset, size);
    else if (size > 0) this.scratch.set(bytes);
    this.bytes = bytes;
    this.position = this.windowEnd = 0;
    this.end = size;
  }

  /** Lets go of the message. */
  close(): void {
    this.bytes = NO_BYTES;
    this.view = this.scratchView;
    this.window = "";
  }

  /** Moves past `size` bytes, and returns the position of the first. */
  take(size: number): number {
    const at = this.position;
    if (size > this.end - at) failTruncated();
    this.position = at + size;
    return at;
  }

  peek(): number {
    if (this.position >= this.end) failTruncated();
    return this.view.getUint8(this.position);
  }

  uint8(): number {
    return this.view.getUint8(this.take(1));
  }

  uint16(): number {
    return this.view.getUint16(this.take(2));
  }

  uint32(): number {
    return this.view.getUint32(this.take(4));
  }

  /** Exact if the result is a safe integer. */
  roundedInt64(signed: boolean): number {
    const at = this.take(8);
    const view = this.view;
    return (signed ? view.getInt32(at) : view.getUint32(at)) * 2 ** 32 + view.getUint32(at + 4);
  }

  /** After a format byte, reads how many bytes, items or entries the value has. */
  length(format: number): number {
    const size = lengthFieldSize(format);
    if (size === 0) return impliedLength(format);
    return size === 1 ? this.uint8() : size === 2 ? this.uint16() : this.uint32();
  }

  /** Moves past one value of any depth without building it. */
  skip(): void {
    for (let pending = 1; pending > 0; pending--) {
      const format = this.uint8();
      if (format === Format.NeverUsed) failNeverUsed();
      const length = this.length(format);
      if (isMap(format)) pending += 2 * length;
      else if (isArray(format)) pending += length;
      else this.take(isExt(format) ? length + 1 : length);
    }
  }

  /** The next `size` bytes, as a plain view of the input. */
  raw(size: number): Uint8Array {
    return new Uint8Array(this.bytes.buffer, this.bytes.byteOffset + this.take(size), size);
  }

  /** The next `size` bytes, as text. */
  text(size: number): string {
    const at = this.take(size);
    if (size > SHORT_STRING) return this.textAt(at, size);
    if (size === 0) return "";
    return cachedShortString(this.view, at, size) ?? cacheShortString(this.textAt(at, size));
  }

  textAt(at: number, size: number): string {
    const end = at + size;
    if (!native || size > WINDOW_STRING || !isAscii(this.view, at, end)) {
      return decodeUtf8(this.bytes, at, end);
    }
    if (end > this.windowEnd || at < this.windowStart) {
      this.windowStart = at;
      this.windowEnd = Math.min(at + WINDOW_SIZE, this.bytes.length);
      this.window = native.latin1Slice.call(this.bytes, at, this.windowEnd);
    }
    return this.window.substring(at - this.windowStart, end - this.windowStart);
  }
}

export function failNeverUsed(): never {
  fail("INVALID_FORMAT", "0xc1 starts no MessagePack value; check what the sender writes");
}

function isAscii(view: DataView, start: number, end: number): boolean {
  let bits = 0;
  if (end - start < 4) {
    for (let at = start; at < end; at++) bits |= view.getUint8(at);
  } else {
    // The last word may overlap the one before it, which saves a loop over the odd bytes.
    bits = view.getInt32(end - 4, true);
    for (let at = start; at < end - 4; at += 4) bits |= view.getInt32(at, true);
  }
  return (bits & NON_ASCII_BITS) === 0;
}
