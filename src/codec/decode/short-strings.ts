/**
 * Short string values repeat (states, kinds, tags, units), and finding one by its bytes is cheaper
 * than making it again. The cache is direct-mapped, so a collision only evicts.
 */
import { mix } from "./key-cache.js";
import type { TextWindow } from "./text-window.js";

/** The longest string that three words cover. Engines copy so short a slice, so it holds no window. */
export const SHORT_STRING = 12;
const SLOT_BITS = 10;

/** For each slot: the size, then the first, middle and last word. */
const words = /* @__PURE__ */ new Int32Array(4 << SLOT_BITS);
const strings = /* @__PURE__ */ new Array<string>(1 << SLOT_BITS).fill("");

export function readShortString(
  view: DataView,
  at: number,
  size: number,
  window: TextWindow,
): string {
  if (size === 0) return "";
  const isTiny = size < 4;
  const first = isTiny ? view.getUint8(at) : view.getInt32(at, true);
  const middle = isTiny
    ? view.getUint8(at + (size >> 1))
    : view.getInt32(at + (size >> 1) - 2, true);
  const last = isTiny ? view.getUint8(at + size - 1) : view.getInt32(at + size - 4, true);
  const slot = mix(mix(first, middle), last + size) >>> (32 - SLOT_BITS);
  const base = slot << 2;
  if (
    words[base + 1] !== first ||
    words[base + 2] !== middle ||
    words[base + 3] !== last ||
    words[base] !== size
  ) {
    strings[slot] = window.read(at, at + size);
    words[base] = size;
    words[base + 1] = first;
    words[base + 2] = middle;
    words[base + 3] = last;
  }
  return strings[slot] as string;
}
