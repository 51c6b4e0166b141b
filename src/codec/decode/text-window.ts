import type { ByteReader } from "../wire/byte-reader.js";
import { asciiText, decodeUtf8, LONGEST_ASCII_READ } from "../wire/utf8.js";

/** Past this size a string is worth a call of its own. */
const LONGEST_SLICE = 256;
const NON_ASCII_BITS = 0x80808080 | 0;

/** Cuts ASCII strings from one reading of a stretch of the message, which saves a call into the platform for each. */
export class TextWindow {
  /** A string that is kept holds on to it, so it is small. */
  private text = "";
  private start = 0;
  private end = 0;

  constructor(private readonly reader: ByteReader) {}

  /** Must come between two messages. */
  clear(): void {
    this.text = "";
    this.end = 0;
  }

  /** The text from `at` to `end`, which are within the message. */
  read(at: number, end: number): string {
    const { view, input } = this.reader;
    if (end - at > LONGEST_SLICE || !isAscii(view, at, end)) return decodeUtf8(input, at, end);
    if (end > this.end || at < this.start) {
      this.start = at;
      this.end = Math.min(at + LONGEST_ASCII_READ, input.length);
      this.text = asciiText(input, at, this.end);
    }
    return this.text.substring(at - this.start, end - this.start);
  }
}

function isAscii(view: DataView, start: number, end: number): boolean {
  let bits = 0;
  if (end - start < 4) {
    for (let at = start; at < end; at++) bits |= view.getUint8(at);
  } else {
    // The last word may overlap the one before it, which saves a loop over the odd bytes.
    const last = end - 4;
    bits = view.getInt32(last, true);
    for (let at = start; at < last; at += 4) bits |= view.getInt32(at, true);
  }
  return (bits & NON_ASCII_BITS) === 0;
}
