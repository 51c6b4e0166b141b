/**
 * The commonest values, written where room has been made. Each function takes the position and
 * returns the next, which keeps it in a register, and is small enough for the engine to put in a loop.
 */
import { Format, Longest } from "./formats.js";

/** Text up to this long is tried as ASCII, since a loop then beats a call into the platform. */
export const SHORT_TEXT = 24;
/** Enough for any one of these, or for an array of two numbers. */
export const SCALAR_ROOM = SHORT_TEXT + 1;
/** In place of a position: the value is not of this kind, and nothing counts as written. */
export const NOT_WRITTEN = -1;

/**
 * A safe integer in the smallest format, and any other number as a float64. `asJson` writes -0 as
 * 0, and nil for a number that is not finite.
 */
export function putNumber(view: DataView, at: number, value: number, asJson: boolean): number {
  return Number.isInteger(value)
    ? putInteger(view, at, value, asJson)
    : putFraction(view, at, value, asJson);
}

/** A number that is no integer. */
export function putFraction(view: DataView, at: number, value: number, asJson: boolean): number {
  // Only a finite number less itself is 0.
  if (asJson === true && value - value !== 0) return putConstant(view, at, null);
  view.setUint8(at, Format.Float64);
  view.setFloat64(at + 1, value);
  return at + 9;
}

export function putFloat32(view: DataView, at: number, value: number): number {
  view.setUint8(at, Format.Float32);
  view.setFloat32(at + 1, value);
  return at + 5;
}

export function putFloat64(view: DataView, at: number, value: number): number {
  return putFraction(view, at, value, false);
}

export function putInteger(view: DataView, at: number, value: number, asJson: boolean): number {
  const bits = value | 0;
  // Dividing tells 0 from -0, which is a float.
  if (bits !== value || bits < 0 || (bits === 0 && 1 / value < 0))
    return putRareInteger(view, at, value, asJson);
  if (bits <= Format.PositiveFixintMax) {
    view.setUint8(at, bits);
    return at + 1;
  }
  if (bits <= Longest.Uint8) {
    view.setUint16(at, (Format.Uint8 << 8) | bits);
    return at + 2;
  }
  if (bits <= Longest.Uint16) {
    view.setInt32(at, (Format.Uint16 << 24) | (bits << 8));
    return at + 3;
  }
  view.setUint8(at, Format.Uint32);
  view.setInt32(at + 1, bits);
  return at + 5;
}

/** One that is negative or past 31 bits, or -0. */
function putRareInteger(view: DataView, at: number, value: number, asJson: boolean): number {
  if (asJson && value === 0) return putInteger(view, at, 0, asJson);
  if (value === 0 || !Number.isSafeInteger(value)) return putFloat64(view, at, value);
  if (value >= -32 && value < 0) {
    view.setInt8(at, value);
    return at + 1;
  }
  // A signed format spends a bit on the sign. The formats of each kind go up by width.
  const magnitude = value < 0 ? -2 * value - 1 : value;
  const step =
    +(magnitude > Longest.Uint8) + +(magnitude > Longest.Uint16) + +(magnitude > Longest.Uint32);
  view.setUint8(at, (value < 0 ? Format.Int8 : Format.Uint8) + step);
  view.setInt32(at + 1, step < 3 ? value << (32 - (8 << step)) : Math.floor(value / 2 ** 32));
  view.setInt32(at + 5, value);
  return at + 1 + (1 << step);
}

export function putConstant(view: DataView, at: number, value: unknown): number {
  view.setUint8(at, value === true ? Format.True : value === false ? Format.False : Format.Nil);
  return at + 1;
}

/** The text must be short. */
export function putAscii(view: DataView, at: number, text: string): number {
  const length = text.length;
  for (let index = 0; index < length; index++) {
    const unit = text.charCodeAt(index);
    if (unit > 0x7f) return NOT_WRITTEN;
    view.setUint8((at + 1 + index) | 0, unit);
  }
  view.setUint8(at, Format.Fixstr | length);
  return at + 1 + length;
}
