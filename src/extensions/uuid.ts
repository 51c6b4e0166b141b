import {
  bytesOf,
  type Extension,
  hasBrand,
  nodeBuffer,
  oneOf,
  quote,
  type ValueReader,
  type ValueWriter,
} from "../codec/internal.js";
import { type BuiltInOptions, builtIn, Code, failPayload } from "./built-in.js";

const SIZE = 16;
const INSPECT = /* @__PURE__ */ (() => nodeBuffer?.inspect ?? Symbol())();
const LOWER_CASE_UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

/** An immutable UUID of any version. */
export class Uuid {
  /**
   * Four integers cost a fraction of a typed array, and deep equality still works.
   * @internal
   */
  readonly words: readonly number[];

  /** Copies 16 bytes. */
  constructor(bytes: Uint8Array);
  /** @internal */
  constructor(bytes: undefined, words: number[]);
  constructor(bytes?: Uint8Array, words?: number[]) {
    this.words = words ?? wordsOf(bytesOf(bytes));
  }

  /** Reads the 8-4-4-4-12 form, in either case. */
  static parse(text: string): Uuid {
    const lower = String(text).toLowerCase();
    if (!LOWER_CASE_UUID.test(lower)) throw new TypeError(`${quote(lower)} is not a UUID`);
    return fromText(lower);
  }

  /** A version 4 UUID from `crypto.getRandomValues`. */
  static random(): Uuid {
    if (!globalThis.crypto?.getRandomValues) {
      throw new TypeError(
        'Uuid.random() needs crypto.getRandomValues; in React Native, import "react-native-get-random-values" first',
      );
    }
    const bytes = crypto.getRandomValues(new Uint8Array(SIZE));
    bytes[6] = ((bytes[6] as number) & 0x0f) | 0x40;
    bytes[8] = ((bytes[8] as number) & 0x3f) | 0x80;
    return new Uuid(bytes);
  }

  /** A copy of the 16 bytes. */
  get bytes(): Uint8Array {
    return new Uint8Array(SIZE).map(
      (_, at) => (this.words[at >> 2] as number) >> (24 - 8 * (at & 3)),
    );
  }

  equals(other: unknown): boolean {
    return other instanceof Uuid && this.words.every((word, index) => word === other.words[index]);
  }

  /** The 8-4-4-4-12 form, in lower case. */
  toString(): string {
    let text = "";
    for (let half = 0; half < 8; half++) {
      const bits = ((this.words[half >> 1] as number) >> (half & 1 ? 0 : 16)) & 0xffff;
      text += (half > 1 && half < 6 ? "-" : "") + (bits | 0x10000).toString(16).slice(1);
    }
    return text;
  }

  toJSON(): string {
    return this.toString();
  }

  /**
   * So that Node's console shows the text, and not the words.
   * @internal
   */
  [INSPECT](): string {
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
      ...(strings && {
        primitive: "string",
        test: (text: string) => text.length === 36 && LOWER_CASE_UUID.test(text),
      }),
      write(writer: ValueWriter, value: Uuid | string): void {
        writer.startExt(type, SIZE);
        for (const word of (typeof value === "string" ? fromText(value) : value).words) {
          writer.writeWord(word);
        }
      },
      read(reader: ValueReader, size: number): Uuid | string {
        if (size !== SIZE) failPayload("a UUID", "16 bytes");
        const id = new Uuid(undefined, readWords(reader.view, reader.advance(SIZE)));
        return strings ? id.toString() : id;
      },
    }),
    { strings: oneOf(false, true) },
  );
}

function fromText(text: string): Uuid {
  const digits = text.replaceAll("-", "");
  const words = [0, 8, 16, 24].map((at) => Number(`0x${digits.slice(at, at + 8)}`) | 0);
  return new Uuid(undefined, words);
}

function wordsOf(bytes: Uint8Array | undefined): number[] {
  if (bytes?.length !== SIZE)
    throw new TypeError("A Uuid must be 16 bytes; use Uuid.parse for text");
  return readWords(new DataView(bytes.buffer), bytes.byteOffset);
}

function readWords(view: DataView, at: number): number[] {
  return [view.getInt32(at), view.getInt32(at + 4), view.getInt32(at + 8), view.getInt32(at + 12)];
}
