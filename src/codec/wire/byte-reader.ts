import { fail } from "./fault.js";
import { Format, impliedLength, isArray, isExt, isMap, lengthFieldSize } from "./formats.js";
import { decodeUtf8, utf8Bytes } from "./utf8.js";

/** Up to this size, copying a message under a standing `DataView` beats making one for it. */
const SCRATCH_SIZE = 2048;
export const NO_BYTES = /* @__PURE__ */ new Uint8Array(0);

export function failTruncated(): never {
  fail("TRUNCATED", "the input ends early; send whole messages");
}

export function failNeverUsed(): never {
  fail("INVALID_FORMAT", "the byte 0xc1 is not MessagePack");
}

/**
 * Bytes in, formats out. Past `end`, `view` may hold an earlier message, so every read is checked
 * against `end`, and strings and bins come from `input`.
 */
export class ByteReader {
  private readonly scratch = new Uint8Array(SCRATCH_SIZE);
  private readonly scratchView = new DataView(this.scratch.buffer);
  input: Uint8Array = NO_BYTES;
  view: DataView = this.scratchView;
  position = 0;
  end = 0;

  load(bytes: Uint8Array): void {
    const size = bytes.length;
    if (size > SCRATCH_SIZE) this.view = new DataView(bytes.buffer, bytes.byteOffset, size);
    else if (size > 0) this.scratch.set(bytes);
    this.input = bytes;
    this.position = 0;
    this.end = size;
  }

  /** Lets go of the message. It must come before the next `load`. */
  unload(): void {
    this.input = NO_BYTES;
    this.view = this.scratchView;
  }

  /** Moves past `size` bytes, and returns the position of the first. */
  advance(size: number): number {
    const at = this.position;
    if (size > this.end - at) failTruncated();
    this.position = at + size;
    return at;
  }

  peekByte(): number {
    if (this.position >= this.end) failTruncated();
    return this.view.getUint8(this.position);
  }

  readUint8(): number {
    return this.view.getUint8(this.advance(1));
  }

  readInt8(): number {
    return this.view.getInt8(this.advance(1));
  }

  readUint16(): number {
    return this.view.getUint16(this.advance(2));
  }

  readUint32(): number {
    return this.view.getUint32(this.advance(4));
  }

  /** Exact if the result is a safe integer. */
  readRoundedInt64(isSigned: boolean): number {
    const high = this.readUint32();
    return (isSigned ? high | 0 : high) * 2 ** 32 + this.readUint32();
  }

  /** After a format byte, reads how many bytes, items or entries the value has. */
  readLength(format: number): number {
    const width = lengthFieldSize(format);
    if (width === 0) return impliedLength(format);
    return width === 1 ? this.readUint8() : width === 2 ? this.readUint16() : this.readUint32();
  }

  /** Reads a format byte and its length. */
  readHeader(): number {
    return this.readLength(this.readUint8());
  }

  /** Moves past one value of any depth without building it. */
  skipValue(): void {
    for (let pending = 1; pending > 0; pending--) {
      const format = this.readUint8();
      if (format === Format.NeverUsed) failNeverUsed();
      const length = this.readLength(format);
      if (isMap(format)) pending += 2 * length;
      else if (isArray(format)) pending += length;
      else this.advance(isExt(format) ? length + 1 : length);
    }
  }

  /** The next `size` bytes, as a plain view of the input. */
  readBytes(size: number): Uint8Array {
    return new Uint8Array(this.input.buffer, this.input.byteOffset + this.advance(size), size);
  }

  /** Reads a str that gives `text`, and returns a copy of its bytes if they are not UTF-8. */
  readIfMalformed(text: string): Uint8Array | undefined {
    const bytes = this.readBytes(this.readHeader());
    return utf8Bytes(text).every((byte, at) => byte === bytes[at]) ? undefined : bytes.slice();
  }

  /** The next `size` bytes, as text. */
  readUtf8(size: number): string {
    return decodeUtf8(this.input, this.advance(size), this.position);
  }
}
