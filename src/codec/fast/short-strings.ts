import type { Decoder } from "../decoder.js";
import { readText } from "./text.js";

/**
 * Short string values repeat (states, kinds, tags, units), and finding one by its bytes is several
 * times cheaper than making it again. The cache is direct-mapped, so a collision only evicts.
 */

/** The longest string that three words cover. Engines copy so short a slice: it holds no window. */
export const SHORT_STRING = 12;
const SLOT_BITS = 10;

/** For each slot: the size, then the first, middle and last word. */
const words = /* @__PURE__ */ new Int32Array(4 << SLOT_BITS);
const strings = /* @__PURE__ */ new Array<string>(1 << SLOT_BITS).fill("");

export function readShortString(decoder: Decoder, at: number, size: number): string {
  if (size === 0) return "";
  const view = decoder.view;
  let first: number;
  let middle: number;
  let last: number;
  if (size < 4) {
    first = view.getUint8(at);
    middle = view.getUint8(at + (size >> 1));
    last = view.getUint8(at + size - 1);
  } else {
    first = view.getInt32(at, true);
    middle = view.getInt32(at + (size >> 1) - 2, true);
    last = view.getInt32(at + size - 4, true);
  }
  const slot = mix(mix(first, middle), last + size) >>> (32 - SLOT_BITS);
  const base = slot << 2;
  if (
    words[base + 1] === first &&
    words[base + 2] === middle &&
    words[base + 3] === last &&
    words[base] === size
  ) {
    return strings[slot] as string;
  }
  const text = readText(decoder, at, at + size);
  strings[slot] = text;
  words[base] = size;
  words[base + 1] = first;
  words[base + 2] = middle;
  words[base + 3] = last;
  return text;
}

/** One round of a multiplicative hash, whose high bits are the good ones. */
export function mix(hash: number, word: number): number {
  return Math.imul(((hash << 5) | (hash >>> 27)) ^ word, 0x9e3779b1);
}
