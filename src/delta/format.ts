/**
 * A delta rebuilds bytes from literals, and from copies out of earlier bytes and out of itself: see
 * "Deltas" in docs/wire-format.md. It is a run of steps, each of which starts with a token:
 *
 *     | 0 | literals: 3 bits | copy: 4 bits |                 for Mode.Same
 *     | 1 | mode: 2 bits | literals: 1 bit | copy: 4 bits |   for the others
 *
 * A field of all ones goes on in a varint. After the literals comes what the mode needs.
 */
export const enum Mode {
  /** The source of the last copy, at the same distance. Most of a changed state is this. */
  Same = 0x00,
  /** Those of the copy before that. */
  Previous = 0x80,
  /** The same source, at a position. */
  Seek = 0xa0,
  /** A source's number, and a position. */
  Switch = 0xc0,
  /** A source's number, at the position that the output has reached. */
  Align = 0xe0,
}

export const LITERALS_SHIFT = 4;
export const COPY_FIELD = 15;

export function literalsField(mode: Mode): number {
  return mode === Mode.Same ? 7 : 1;
}

/** A source of this length or more is in no window. As a base, it is given an index of its own. */
export const LONG_SOURCE = 1024;

/** The source that is the output itself. */
export const SELF = 255;

/** A shorter copy would save nothing. */
export function shortestCopy(mode: Mode): number {
  return mode < Mode.Seek ? 2 : 4;
}

/** One byte that depends on every byte and on its place. */
export function checkByteOf(bytes: Uint8Array): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let hash = bytes.length;
  for (let at = 0; at < bytes.length; ) {
    const isWord = at + 4 <= bytes.length;
    const part = isWord ? view.getInt32(at) : view.getUint8(at);
    hash = Math.imul(hash ^ (hash >>> 15) ^ part, 0x2c1b3c6d);
    at += isWord ? 4 : 1;
  }
  return hash >>> 24;
}
