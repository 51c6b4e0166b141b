import { hasBrand } from "../codec/brand.js";
import type { Decoder } from "../codec/decoder.js";
import type { Encoder } from "../codec/encoder.js";
import { quote } from "../codec/fault.js";
import { type Extension, oneOf } from "../codec/options.js";
import { bytesOf } from "../codec/platform.js";
import { type BuiltInOptions, builtIn, Code, failPayload } from "./built-in.js";

const SIZE = 16;
const TEXT_LENGTH = 36;
const LOWER_CASE_UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

/** Passed in place of bytes by code that sets the words itself. */
const BLANK = {} as Uint8Array;

/** An immutable UUID of any version. */
export class Uuid {
  // Four integers cost a fraction of a typed array, and deep equality still works.
  /** @internal */
  word0 = 0;
  /** @internal */
  word1 = 0;
  /** @internal */
  word2 = 0;
  /** @internal */
  word3 = 0;

  /** Copies 16 bytes. */
  constructor(bytes: Uint8Array) {
    if (bytes === BLANK) return;
    const own = bytesOf(bytes);
    if (own?.length !== SIZE) throw new TypeError("A Uuid takes 16 bytes; Uuid.parse takes text");
    load(this, new DataView(own.buffer, own.byteOffset), 0);
  }

  /** Reads the 8-4-4-4-12 form, in either case. */
  static parse(text: string): Uuid {
    if (typeof text !== "string" || !LOWER_CASE_UUID.test(text.toLowerCase())) {
      throw new TypeError(`${quote(String(text))} is not a UUID`);
    }
    return fromText(text);
  }

  /** A version 4 UUID from `crypto.getRandomValues`. */
  static random(): Uuid {
    const id = new Uuid(crypto.getRandomValues(new Uint8Array(SIZE)));
    id.word1 = (id.word1 & ~0xf000) | 0x4000;
    id.word2 = (id.word2 & 0x3fffffff) | 0x80000000;
    return id;
  }

  /** A copy of the 16 bytes. */
  get bytes(): Uint8Array {
    const bytes = new Uint8Array(SIZE);
    store(this, new DataView(bytes.buffer), 0);
    return bytes;
  }

  equals(other: unknown): boolean {
    return (
      other instanceof Uuid &&
      this.word0 === other.word0 &&
      this.word1 === other.word1 &&
      this.word2 === other.word2 &&
      this.word3 === other.word3
    );
  }

  /** The 8-4-4-4-12 form, in lower case. */
  toString(): string {
    const { word0, word1, word2, word3 } = this;
    return `${hex(word0 >> 16)}${hex(word0)}-${hex(word1 >> 16)}-${hex(word1)}-${hex(word2 >> 16)}-${hex(word2)}${hex(word3 >> 16)}${hex(word3)}`;
  }

  toJSON(): string {
    return this.toString();
  }

  /** @internal */
  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return `Uuid(${this})`;
  }

  /** @internal */
  get sockpackBrand(): string {
    return "Uuid";
  }

  /** @internal */
  static [Symbol.hasInstance](value: unknown): boolean {
    return hasBrand(this, value);
  }
}

interface UuidOptions extends BuiltInOptions {
  /** Also send lower-case UUID strings as 16 bytes. Every UUID then arrives as a string. */
  strings?: boolean;
}

/** Sends a `Uuid` as its 16 bytes, under code 2. */
export function uuid(options?: UuidOptions): Extension {
  return builtIn(
    Code.Uuid,
    options,
    ({ type, strings }) => ({
      type,
      classes: [Uuid],
      ...(strings && { primitive: "string", test: isUuidText }),
      write(encoder: Encoder, value: Uuid | string): void {
        encoder.startExt(type, SIZE);
        const at = encoder.advance(SIZE);
        store(typeof value === "string" ? fromText(value) : value, encoder.view, at);
      },
      read(decoder: Decoder, size: number): Uuid | string {
        if (size !== SIZE) failPayload("a UUID", "16 bytes");
        const id = new Uuid(BLANK);
        load(id, decoder.view, decoder.take(SIZE));
        return strings ? id.toString() : id;
      },
    }),
    { strings: oneOf(false, true) },
  );
}

function isUuidText(text: string): boolean {
  return text.length === TEXT_LENGTH && LOWER_CASE_UUID.test(text);
}

function fromText(text: string): Uuid {
  const half = (at: number): number => Number.parseInt(text.slice(at, at + 4), 16);
  const id = new Uuid(BLANK);
  id.word0 = (half(0) << 16) | half(4);
  id.word1 = (half(9) << 16) | half(14);
  id.word2 = (half(19) << 16) | half(24);
  id.word3 = (half(28) << 16) | half(32);
  return id;
}

/** The low 16 bits, as four digits. */
function hex(bits: number): string {
  return ((bits & 0xffff) | 0x10000).toString(16).slice(1);
}

function load(id: Uuid, view: DataView, at: number): void {
  id.word0 = view.getInt32(at);
  id.word1 = view.getInt32(at + 4);
  id.word2 = view.getInt32(at + 8);
  id.word3 = view.getInt32(at + 12);
}

function store(id: Uuid, view: DataView, at: number): void {
  view.setInt32(at, id.word0);
  view.setInt32(at + 4, id.word1);
  view.setInt32(at + 8, id.word2);
  view.setInt32(at + 12, id.word3);
}
