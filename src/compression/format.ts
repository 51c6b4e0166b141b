/** What the two ends of a compressed stream agree on: see "Deltas" in docs/wire-format.md. */

/** A frame of version 4 starts with any of these. No packet does, and no frame of version 3. */
export const enum Op {
  /** Plus a long frame's number: that frame is the base. */
  Base = 0xa0,
  /** Plus a long frame's number: that frame is the base, and then leaves the history. */
  Replace = 0xb0,
  /** Plus n: the rest is as it is, after a first byte of `ARRAY` + n. */
  StoredArray = 0xc0,
  /** The rest is as it is. */
  Stored = 0xd0,
  /** Empties the lane. */
  Clear = 0xd1,
  /** The lane keeps its model from now on. */
  Learn = 0xd2,
  /** The lane has had a frame that this reader was not sent. */
  SkipOne = 0xd3,
  /** The lane has had as many such frames as the next byte says. */
  Skip = 0xd4,
  /** The next byte is the lane of this frame and of later ones. */
  FarLane = 0xd5,
  /** Up to `Lane`, a byte is no operation. */
  End = 0xd6,
  /** Plus the lane of this frame and of later ones. */
  Lane = 0xe0,
}

/** A check byte is below this. So is the first byte of every frame of version 3. */
export const CHECK_END = 0x80;
/** The usual first byte of a frame, whose low four bits a stored frame's own first byte has room for. */
export const ARRAY = 0x90;
export const OP_ARGUMENT = 0x0f;

export const enum Limit {
  Lanes = 256,
  /** A lane's window holds frames of up to this length. */
  WindowedFrame = 8192,
  WindowFrames = 512,
  WindowBytes = 65_536,
  LongFrames = 16,
  /** The most bytes of all long frames together, and so of any one frame. */
  LongBytes = 16 * 2 ** 20,
}

/** The narrower limits for what a client writes, since a server reads it from strangers. It has one lane. */
export const enum Upstream {
  WindowBytes = 32_768,
  /** The most bytes of all long frames together. A longer frame is rebuilt, and not kept. */
  LongBytes = 65_536,
  /** A frame is at most this many times as long as its delta. */
  MostGrowth = 100,
}

/** Frames from this length on are also kept apart, so that a flood of short ones does not push out a state. */
export const SHORTEST_LONG = 1024;

/** What a step does after its literals. */
export const enum Mode {
  /** Copies from the last copy's source, at the same offset. Most of a changed state is this. */
  Same,
  /** Reuses the source and offset of the second-last copy. */
  Previous,
  /** Copies from the last copy's source, at an offset near the last. */
  Shift,
  /** Copies from a numbered source, at the position that the output has reached. */
  Aligned,
  /** Copies from a numbered source, at any position. */
  Seek,
  /** Copies from the output. */
  Self,
  /** Adds a decimal fraction to the float64 that the output ends in. It saves 4% on average, and a third on coordinates. */
  Decimal,
  End,
}

/** A step's state is the mode of the step before it, or one of these. */
export const enum State {
  /** The last copy reached the end of its source. */
  SourceEnd = 7,
  Start = 8,
}

/** The numbers of sources. Those from 1 up count back through the window. */
export const enum Source {
  Self = -1,
  Base = 0,
  Newest = 1,
}

export const MODE_BITS = 3;
export const DIGITS_BITS = 3;
/** A run of more literals than this has a flag that says whether it is raw. */
export const LONGEST_UNFLAGGED = 3;
/** The remainder of a distance by this is not modelled. */
export const DISTANCE_UNIT = 16;
/** A frame starts with its size in these units. */
export const SIZE_UNIT = 1024;
/** A long frame ends with one of this many further checks. */
export const LONG_CHECKS = 4096;

/** The least length of a copy, below which it would save nothing. */
export function shortestCopy(mode: Mode): number {
  return mode < Mode.Shift ? 2 : 4;
}

/** Depends on every byte and on its place. The high bits are the good ones. */
export function hashOf(bytes: Uint8Array): number {
  let hash = bytes.length;
  // A `DataView` would take longer to make than a short frame does to hash.
  for (let at = 0; at < bytes.length; ) {
    let part = bytes[at++] as number;
    if (at + 2 < bytes.length)
      part =
        (part << 24) |
        ((bytes[at++] as number) << 16) |
        ((bytes[at++] as number) << 8) |
        (bytes[at++] as number);
    hash = Math.imul(hash ^ (hash >>> 15) ^ part, 0x2c1b3c6d);
  }
  return hash;
}

/** The lane's count of frames is in a check byte modulo this, so that a lost frame is always noticed. */
export const COUNTS = 4;

export function checkByteOf(hash: number, count: number): number {
  return (hash >>> 27) * COUNTS + (count % COUNTS);
}

export function longCheckOf(hash: number): number {
  return (hash >>> 15) % LONG_CHECKS;
}

/** Takes the oldest long frames away until the rest are within the limits, and gives them. */
export function dropSurplus<Frame extends { readonly length: number }>(
  long: Frame[],
  mostBytes: number,
): Frame[] {
  let total = 0;
  let count = 0;
  for (const { length } of long) {
    total += length;
    if (count < Limit.LongFrames && total <= mostBytes) count++;
  }
  return long.splice(count);
}
