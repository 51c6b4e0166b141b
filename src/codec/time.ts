import { fail } from "./fault.js";
import type { Input } from "./input.js";
import { type Output, putInt64 } from "./output.js";

/*
 * https://github.com/msgpack/msgpack/blob/master/spec.md#timestamp-extension-type
 *    4 bytes: | seconds: uint32 |
 *    8 bytes: | nanoseconds: 30 bits | seconds: 34 bits |
 *   12 bytes: | nanoseconds: uint32 | seconds: int64 |
 */
export type TimestampSize = 4 | 8 | 12;

/** A `Date` reaches this many milliseconds either side of 1970. */
const DATE_RANGE = 8.64e15;

export function smallestTimestampSize(seconds: number, nanoseconds: number): TimestampSize {
  if (seconds < 0 || seconds >= 2 ** 34) return 12;
  return nanoseconds === 0 && seconds < 2 ** 32 ? 4 : 8;
}

/** Writes the payload that follows an ext header. */
export function writeTimestamp(
  output: Output,
  size: TimestampSize,
  seconds: number,
  nanoseconds: number,
): void {
  const at = output.advance(size);
  const view = output.view;
  if (size === 12) {
    view.setUint32(at, nanoseconds);
    putInt64(view, at + 4, seconds);
    return;
  }
  if (size === 8) view.setInt32(at, (nanoseconds << 2) | (seconds / 2 ** 32));
  view.setUint32(at + size - 4, seconds);
}

/** Reads a payload. Seconds past the safe range come rounded, for `make` to refuse. */
export function readTimestamp<T>(
  input: Input,
  size: number,
  make: (seconds: number, nanoseconds: number) => T,
): T {
  if (size === 4) return make(input.uint32(), 0);
  if (size !== 8 && size !== 12) {
    fail("INVALID_EXTENSION", `a timestamp has 4, 8 or 12 bytes, not ${size}`);
  }
  const first = input.uint32();
  const nanoseconds = size === 8 ? first >>> 2 : first;
  if (nanoseconds >= 1e9) fail("INVALID_EXTENSION", "a timestamp's nanoseconds are out of range");
  const seconds = size === 8 ? (first & 3) * 2 ** 32 + input.uint32() : input.roundedInt64(true);
  return make(seconds, nanoseconds);
}

export function dateFromTimestamp(seconds: number, nanoseconds: number): Date {
  return dateFromMilliseconds(seconds * 1000 + Math.floor(nanoseconds / 1e6));
}

export function dateFromMilliseconds(milliseconds: number): Date {
  if (Math.abs(milliseconds) > DATE_RANGE) {
    fail(
      "INVALID_EXTENSION",
      "the time is outside the range of a Date; timestamp() reaches further",
    );
  }
  return new Date(milliseconds);
}
