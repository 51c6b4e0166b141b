/** Two ways to make a string without a call into the platform for each. */
import { mix } from "../key-policy.js";
import type { ByteReader } from "../wire/byte-reader.js";
import { asciiText, decodeUtf8, LONGEST_ASCII_READ } from "../wire/utf8.js";

/** The longest string that three words cover. Engines copy so short a slice: it holds no window. */
const SHORT_STRING = 12;
const SLOT_BITS = 10;
/** Past this size a string is worth a call of its own. */
const LONGEST_SLICE = 256;
const NON_ASCII_BITS = 0x80808080 | 0;

/** For each slot: the size, then the first, middle and last word. */
const cachedWords = /* @__PURE__ */ new Int32Array(4 << SLOT_BITS);
const cachedStrings = /* @__PURE__ */ new Array<string>(1 << SLOT_BITS).fill("");

/** Makes the strings of one reader's messages. */
export class Strings {
  /** One reading of a stretch of the message. A string that is kept holds on to it, so it is small. */
  private window = "";
  private windowStart = 0;
  private windowEnd = 0;

  constructor(private readonly reader: ByteReader) {}

  /** Must come between two messages. */
  clear(): void {
    this.window = "";
    this.windowEnd = 0;
  }

  /** The text of `size` bytes at `at`, which are within the message. */
  read(at: number, size: number): string {
    return size <= SHORT_STRING ? this.readCached(at, size) : this.readNew(at, at + size);
  }

  /**
   * Short values repeat (states, kinds, tags, units), and finding one by its bytes is several times
   * cheaper than making it again. The cache is direct-mapped, so a collision only evicts.
   */
  private readCached(at: number, size: number): string {
    if (size === 0) return "";
    const view = this.reader.view;
    const isTiny = size < 4;
    const first = isTiny ? view.getUint8(at) : view.getInt32(at, true);
    const middle = isTiny
      ? view.getUint8(at + (size >> 1))
      : view.getInt32(at + (size >> 1) - 2, true);
    const last = isTiny ? view.getUint8(at + size - 1) : view.getInt32(at + size - 4, true);
    const slot = mix(mix(first, middle), last + size) >>> (32 - SLOT_BITS);
    const base = slot << 2;
    const isCached =
      cachedWords[base + 1] === first &&
      cachedWords[base + 2] === middle &&
      cachedWords[base + 3] === last &&
      cachedWords[base] === size;
    if (isCached) return cachedStrings[slot] as string;
    const text = this.readNew(at, at + size);
    cachedStrings[slot] = text;
    cachedWords[base] = size;
    cachedWords[base + 1] = first;
    cachedWords[base + 2] = middle;
    cachedWords[base + 3] = last;
    return text;
  }

  /** ASCII is cut from the window. */
  readNew(at: number, end: number): string {
    const { view, input } = this.reader;
    if (end - at > LONGEST_SLICE || !isAscii(view, at, end)) return decodeUtf8(input, at, end);
    if (end > this.windowEnd || at < this.windowStart) {
      this.windowStart = at;
      this.windowEnd = Math.min(at + LONGEST_ASCII_READ, input.length);
      this.window = asciiText(input, at, this.windowEnd);
    }
    return this.window.substring(at - this.windowStart, end - this.windowStart);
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
