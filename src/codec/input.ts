import { fail } from "./fault.js";
import { Format, impliedLength, isArray, isExt, isMap, lengthFieldSize } from "./formats.js";
import { decodeUtf8 } from "./utf8.js";

/** Up to this size, copying a message under a standing `DataView` beats making one for it. */
const SCRATCH_SIZE = 2048;
const NO_BYTES = /* @__PURE__ */ new Uint8Array(0);

export function failTruncated(): never {
  fail("TRUNCATED", "the input ends early; send whole messages");
}

export function failNeverUsed(): never {
  fail("INVALID_FORMAT", "0xc1 is not MessagePack");
}

/**
 * The wire layer of reading: bytes in, formats out. Past `end`, `view` may hold an earlier
 * message, so every read is checked against `end`, and strings and bins come from `inputBytes`.
 */
export class Input {
  declare private readonly scratch: Uint8Array;
  declare private readonly scratchView: DataView;
  inputBytes!: Uint8Array;
  view!: DataView;
  position!: number;
  end!: number;

  constructor() {
    if (FAST_PATHS) {
      this.scratch = new Uint8Array(SCRATCH_SIZE);
      this.scratchView = new DataView(this.scratch.buffer);
    }
  }

  /** Starts on a message. With none, lets go of the last. */
  load(bytes: Uint8Array = NO_BYTES): void {
    const size = bytes.length;
    if (FAST_PATHS && size <= SCRATCH_SIZE) {
      if (size > 0) this.scratch.set(bytes);
      this.view = this.scratchView;
    } else {
      this.view = new DataView(bytes.buffer, bytes.byteOffset, size);
    }
    this.inputBytes = bytes;
    this.position = 0;
    this.end = size;
  }

  /** Moves past `size` bytes, and returns the position of the first. */
  take(size: number): number {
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
    return this.view.getUint8(this.take(1));
  }

  readUint32(): number {
    return this.view.getUint32(this.take(4));
  }

  /** An unsigned integer of 1, 2 or 4 bytes. */
  unsigned(width: number): number {
    if (width === 2) return this.view.getUint16(this.take(2));
    return width === 1 ? this.readUint8() : this.readUint32();
  }

  /** Exact if the result is a safe integer. */
  roundedInt64(signed: boolean): number {
    const high = this.readUint32();
    return (signed ? high | 0 : high) * 2 ** 32 + this.readUint32();
  }

  /** After a format byte, reads how many bytes, items or entries the value has. */
  lengthOf(format: number): number {
    const width = lengthFieldSize(format);
    return width === 0 ? impliedLength(format) : this.unsigned(width);
  }

  /** Moves past one value of any depth without building it. */
  skipValue(): void {
    for (let pending = 1; pending > 0; pending--) {
      const format = this.readUint8();
      if (format === Format.NeverUsed) failNeverUsed();
      const length = this.lengthOf(format);
      if (isMap(format)) pending += 2 * length;
      else if (isArray(format)) pending += length;
      else this.take(isExt(format) ? length + 1 : length);
    }
  }

  /** The next `size` bytes, as a plain view of the input. */
  rawBytes(size: number): Uint8Array {
    return new Uint8Array(
      this.inputBytes.buffer,
      this.inputBytes.byteOffset + this.take(size),
      size,
    );
  }

  /** The next `size` bytes, as text. */
  utf8(size: number): string {
    return decodeUtf8(this.inputBytes, this.take(size), this.position);
  }
}
