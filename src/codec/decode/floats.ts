/** Finds and reads runs of float64s, so that the loops over arrays and maps need not box them. */
import { Format } from "../wire/formats.js";

export const FLOAT64_SIZE = 9;

/** An array of nothing but floats is made here, where the engine learns to keep them unboxed. */
export function readFloats(view: DataView, start: number, length: number): number[] {
  const items = new Array<number>(length);
  for (let index = 0; index < length; index++) {
    items[index] = view.getFloat64(start + 1 + FLOAT64_SIZE * index);
  }
  return items;
}

/**
 * Pairs are points and price levels. This is no literal: once an app has kept one large message,
 * V8 would make every later pair in its old generation, at three times the cost.
 */
export function readFloatPair(view: DataView, start: number): number[] {
  const pair = new Array<number>(2);
  pair[0] = view.getFloat64(start + 1);
  pair[1] = view.getFloat64(start + 1 + FLOAT64_SIZE);
  return pair;
}

/**
 * Whether a float64 at `at` reads the same under every option. One word has its format, its sign
 * and its exponent, which is all ones for NaN and the infinities, and all zeros for -0.
 */
export function isOrdinaryFloat(view: DataView, at: number): boolean {
  const formatAndExponent = (view.getUint32(at) >>> 12) & 0xff7ff;
  return (
    formatAndExponent > Format.Float64 << 12 && formatAndExponent < ((Format.Float64 << 12) | 0x7ff)
  );
}

export function areFloats(view: DataView, start: number, count: number, limit: number): boolean {
  const end = start + FLOAT64_SIZE * count;
  if (end > limit) return false;
  for (let at = start; at < end; at += FLOAT64_SIZE) {
    if (!isOrdinaryFloat(view, at)) return false;
  }
  return true;
}
