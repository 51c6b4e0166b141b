/**
 * The second stage: it finds the copies, in one pass. A position costs a bounded number of comparisons,
 * and a long one moves on by as much as it has read. So the time is linear.
 */
import { DIGITS_BITS, Limit, Mode, Source, shortestCopy } from "../format.js";
import { FLOAT_MARK, FLOAT_SIZE, floatBefore, holdsBlob } from "./guesses.js";
import type { Sources, View } from "./sources.js";
import { DECIMAL, Field, MOST_STEPS, Scratch, Steps } from "./steps.js";
import { hashOfWord, type Window, WORD } from "./window.js";

/** About the bits that each part of a step takes, by which copies are compared. */
const enum Bits {
  Literal = 6,
  Same = 8,
  Previous = 10,
  Shift = 12,
  Aligned = 13,
  Seek = 14,
  Self = 11,
  Decimal = 5,
}

/** How hard the search tries, by the length of its frame. */
interface Level {
  readonly longest: number;
  /** How many earlier places in the frame are compared. */
  readonly depth: number;
  /** How far back in the frame a chain of places is followed. Its first place may be further. */
  readonly reach: number;
  /** A copy below this length waits to see if the next position has a better one, which saves 3%. */
  readonly lazy: number;
  /** The inside of a copy over this length is not indexed. */
  readonly indexed: number;
  /** A block of a blob is poor if its copies save fewer bits for each byte. Those of text save about 3. */
  readonly poorGain: number;
}

// The numbers are spelled out, since a bundler keeps an array that has `**` in it.
const LEVELS: readonly Level[] = [
  {
    longest: Limit.WindowedFrame,
    depth: 6,
    reach: Limit.WindowedFrame,
    lazy: 16,
    indexed: 16,
    poorGain: 0,
  },
  { longest: 262_144, depth: 16, reach: 262_144, lazy: 32, indexed: 256, poorGain: 1 },
  { longest: 1_310_720, depth: 4, reach: 65_536, lazy: 8, indexed: 16, poorGain: 2.75 },
  { longest: Infinity, depth: 1, reach: 1, lazy: 0, indexed: 0, poorGain: 2.75 },
];

/** A frame below this length cannot shrink. */
export const SHORTEST_FRAME = 4;
/** How many frames of the window are compared at a position. */
const WINDOW_DEPTH = 4;
/** A copy of this length at the last offset is taken without a look at others. */
const GOOD_LENGTH = 4;
/** A look takes about as long as this many literals do in the coder, and two links of a chain as long as one. */
const LOOK_WORK = 2;
/** After each 32 literals in a row, the search takes longer strides. */
const STRIDE_SHIFT = 5;
/** Strides start afresh in each block, so that text is found after noise. */
const BLOCK = 16_384;
/** After so many poor blocks in a row, a blob is only sampled. Noisy pixels are the slowest content of all. */
const PATIENCE = 2;
const POOR_BLOCKS_PER_LOOK = 32;
const SPARSE_STRIDE = 31;
const SPARSE_GAIN = 32 * Bits.Literal;
/** A base is indexed only if it is at most this many times as long as the frame, whose size bounds the work. */
const LONGEST_BASE = 8;
/** Most changes are values of the same size, so a base is indexed only after a longer run of literals. */
const LITERALS_BEFORE_INDEX = 10;
/** After this many steps without the base, the search for it is less keen. */
const STEPS_TO_FIND_BASE = 64;
const MOST_HASH_BITS = 17;

/** The search skips this many last bytes of a float as noise, if the first of them starts no copy. */
const FLOAT_NOISE = 6;
/** A decimal step changes a float by fewer units than this. */
const LARGEST_CHANGE = 2 ** 22;

/**
 * The most work for a frame, where a unit is about what a literal takes in the coder: some 25 ns. A longer
 * frame gets less for each byte.
 */
export function fullEffortFor(length: number): number {
  return 900_000 + (length >> 1);
}

/** Whether a shift of the offset takes fewer bits than a source and a position. */
export function isNear(shift: number, sourceLength: number): boolean {
  return Math.abs(shift) < (sourceLength > Limit.WindowedFrame ? sourceLength >> 3 : 16);
}

function log2(value: number): number {
  return 31 - Math.clz32(value);
}

/** A place to copy from. */
class Copy {
  source: number = Source.Newest;
  /** Where the source is in its memory. A source that may not be used has no length. */
  start = 0;
  sourceLength = 0;
  /** The position in the source minus the position in the frame. */
  offset = 0;

