import type { ByteReader } from "./byte-reader.js";
import type { ByteWriter } from "./byte-writer.js";
import { fail } from "./fault.js";

/*
 * https://github.com/msgpack/msgpack/blob/master/spec.md#timestamp-extension-type
 *    4 bytes: | seconds: uint32 |
 *    8 bytes: | nanoseconds: 30 bits | seconds: 34 bits |
 *   12 bytes: | nanoseconds: uint32 | seconds: int64 |
 */
export type TimestampSize = 4 | 8 | 12;

/** A `Date` reaches this many milliseconds either side of 1970. */
const DATE_RANGE = 8.64e15;

export function splitMilliseconds(milliseconds: number): { seconds: number; nanoseconds: number } {
  const seconds = Math.floor(milliseconds / 1000);
  return { seconds, nanoseconds: (milliseconds - seconds * 1000) * 1e6 };
}

export function smallestTimestampSize(seconds: number, nanoseconds: number): TimestampSize {
  if (seconds < 0 || seconds >= 2 ** 34) return 12;
  return nanoseconds === 0 && seconds < 2 ** 32 ? 4 : 8;
}

/** Writes the payload that follows an ext header. */
export function writeTimestamp(
  writer: ByteWriter,
  size: TimestampSize,
  seconds: number,
  nanoseconds: number,
): void {
  if (size === 12) {
    writer.writeWord(nanoseconds);
    writer.writeTwoWords(seconds);
    return;
  }
  if (size === 8) writer.writeWord((nanoseconds << 2) | (seconds / 2 ** 32));
  writer.writeWord(seconds);
}

/** Reads a payload. Seconds past the safe range come rounded, for `make` to refuse. */
export function readTimestamp<T>(
  reader: ByteReader,
  size: number,
  make: (seconds: number, nanoseconds: number) => T,
): T {
  if (size === 4) return make(reader.readUint32(), 0);
  const first = size === 8 || size === 12 ? reader.readUint32() : -1;
  const nanoseconds = size === 8 ? first >>> 2 : first;
  if (nanoseconds < 0 || nanoseconds >= 1e9) {
    fail("INVALID_EXTENSION", "it is not a valid timestamp");
  }
  const seconds =
    size === 8 ? (first & 3) * 2 ** 32 + reader.readUint32() : reader.readRoundedInt64(true);
  return make(seconds, nanoseconds);
}

export function dateFromTimestamp(seconds: number, nanoseconds: number): Date {
  return dateFromMilliseconds(seconds * 1000 + Math.floor(nanoseconds / 1e6));
}

export function dateFromMilliseconds(milliseconds: number): Date {
  if (Math.abs(milliseconds) > DATE_RANGE) {
    fail("INVALID_EXTENSION", "it is out of range for a Date; add timestamp() to the extensions");
  }
  return new Date(milliseconds);
}
