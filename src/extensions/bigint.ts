import {
  decodeUtf8,
  type Extension,
  type ValueReader,
  type ValueWriter,
} from "../codec/internal.js";
import { type BuiltInOptions, builtIn, Code, failPayload } from "./built-in.js";

const WORD_DIGITS = 8;

/**
 * Sends every bigint, of any size, so that it comes back a bigint. The layout is that of Ruby's
 * msgpack gem: a sign byte, then 32-bit big-endian words, the least significant first.
 */
export function bigint(options?: BuiltInOptions): Extension {
  // Both ways go through hex, which is linear; shifting a word at a time would be quadratic.
  return builtIn(Code.Bigint, options, ({ type }) => ({
    type,
    primitive: "bigint",
    write(writer: ValueWriter, value: bigint): void {
      const digits = value ? (value < 0 ? -value : value).toString(16) : "";
      writer.startExt(type, 1 + 4 * Math.ceil(digits.length / WORD_DIGITS));
      writer.writeByte(value < 0 ? 1 : 0);
      for (let end = digits.length; end > 0; end -= WORD_DIGITS) {
        writer.writeWord(Number.parseInt(digits.substring(end - WORD_DIGITS, end), 16));
      }
    },
    read(reader: ValueReader, size: number): bigint {
      if (size % 4 !== 1 || reader.peekByte() > 1)
        failPayload("a bigint", "a sign and whole words");
      const negative = reader.readUint8() === 1;
      const digits = new Uint8Array(2 * (size - 1));
      for (let at = digits.length; at > 0; ) {
        let word = reader.readUint32();
        for (let count = 0; count < WORD_DIGITS; count++, word >>>= 4) {
          digits[--at] = "0123456789abcdef".charCodeAt(word & 15);
        }
      }
      const magnitude = BigInt(`0x0${decodeUtf8(digits, 0, digits.length)}`);
      return negative ? -magnitude : magnitude;
    },
  }));
}