  set(source: number, start: number, sourceLength: number, offset: number): void {
    this.source = source;
    this.start = start;
    this.sourceLength = sourceLength;
    this.offset = offset;
  }
}

/** Cells that hold a position plus one. Nothing of an earlier frame may stay, or it could show in a size. */
class Table extends Scratch {
  shift = 0;

  reset(entries: number): void {
    const bits = Math.min(Math.max(log2(entries) + 1, 5), MOST_HASH_BITS);
    this.shift = 32 - bits;
    this.reserve(1 << bits);
    this.cells.fill(0, 0, 1 << bits);
  }
}

const NO_BYTES = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(0));

let search: Search | undefined;

/** Finds a frame's steps, which are valid until the next call. Past `effort`, the rest of the frame is left as literals. */
export function findSteps(
  frame: Uint8Array,
  sources: Sources,
  hasDecimals: boolean,
  effort: number,
): Steps {
  search ??= new Search();
  search.run(frame, sources, hasDecimals, effort);
  return search.steps;
}

class Search {
  readonly steps = new Steps();

  /** Copying a short frame under a standing `DataView` takes less time than making one. */
  private readonly scratch = new Uint8Array(Limit.WindowedFrame);
  private readonly scratchView = new DataView(this.scratch.buffer);
  private target: DataView = NO_BYTES;
  private size = 0;
  private level = LEVELS[0] as Level;
  /** The memory of the window or of the base. */
  private memory: DataView = NO_BYTES;
  private view: View | undefined = undefined;
  /** The ages in the window of the frame's start, and of the view's. */
  private age = 0;
  private mostAge = 0;
  /** The base, or a view's hints. They are tried in step with the frame. */
  private readonly hint = new Copy();
  private readonly otherHint = new Copy();

  private readonly ownHeads = new Table();
  /** The frame's hash chains: for each position, the last earlier one with the same hash, plus one. */
  private readonly ownLinks = new Scratch();
  /** The positions before this are in the frame's own index, or are left out of it. */
  private indexed = 0;
  private readonly baseHeads = new Table();
  private baseStride = 0;
  private stepsOffBase = 0;

  /** Where the literals of the next step start. */
  private floor = 0;
  /** The end of the last float64 that has begun. */
  private floatEnd = 0;
  private last = new Copy();
  private previous = new Copy();
  /** The best copy so far: its gain in bits, and its place in the frame. */
  private readonly best = new Copy();
  private gain = 0;
  private bestStart = 0;
  private bestEnd = 0;

  run(frame: Uint8Array, sources: Sources, hasDecimals: boolean, effort: number): void {
    this.begin(frame, sources);
    const { size, level, steps } = this;
    const isBlob = size > BLOCK && holdsBlob(this.target);
    let [blockEnd, blockGain, poorBlocks, isSparse] = [BLOCK, 0, 0, false];
    for (let at = 0; at < size && steps.work < effort && steps.end < MOST_STEPS * Field.Count; ) {
      if (at >= blockEnd) {
        // Now and then a block gets a full look again, since the content may have changed.
        poorBlocks = isBlob && blockGain < level.poorGain * BLOCK ? poorBlocks + 1 : 0;
        isSparse = poorBlocks >= PATIENCE && poorBlocks % POOR_BLOCKS_PER_LOOK !== 0;
        blockEnd = at + BLOCK;
        blockGain = 0;
      }
      this.gain = isSparse ? SPARSE_GAIN : 0;
      this.bestEnd = 0;
      this.look(at);
      if (this.bestEnd === 0) {
        if (frame[at] === FLOAT_MARK) this.floatEnd = at + 1 + FLOAT_SIZE;
        // The last bytes of a float that was not found are noise.
        const noise = this.floatEnd - at <= FLOAT_NOISE ? this.floatEnd - at : 0;
        const stride =
          (isSparse ? SPARSE_STRIDE : 1) +
          ((at - Math.max(this.floor, blockEnd - BLOCK)) >> STRIDE_SHIFT);
        at += Math.max(stride, noise);
        if (stride > 1 || noise > 1) this.indexed = at;
        continue;
      }
      for (let gain = 0; gain < this.gain && this.bestEnd - this.bestStart < level.lazy; ) {
        gain = this.gain;
        if (++at < size) this.look(at);
      }
      blockGain += this.gain;
      steps.gain += this.gain;
      at = this.take(frame, hasDecimals);
    }
    this.target = this.memory = NO_BYTES;
    this.view = undefined;
    this.ownLinks.release();
    this.ownHeads.release();
    this.baseHeads.release();
  }

