import {
  type Extension,
  ExtType,
  fail,
  hasBrand,
  readTimestamp,
  smallestTimestampSize,
  splitMilliseconds,
  type ValueReader,
  type ValueWriter,
  writeTimestamp,
} from "../codec/internal.js";
import { type BuiltInOptions, builtIn } from "./built-in.js";

/** A moment with the nanoseconds that a `Date` drops. */
export class Timestamp {
  constructor(
    /** Since 1970, rounded down: a safe integer. */
    readonly seconds: number,
    /** After that second: 0 to 999,999,999. */
    readonly nanoseconds: number = 0,
  ) {
    const whole = Number.isSafeInteger(seconds) && Number.isInteger(nanoseconds);
    if (!whole || nanoseconds < 0 || nanoseconds >= 1e9) {
      throw new RangeError(
        "A Timestamp takes whole seconds, and nanoseconds from 0 to 999,999,999",
      );
    }
  }

  static fromDate(date: Date): Timestamp {
    const { seconds, nanoseconds } = splitMilliseconds(date.getTime());
    return new Timestamp(seconds, nanoseconds);
  }

  /** Rounded down to the millisecond; invalid outside the range of a `Date`. */
  toDate(): Date {
    return new Date(this.seconds * 1000 + Math.floor(this.nanoseconds / 1e6));
  }

  /** ISO 8601 with nine decimals; like a `Date`, null outside that range. */
  toJSON(): string | null {
    const iso: string | null = this.toDate().toJSON();
    return iso && `${iso.slice(0, -4)}${String(this.nanoseconds).padStart(9, "0")}Z`;
  }

  /** @internal */
  get sockpackBrand(): string {
    return "Timestamp";
  }

  /** @internal */
  static [Symbol.hasInstance](value: unknown): boolean {
    return hasBrand(this, value);
  }
}

/** Sends a `Timestamp` under code -1. Every timestamp then arrives as one, a sent `Date` too. */
export function timestamp(options?: BuiltInOptions): Extension {
  return builtIn(ExtType.Timestamp, options, ({ type }) => ({
    type,
    classes: [Timestamp],
    write(writer: ValueWriter, { seconds, nanoseconds }: Timestamp): void {
      const size = smallestTimestampSize(seconds, nanoseconds);
      writer.startExt(type, size);
      writeTimestamp(writer, size, seconds, nanoseconds);
    },
    read: (reader: ValueReader, size: number) => readTimestamp(reader, size, makeTimestamp),
  }));
}

export function makeTimestamp(seconds: number, nanoseconds: number): Timestamp {
  if (!Number.isSafeInteger(seconds)) {
    fail("INVALID_EXTENSION", "a timestamp's seconds are past the safe range");
  }
  return new Timestamp(seconds, nanoseconds);
}
