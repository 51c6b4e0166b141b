/**
 * Version 3 has no lanes, and writes its steps as plain bytes: see "Deltas of version 3" in
 * docs/wire-format.md. Each step starts with a token:
 *
 *     | 0 | literals: 3 bits | copy: 4 bits |                 for Token.Same
 *     | 1 | mode: 2 bits | literals: 1 bit | copy: 4 bits |   for the others
 *
 * A field of all ones goes on in a varint. After the literals comes what the mode needs.
 */
export const enum Token {
  /** Copies from the last copy's source, at the same offset. */
  Same = 0x00,
  /** Reuses the source and offset of the second-last copy. */
  Previous = 0x80,
  /** Copies from the last copy's source, at a position. */
  Seek = 0xa0,
  /** A source's number, and a position. */
  Switch = 0xc0,
  /** A source's number, at the position that the output has reached. */
  Align = 0xe0,
}

/** Each range is followed by the next, and the last by `CHECK_END`. */
export const enum FirstByte {
  /** Plus n: the rest is as it is, after a first byte of `ARRAY` + n. */
  Whole = 0x00,
  /** Plus a long frame's number: a delta on that frame, which then leaves the history. */
  Replacing = 0x10,
  /** Plus a frame's number: a delta on that frame. */
  Delta = 0x20,
}

/** The first byte and the check byte. */
export const HEADER_SIZE = 2;
/** Short frames have the numbers after the long ones, the newest first. */
export const SHORT_FRAMES = 239;
/** The number of the output itself. */
export const SELF = 255;
export const LITERALS_SHIFT = 4;
export const COPY_FIELD = 15;
/** A varint's byte has seven bits of the value, and this bit if another byte follows. */
export const VARINT_MORE = 0x80;

export function literalsField(mode: Token): number {
  return mode === Token.Same ? 7 : 1;
}

export function shortestPlainCopy(mode: Token): number {
  return mode < Token.Seek ? 2 : 4;
}
