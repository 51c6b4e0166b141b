/** How alike two frames are, by a sample. It chooses a delta's base. */
import { LONG_SOURCE } from "../../delta/format.js";
import type { KeptFrame } from "./histories.js";

const SAMPLES = 16;
const SAMPLE_SIZE = 12;
/** How far a piece may have moved and still be found. */
const REACH = 512;
const CACHE_BITS = 14;

/** A string, or a long frame that gives pieces of one. */
export interface Text {
  readonly length: number;
  slice(start: number, end: number): string;
}

/** The serials of a base and a target, and their likeness. Each of a broadcast's recipients asks again. */
let cache: Float64Array | undefined;

/** The share of a sample of `text`, which is that of `target`, that is also in `base`. */
export function likenessOf(base: KeptFrame, target: KeptFrame, text: Text): number {
  cache ??= new Float64Array(3 * 2 ** CACHE_BITS).fill(-1);
  const at = 3 * ((Math.imul(target.serial, 0x9e3779b1) + base.serial) & (2 ** CACHE_BITS - 1));
  if (cache[at] !== base.serial || cache[at + 1] !== target.serial) {
    cache[at] = base.serial;
    cache[at + 1] = target.serial;
    // In a long text, a row more or less moves all that follows.
    cache[at + 2] =
      text.length >= LONG_SOURCE
        ? movedLikenessOf(base, text)
        : alignedLikenessOf(base.text || base.slice(0, text.length), text as string);
  }
  return cache[at + 2] as number;
}

function alignedLikenessOf(base: string, target: string): number {
  const length = Math.min(base.length, target.length);
  const stride = 1 + 2 * (target.length >> 6);
  let found = 0;
  for (let at = 0; at < length; at += stride)
    found += +(base.charCodeAt(at) === target.charCodeAt(at));
  return (found * stride) / target.length;
}

/** The likeness wherever each piece now is. It takes many times as long as the aligned one. */
export function movedLikenessOf(base: Text, target: Text): number {
  const stride = Math.floor((target.length - SAMPLE_SIZE) / SAMPLES);
  let found = 0;
  for (let sample = 0, at = 0; sample < SAMPLES; sample++, at += stride) {
    const near = base.slice(Math.max(at - REACH, 0), at + REACH);
    found += +near.includes(target.slice(at, at + SAMPLE_SIZE));
  }
  return found / SAMPLES;
}
