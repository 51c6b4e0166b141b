/**
 * The commonest values, written where room has been made. Each function takes the position and
 * returns the next, which keeps it in a register, and is small enough for the engine to put in a loop.
 */
import { Format, Longest } from "./formats.js";

/** Text up to this long is tried as ASCII, since a loop then beats a call into the platform. */
export const SHORT_TEXT = 24;
/** Enough for any one of these. */
export const SCALAR_ROOM = SHORT_TEXT + 1;
/** In place of a position: the value is not of this kind, and nothing counts as written. */
export const NOT_WRITTEN = -1;

/** An integer from 0 to 2^31 - 1, or a number with a fraction. */
export function putNumber(view: DataView, at: number, value: number): number {
  const bits = value | 0;
  if (bits !== value) {
    if (Number.isInteger(value)) return NOT_WRITTEN;
    view.setUint8(at, Format.Float64);
    view.setFloat64(at + 1, value);
    return at + 9;
  }
  if (bits > Format.PositiveFixintMax) return putUnsigned(view, at, bits);
  // Dividing tells 0 from -0, which is a float.
  if (bits <= 0 && (bits < 0 || 1 / value < 0)) return NOT_WRITTEN;
  view.setUint8(at, bits);
  return at + 1;
}

function putUnsigned(view: DataView, at: number, value: number): number {
  if (value <= Longest.Uint8) {
    view.setUint16(at, (Format.Uint8 << 8) | value);
    return at + 2;
  }
  if (value <= Longest.Uint16) {
    view.setInt32(at, (Format.Uint16 << 24) | (value << 8));
    return at + 3;
  }
  view.setUint8(at, Format.Uint32);
  view.setInt32(at + 1, value);
  return at + 5;
}

export function putAscii(view: DataView, at: number, text: string): number {
  const length = text.length;
  if (length > SHORT_TEXT) return NOT_WRITTEN;
  for (let index = 0; index < length; index++) {
    const unit = text.charCodeAt(index);
    if (unit > 0x7f) return NOT_WRITTEN;
    view.setUint8((at + 1 + index) | 0, unit);
  }
  view.setUint8(at, Format.Fixstr | length);
  return at + 1 + length;
}

/** A pair of such numbers, as points and price levels are. */
export function putPair(view: DataView, at: number, items: unknown[]): number {
  if (items.length !== 2 || items.constructor !== Array || (items as { toJSON?: unknown }).toJSON !== undefined) return NOT_WRITTEN;
  let end = at + 1;
  for (let index = 0; index < 2 && end !== NOT_WRITTEN; index++) {
    const item = items[index];
    end = typeof item === "number" ? putNumber(view, end, item) : NOT_WRITTEN;
  }
  view.setUint8(at, Format.Fixarray | 2);
  return end;
}