  private begin(frame: Uint8Array, sources: Sources): void {
    const size = frame.length;
    this.steps.start(size);
    const isShort = size <= Limit.WindowedFrame;
    if (isShort) this.scratch.set(frame);
    this.target = isShort ? this.scratchView : new DataView(frame.buffer, frame.byteOffset, size);
    this.size = size;
    this.level = LEVELS.find(({ longest }) => size <= longest) as Level;
    this.floor = this.floatEnd = this.indexed = this.baseStride = this.stepsOffBase = 0;
    this.ownHeads.reset(size >> 1);
    this.ownLinks.reserve(Math.min(size, this.level.reach));
    this.last.set(Source.Newest, 0, 0, 0);
    this.previous.set(Source.Newest, 0, 0, 0);
    this.hint.set(Source.Base, 0, 0, 0);
    this.otherHint.sourceLength = 0;
    if (sources instanceof Uint8Array) {
      this.memory = new DataView(sources.buffer, sources.byteOffset, sources.length);
      this.hint.sourceLength = sources.length;
    } else if (sources !== undefined) {
      const { window, number, hints } = sources;
      this.view = sources;
      this.memory = window.view;
      this.age = window.ageOf(number);
      this.mostAge = window.ageOf(sources.oldest);
      if (sources.has(number - 1)) {
        this.place(this.last, window, number, number - 1);
        this.place(this.previous, window, number, number - 1);
      }
      for (let index = 0; index < hints.length; index++) {
        const hint = hints[index] as number;
        if (sources.hasHint(hint))
          this.place(index === 0 ? this.hint : this.otherHint, window, number, hint);
      }
    }
  }

  private place(copy: Copy, window: Window, own: number, number: number): void {
    const start = window.startOf(number) & (window.capacity - 1);
    copy.set(own - number, start, window.lengthOf(number), 0);
  }

  /** Looks for a copy that covers `at`, and is better than the best so far. */
  private look(at: number): void {
    const { last, previous, hint, otherHint, view } = this;
    this.steps.work += LOOK_WORK;
    const byte = this.target.getUint8(at);
    if (this.hasByte(last, at, byte)) {
      this.compare(
        last.source,
        last.start,
        last.sourceLength,
        last.offset,
        at,
        Bits.Same,
        Mode.Same,
      );
      if (at > 0 && this.bestEnd - at >= GOOD_LENGTH && this.isLast(this.best)) return;
    }
    if (this.hasByte(previous, at, byte)) {
      const { source, start, sourceLength, offset } = previous;
      this.compare(source, start, sourceLength, offset, at, Bits.Previous, Mode.Previous);
    }
    if (at + WORD > this.size) return;
    if (this.hasByte(hint, at, byte))
      this.consider(hint.source, hint.start, hint.sourceLength, 0, at);
    if (this.hasByte(otherHint, at, byte))
      this.consider(otherHint.source, otherHint.start, otherHint.sourceLength, 0, at);
    const word = this.target.getInt32(at, true);
    this.lookInSelf(at, word);
    if (view !== undefined) this.lookInWindow(view, at, word);
    if (hint.source === Source.Base && hint.sourceLength > 0) this.lookInBase(at);
  }

  private hasByte(
    { source, start, sourceLength, offset }: Copy,
    at: number,
    byte: number,
  ): boolean {
    const from = at + offset;
    if (from < 0 || from >= sourceLength) return false;
    return (source === Source.Self ? this.target : this.memory).getUint8(start + from) === byte;
  }

  private isLast({ source, offset }: Copy): boolean {
    return source === this.last.source && offset === this.last.offset;
  }

