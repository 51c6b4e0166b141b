/** How a connection's frames enter its history, and name it: see "Deltas" in docs/wire-format.md. */
import { bytesOf, Format, NO_BYTES } from "../codec/internal.js";
import { applyDelta, failDelta } from "../delta/decode.js";
import { checkByteOf, LONG_SOURCE } from "../delta/format.js";

/** No packet starts with a byte below `End`. Each range is followed by the next. */
export const enum FirstByte {
  /** Plus the length of the array: a packet frame as it is, which is to be kept. */
  Whole = 0x00,
  /** Plus a long frame's number: a delta on that frame, which then leaves the history. */
  Replacing = 0x10,
  /** Plus a frame's number: a delta on that frame. */
  Delta = 0x20,
  End = 0x80,
}

/** Frames of `LONG_SOURCE` bytes or more are kept apart, so that a flood of short ones does not push out a state. */
export const enum Kept {
  /** They have the numbers from 0, the newest first. Short frames have those that follow. */
  LongFrames = 16,
  ShortFrames = 239,
  /** For all long frames together, and so for one. */
  LongBytes = 16 * 2 ** 20,
}

/** The first byte and the check byte. */
export const DELTA_HEADER_SIZE = 2;

/** Both lists have their newest frame first. */
export interface ClientHistory {
  readonly long: Uint8Array[];
  readonly short: Uint8Array[];
}

/**
 * Gives the packet frame that a frame of the history stands for, in memory that is no part of the
 * history. Any other input stands for itself.
 */
export function rebuild<Input>(input: Input, { long, short }: ClientHistory): Input | Uint8Array {
  const frame = bytesOf(input) ?? NO_BYTES;
  const first = frame[0] ?? FirstByte.End;
  if (first >= FirstByte.End) return input;
  let kept: Uint8Array;
  if (first < FirstByte.Replacing) {
    kept = new Uint8Array(frame);
    kept[0] = Format.Fixarray | first;
  } else {
    const base = first - (first < FirstByte.Delta ? FirstByte.Replacing : FirstByte.Delta);
    const sourceOf = (number: number): Uint8Array | undefined =>
      long[number] ?? short[number - Kept.LongFrames];
    kept = applyDelta(frame.subarray(DELTA_HEADER_SIZE), base, sourceOf, Kept.LongBytes);
    if (checkByteOf(kept) !== frame[1]) failDelta("does not match its check byte");
    if (first < FirstByte.Delta) long.splice(base, 1);
  }
  if (kept.length >= LONG_SOURCE) {
    long.unshift(kept);
    dropSurplus(long);
  } else if (short.unshift(kept) > Kept.ShortFrames) {
    short.pop();
  }
  return kept.slice();
}

/** Takes the oldest long frames away until the rest are within the limits, and gives them. */
export function dropSurplus<Frame extends { readonly length: number }>(long: Frame[]): Frame[] {
  let total = 0;
  let count = 0;
  for (const { length } of long) {
    total += length;
    if (count < Kept.LongFrames && total <= Kept.LongBytes) count++;
  }
  return long.splice(count);
}
