/**
 * A greedy search in one pass. Each position costs a few look-ups, and each comparison past those
 * either moves on by as much as it has read or loses to one that does. So the time is linear.
 */
import { LONG_SOURCE, Mode, shortestCopy } from "./format.js";
import { type Delta, type Source, StepWriter } from "./steps.js";
import { hashAt, longHashAt, TextIndex } from "./text-index.js";
import type { Window } from "./window.js";

/** A base is indexed only if it is at most this many times as long as the target, whose size bounds the work. */
const LONGEST_BASE = 8;
/** A copy at the same distance that saves this much is taken without a look at others. */
const GOOD_SAVING = 12;
/** Most changes are values of the same size, so a base is indexed only after a longer run of literals. */
const LITERALS_BEFORE_INDEX = 10;
/** After each 32 literals in a row, the search takes longer strides. */
const STRIDE_SHIFT = 5;
/** From this many bytes in common, the engine compares pieces sooner than a loop does. */
const PIECE = 512;
/** So many bytes of a delta take as much effort as a look at one position. */
const BYTES_PER_LOOK = 8;

const ownIndex = /* @__PURE__ */ new TextIndex();
const baseIndex = /* @__PURE__ */ new TextIndex();

/**
 * Steps that make `target` out of `base`, the window and itself. Undefined if they would be no
 * shorter, or if finding them takes more than `effort`, in looks at a position or in bytes to write.
 */
export function findDelta<Kind extends Source>(
  target: string,
  base: Kind | undefined,
  window: Window<Kind> | undefined,
  effort: number,
): Delta<Kind> | undefined {
  return new Search(target, base, window).run(effort);
}

/** Throughout, a source that is undefined is the target. */
class Search<Kind extends Source> {
  /** Where the literals of the next step start. */
  private floor = 0;
  private isBaseIndexed = false;
  /** Those of the last copy, and of the one before it. */
  private source: Kind | undefined;
  private distance = 0;
  private otherSource: Kind | undefined;
  private otherDistance = 0;
  /** The best copy at this position. */
  private saving = 0;
  private bestMode = Mode.Same;
  private bestSource: Kind | undefined = undefined;
  private bestFrom = 0;
  private bestStart = 0;
  private bestLength = 0;

  constructor(
    private readonly target: string,
    private readonly base: Kind | undefined,
    private readonly window: Window<Kind> | undefined,
  ) {
    this.source = this.otherSource = base;
  }

  run(effort: number): Delta<Kind> | undefined {
    const { target, base } = this;
    const writer = new StepWriter<Kind>(target);
    const mostBytes = effort * BYTES_PER_LOOK;
    let usesBase = false;
    ownIndex.reset(target.length >> 2);
    for (let at = 0, looks = 0; at < target.length; looks++) {
      if (looks > effort || writer.size + at - this.floor > mostBytes) return undefined;
      this.saving = 0;
      this.consider(Mode.Same, this.source, at + this.distance, at);
      if (this.saving < GOOD_SAVING) this.considerOthers(at);
      if (this.saving === 0) {
        at += 1 + ((at - this.floor) >> STRIDE_SHIFT);
        continue;
      }
      const { floor, bestMode, bestSource, bestFrom, bestStart, bestLength } = this;
      if (!writer.hasRoomFor(bestStart - floor)) return undefined;
      writer.writeStep(floor, bestStart, bestMode, bestSource, bestFrom, bestLength);
      usesBase ||= bestSource === base && base !== undefined;
      if (bestMode !== Mode.Same) {
        this.otherSource = this.source;
        this.otherDistance = this.distance;
        this.source = bestSource;
        this.distance = bestFrom - bestStart;
      }
      at = this.floor = bestStart + bestLength;
    }
    if (!writer.hasRoomFor(target.length - this.floor)) return undefined;
    return { steps: writer.finish(this.floor), switches: writer.switches, usesBase };
  }

  private considerOthers(at: number): void {
    const { target, base, window, otherSource, otherDistance } = this;
    if (otherDistance !== this.distance || otherSource !== this.source)
      this.consider(Mode.Previous, otherSource, at + otherDistance, at);
    if (at + 4 > target.length) return;
    const hash = hashAt(target, at);
    const found = window?.find(hash);
    if (found !== undefined)
      this.consider(Mode.Switch, found, (window as Window<Kind>).position, at);
    const hasLongHash = at + 8 <= target.length;
    const ownHash = hasLongHash && target.length > 4 * LONG_SOURCE ? longHashAt(target, at) : hash;
    this.consider(Mode.Switch, undefined, ownIndex.get(ownHash), at);
    ownIndex.set(ownHash, at);

    if (base === undefined || base.text.length < LONG_SOURCE || !hasLongHash) return;
    if (!this.isBaseIndexed) {
      if (base.text.length > LONGEST_BASE * target.length) return;
      const isLost =
        this.saving > 0 ? this.bestMode >= Mode.Seek : at - this.floor >= LITERALS_BEFORE_INDEX;
      if (!isLost) return;
      baseIndex.cover(base.text);
      this.isBaseIndexed = true;
    }
    this.consider(Mode.Switch, base, baseIndex.get(longHashAt(target, at)), at);
  }

  /** A copy may also reach back over the literals. `Mode.Switch` becomes a cheaper mode where one will do. */
  private consider(given: Mode, source: Kind | undefined, from: number, at: number): void {
    const { target, floor } = this;
    const text = source === undefined ? target : source.text;
    if (from < 0 || from >= (source === undefined ? at : text.length)) return;
    if (text.charCodeAt(from) !== target.charCodeAt(at)) return;
    let back = 0;
    const most = Math.min(at - floor, from);
    while (back < most && text.charCodeAt(from - back - 1) === target.charCodeAt(at - back - 1))
      back++;
    const length = back + commonLength(text, from, target, at);
    const position = from - back;
    let mode = given;
    // Without a base there is no source at first, and the target is never one at a distance of 0.
    const isCurrent = source === this.source && (source !== undefined || this.distance < 0);
    if (mode === Mode.Switch && isCurrent) mode = Mode.Seek;
    else if (mode === Mode.Switch && from === at) mode = Mode.Align;
    const saving = length - costOf(mode, position, at - back > floor);
    if (saving <= this.saving || length < shortestCopy(mode)) return;
    this.saving = saving;
    this.bestMode = mode;
    this.bestSource = source;
    this.bestFrom = position;
    this.bestStart = at - back;
    this.bestLength = length;
  }
}

/** About the bytes of a step beside its literals. */
function costOf(mode: Mode, position: number, hasLiterals: boolean): number {
  if (mode === Mode.Same) return 1;
  const hasPosition = mode === Mode.Seek || mode === Mode.Switch;
  const positionSize = position < 2 ** 7 ? 1 : position < 2 ** 14 ? 2 : 3;
  return 1 + +hasLiterals + +(mode >= Mode.Switch) + (hasPosition ? positionSize : 0);
}

function commonLength(text: string, from: number, target: string, at: number): number {
  const most = Math.min(text.length - from, target.length - at);
  let length = 0;
  while (length < most && text.charCodeAt(from + length) === target.charCodeAt(at + length)) {
    if (++length !== PIECE) continue;
    while (
      length + PIECE <= most &&
      text.slice(from + length, from + length + PIECE) ===
        target.slice(at + length, at + length + PIECE)
    )
      length += PIECE;
  }
  return length;
}