  /** Frames outside the view are passed over, and use up none of the depth. */
  private lookInWindow(view: View, at: number, word: number): void {
    const { window, number, isWhole } = view;
    const { links, tip, view: memory } = window;
    const mask = window.capacity - 1;
    const { mostAge } = this;
    let age = this.age - at;
    let frame = number;
    for (let depth = WINDOW_DEPTH; depth > 0 && age <= links.length; ) {
      const link = links[(tip - age) & (links.length - 1)] as number;
      age += link;
      if (link === 0 || age > mostAge) return;
      if (!isWhole) {
        frame = window.frameAt(age);
        if (!view.has(frame)) continue;
      }
      depth--;
      const place = (tip - age) & mask;
      if (place + WORD > mask + 1 || memory.getInt32(place, true) !== word) {
        // Another word has the hash, so this one is rare. Each further link may miss the processor's cache.
        depth--;
        continue;
      }
      // An older place must reach as far as the best. The byte that shows this counts only inside its frame.
      const reach = at > 0 ? Math.max(this.bestEnd - at, WORD) : WORD;
      if (!this.matchesAt(memory, place + reach - 1, at + reach - 1)) continue;
      if (isWhole) frame = window.frameAt(age);
      const from = window.ageOf(frame) - age;
      const length = window.lengthOf(frame);
      if (frame < number && from + reach <= length)
        this.consider(number - frame, place - from, length, from - at, at);
    }
  }

  private matchesAt(memory: DataView, place: number, at: number): boolean {
    return place < memory.byteLength && memory.getUint8(place) === this.target.getUint8(at);
  }

  private lookInSelf(at: number, word: number): void {
    const { target, size } = this;
    const ownLinks = this.ownLinks.cells;
    const { cells, shift } = this.ownHeads;
    const mask = this.level.reach - 1;
    for (let next = this.indexed; next <= at; next++) {
      const hash = hashOfWord(target.getInt32(next, true)) >>> shift;
      ownLinks[next & mask] = cells[hash] as number;
      cells[hash] = next + 1;
    }
    if (this.indexed > at) return;
    this.indexed = at + 1;
    let from = at;
    for (let depth = this.level.depth; depth > 0 && at - from <= mask; depth--) {
      from = (ownLinks[from & mask] as number) - 1;
      if (from < 0) return;
      this.steps.work += depth & 1;
      // An older place costs more, and so must reach further.
      const reach = this.bestEnd - at;
      if (reach > 0 && this.bestEnd === size) return;
      if (reach > 0 && target.getUint8(from + reach) !== target.getUint8(at + reach)) continue;
      if (target.getInt32(from, true) === word) this.consider(Source.Self, 0, size, from - at, at);
    }
  }

  /** The base's index has only a sample of its positions, so this tries as many of the frame's. */
  private lookInBase(at: number): void {
    const { memory, target, baseHeads } = this;
    const { sourceLength } = this.hint;
    if (this.baseStride === 0) {
      const isLost =
        this.bestEnd > 0
          ? this.best.source !== Source.Base
          : at - this.floor >= LITERALS_BEFORE_INDEX;
      if (!isLost || sourceLength > LONGEST_BASE * this.size) return;
      this.baseStride = sourceLength < 2 ** 14 ? 3 : sourceLength < 2 ** 18 ? 7 : 13;
      baseHeads.reset((sourceLength / this.baseStride) | 0);
      const { cells, shift } = baseHeads;
      for (let from = 0; from + 2 * WORD <= sourceLength; from += this.baseStride)
        cells[longHashAt(memory, from) >>> shift] = from + 1;
    }
    const isRivalled = this.bestEnd > 0 && this.best.source !== Source.Base;
    const count = isRivalled && this.stepsOffBase < STEPS_TO_FIND_BASE ? this.baseStride : 1;
    const end = Math.min(at + count, this.size - 2 * WORD + 1);
    for (let next = at; next < end; next++) {
      const from = (baseHeads.cells[longHashAt(target, next) >>> baseHeads.shift] as number) - 1;
      if (from >= 0) this.consider(Source.Base, 0, sourceLength, from - next, at);
    }
  }

  /** Compares a place that a step would have to spell out. */
  private consider(
    source: number,
    start: number,
    length: number,
    offset: number,
    at: number,
  ): void {
    const { last, previous } = this;
    if (source === last.source && offset === last.offset) return;
    if (source === previous.source && offset === previous.offset) return;
    let cost: number;
    if (source === Source.Self) cost = Bits.Self + ((5 * log2(-offset)) >> 2);
    else if (offset === 0) cost = Bits.Aligned + ((3 * log2(source + 1)) >> 1);
    else if (source === last.source && isNear(offset - last.offset, length))
      cost = Bits.Shift + 2 * log2(Math.abs(offset - last.offset));
    else cost = Bits.Seek + ((3 * log2(source + 1)) >> 1) + log2(length);
    this.compare(source, start, length, offset, at, cost, Mode.Seek);
  }

  /** A copy may also reach back over the literals. */
  private compare(
    source: number,
    start: number,
    sourceLength: number,
    offset: number,
    at: number,
    cost: number,
    mode: Mode,
  ): void {
    const { target } = this;
    const from = at + offset;
    if (from < 0 || from >= sourceLength) return;
    const memory = source === Source.Self ? target : this.memory;
    const shift = start + offset;
    if (memory.getUint8(at + shift) !== target.getUint8(at)) return;
    const end = commonEnd(memory, shift, target, at, Math.min(this.size, sourceLength - offset));
    const floor = Math.max(this.floor, -offset);
    let first = at;
    while (first > floor && memory.getUint8(first - 1 + shift) === target.getUint8(first - 1))
      first--;
    const gain = (end - first) * Bits.Literal - cost;
    if (gain <= this.gain || end - first < shortestCopy(mode)) return;
    this.gain = gain;
    this.best.set(source, start, sourceLength, offset);
    this.bestStart = first;
    this.bestEnd = end;
  }

  /** Makes a step of the best copy, and gives the position after it. */
  private take(frame: Uint8Array, hasDecimals: boolean): number {
    const { best, bestStart, bestEnd, steps } = this;
    const { source, start, sourceLength, offset } = best;
    const memory = source === Source.Self ? this.target : this.memory;
    const next = bestEnd + offset;
    const expected = next < sourceLength ? memory.getUint8(start + next) : 0;
    const length = bestEnd - bestStart;
    steps.add(bestStart - this.floor, source, bestStart + offset, length, sourceLength, expected);
    if (!this.isLast(best)) {
      const { previous } = this;
      this.previous = this.last;
      this.last = previous;
      previous.set(source, start, sourceLength, offset);
    }
    this.floor = bestEnd;
    this.stepsOffBase = source === Source.Base ? 0 : this.stepsOffBase + 1;
    const float = floatBefore(frame, bestEnd, bestStart);
    if (float >= 0) this.floatEnd = float + FLOAT_SIZE;
    if (float >= 0 && hasDecimals) this.takeDecimal(memory, float);
    if (length > this.level.indexed) this.indexed = Math.max(this.indexed, this.floor - 2);
    return this.floor;
  }

  /** The last copy has ended inside a float64. If that has few digits, the copy goes on, and a step corrects it. */
  private takeDecimal(memory: DataView, float: number): void {
    const { target, steps, floor } = this;
    const { source, start, sourceLength, offset } = this.last;
    const end = float + FLOAT_SIZE;
    if (end > this.size || end + offset > (source === Source.Self ? float : sourceLength)) return;
    const value = target.getFloat64(float);
    for (let digits = 0, scale = 1; digits < 1 << DIGITS_BITS; digits++, scale *= 10) {
      const units = Math.round(value * scale);
      if (units / scale !== value) continue;
      const old = Math.round(memory.getFloat64(start + float + offset) * scale);
      const change = units - old;
      // The reader's own sum must give the value, down to the sign of a zero.
      if (!(Math.abs(change) < LARGEST_CHANGE) || !Object.is((old + (change | 0)) / scale, value))
        return;
      let differing = end - floor;
      const shift = start + offset + floor - 1;
      while (
        differing > 0 &&
        memory.getUint8(shift + differing) === target.getUint8(floor - 1 + differing)
      )
        differing--;
      if (Bits.Decimal + log2(Math.abs(change) + 1) >= 8 * differing) return;
      (steps.cells[steps.end - Field.Count + Field.Length] as number) += end - floor;
      steps.add(0, DECIMAL, digits, change, 0, memory.getUint8(start + offset + end - 1));
      this.floor = end;
      return;
    }
  }
}

/** Hashes eight bytes, since four recur too often in a long frame to tell its parts apart. */
function longHashAt(memory: DataView, at: number): number {
  const first = hashOfWord(memory.getInt32(at, true));
  return Math.imul(first ^ (hashOfWord(memory.getInt32(at + WORD, true)) >>> 9), 0x85ebca6b);
}

/** The first position of `target` from `at` on that differs from `memory`, `shift` further on. */
function commonEnd(
  memory: DataView,
  shift: number,
  target: DataView,
  at: number,
  end: number,
): number {
  let next = at;
  for (; next + WORD <= end; next += WORD) {
    const difference = memory.getInt32(next + shift) ^ target.getInt32(next);
    if (difference !== 0) return next + (Math.clz32(difference) >> 3);
  }
  while (next < end && memory.getUint8(next + shift) === target.getUint8(next)) next++;
  return next;
}
