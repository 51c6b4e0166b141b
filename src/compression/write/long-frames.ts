/** The first stage, for frames of 1 kB or more: it chooses a base among the long frames that a reader holds. */
import { dropSurplus, Limit } from "../format.js";
import type { Frame } from "./frame.js";
import type { Group } from "./group.js";
import { type Histories, KeptFrame, Rank } from "./histories.js";
import type { View } from "./sources.js";

/** A history keeps this many long frames of a kind, since several topics may share an event's name. */
const MOST_OF_KIND = 8;
/** After this many frames of a kind in a row, of which none built on another, they are a stream, such as a terminal's output. */
const STREAM = MOST_OF_KIND + 1;
/** A base from another audience must have had this share of a broadcast's number of readers. */
const LEAST_READERS = 1 / 2;
/** A base that has this share of a frame is taken without a look at older ones. */
const LIKE_ENOUGH = 0.87;
/** A base must have this share of a frame to be preferred to the window. */
const LIKE_FOR_WINDOWED = 0.5;
const SAMPLES = 16;
const SAMPLES_TO_GIVE_UP = 6;
const SAMPLE_SIZE = 12;
/** How far a sample may have moved since the last, and still be found. */
const LONGEST_REACH = 512;
/** After this many frames of a kind in a row have not shrunk, the next are not tried. */
const PATIENCE = 4;
const LONGEST_PAUSE = 64;
const MOST_PAUSED_KINDS = 16;

/** A long frame in one reader's history. */
export interface Held {
  readonly length: number;
  kept: KeptFrame;
  /** The group whose window the frame entered, if any, and its number there. */
  readonly group: Group | undefined;
  readonly number: number;
  /** How many frames of its kind in a row, up to this one, have had no origin. */
  unproven: number;
}

/** Mirrors the reader's list, whose numbers count from the newest. So the oldest may be forgotten without a word. */
export class LongFrames {
  /** Newest first. */
  readonly list: Held[] = [];
  private misses: Map<unknown, { inARow: number; pause: number }> | undefined = undefined;

  constructor(private readonly histories: Histories) {}

  /**
   * The frame that is most like this one. A broadcast builds only on frames of its own audience, or of one
   * nearly as large, so that clients cannot multiply its searches by pairing up. With a `view`, the base
   * must be much like the frame, and be one that the view lacks.
   */
  baseFor(frame: Frame, isShared: boolean, view: View | undefined): Held | undefined {
    const isCandidate = ({ kept }: Held): boolean =>
      kept.kind === frame.kind &&
      kept.bytes !== undefined &&
      (!isShared ||
        kept.audience === frame.group?.key ||
        (kept.readers > 1 && kept.readers >= frame.readers * LEAST_READERS));
    const isOutside = ({ group, number }: Held): boolean =>
      group?.window !== view?.window || !view?.has(number);
    if (view !== undefined) {
      const isWanted = (held: Held): boolean =>
        isCandidate(held) && isOutside(held) && likenessOf(held.kept, frame) >= LIKE_FOR_WINDOWED;
      if (!this.list.some(isWanted)) return undefined;
    }
    let closest: Held | undefined;
    for (const held of this.list) {
      if (!isCandidate(held)) continue;
      const likeness = closest === undefined ? -1 : likenessOf(closest.kept, frame);
      if (likeness >= LIKE_ENOUGH) break;
      if (closest === undefined || likenessOf(held.kept, frame) > likeness) closest = held;
    }
    return closest !== undefined && (view === undefined || isOutside(closest))
      ? closest
      : undefined;
  }

  /** The frame with this number in a window. If that has been replaced, it is the next of its kind. */
  heirOf(group: Group, number: number, kind: unknown): Held | undefined {
    return this.list.findLast(
      (held) => held.group === group && held.number >= number && held.kept.kind === kind,
    );
  }

  /** The oldest frame of this kind, if there is no room for another. */
  surplusOf(kind: unknown): Held | undefined {
    const ofKind = this.list.filter(({ kept }) => kept.kind === kind);
    const oldest = ofKind[ofKind.length - 1];
    // The window has all that a stream needs.
    const isStream = (ofKind[0]?.unproven ?? 0) >= STREAM && oldest?.group !== undefined;
    return isStream || ofKind.length >= MOST_OF_KIND ? oldest : undefined;
  }

  /** An evicted frame to replace, if the list is full and its oldest frame may still be a base. Stored frames leave many. */
  spareFor(kind: unknown): Held | undefined {
    const oldest = this.list[Limit.LongFrames - 1]?.kept;
    if (oldest?.bytes === undefined || oldest.kind === kind) return undefined;
    return this.list.findLast(({ kept }) => kept.bytes === undefined);
  }

  /** Adds a frame, as the reader does. `origin` is the frame that much of it came from. */
  add(held: Held, bytes: Uint8Array, origin: Held | undefined, replaced: Held | undefined): void {
    const { list, histories } = this;
    const { kind } = held.kept;
    if (origin === undefined)
      held.unproven = 1 + (list.find(({ kept }) => kept.kind === kind)?.unproven ?? 0);
    if (replaced !== undefined) list.splice(list.indexOf(replaced), 1);
    const spare = replaced && histories.release(replaced.kept);
    const previous = list.find(({ kept }) => kept.kind === kind)?.kept;
    // A base has done its work once it has a successor, unless others have yet to get that.
    if (origin !== undefined) {
      const isDone = origin.kept.holders === 1 && origin !== replaced;
      histories.rerank(origin.kept, isDone ? Rank.First : Rank.Proven);
    }
    if (previous !== undefined && previous !== origin?.kept && previous.rank !== Rank.Proven)
      histories.rerank(previous, Rank.PassedOver);
    // A stored frame replaces none, so the reader holds more of them than are of use.
    for (let surplus = this.surplusOf(kind); surplus; surplus = this.surplusOf(kind)) {
      histories.release(surplus.kept);
      surplus.kept = placeholderFor(surplus);
    }
    if (list.unshift(held) > 1)
      for (const { kept } of dropSurplus(list, Limit.LongBytes)) histories.release(kept);
    const rank = origin ? Rank.Proven : previous || replaced ? Rank.Repeated : Rank.First;
    histories.hold(held.kept, bytes, rank, spare);
  }

  clear(): void {
    for (const { kept } of this.list) this.histories.release(kept);
  }

  /** Counts a frame, and gives false while those of its kind have not been shrinking, as with video. */
  isWorthTrying(kind: unknown): boolean {
    const misses = this.misses?.get(kind);
    return misses === undefined || misses.pause-- <= 0;
  }

  noteOutcome(kind: unknown, hasShrunk: boolean): void {
    if (hasShrunk) {
      this.misses?.delete(kind);
      return;
    }
    if (this.misses === undefined || this.misses.size > MOST_PAUSED_KINDS) this.misses = new Map();
    const inARow = (this.misses.get(kind)?.inARow ?? 0) + 1;
    // Two in a row are tried, since the first may only be the base for the second.
    const pause =
      inARow < PATIENCE || inARow % 2 === 1 ? 0 : Math.min(2 ** (inARow / 2), LONGEST_PAUSE);
    this.misses.set(kind, { inARow, pause });
  }
}

/** Stands for a frame that the reader holds, and that is of no more use. */
function placeholderFor({ length }: Held): KeptFrame {
  return Object.assign(new KeptFrame(length, Symbol("no kind"), undefined, 0), { holders: 1 });
}

/** The share of a sample of the frame that is also in `base`. Each of a broadcast's readers asks again. */
function likenessOf(base: KeptFrame, frame: Frame): number {
  const shared = frame.cache();
  shared.likeness ??= new Map();
  let likeness = shared.likeness.get(base);
  if (likeness === undefined) {
    likeness = compareSamples(base.bytes as Uint8Array, frame.bytes);
    shared.likeness.set(base, likeness);
  }
  return likeness;
}

function compareSamples(base: Uint8Array, target: Uint8Array): number {
  const [old, sampled] = [base, target].map(
    ({ buffer, byteOffset, length }) => new DataView(buffer, byteOffset, length),
  ) as [DataView, DataView];
  const stride = Math.floor((target.length - SAMPLE_SIZE) / SAMPLES);
  const reach = Math.min(target.length >> 3, LONGEST_REACH);
  const last = base.length - SAMPLE_SIZE;
  let [found, offset] = [0, 0];
  for (let sample = 0; sample < (found > 0 ? SAMPLES : SAMPLES_TO_GIVE_UP); sample++) {
    const at = sample * stride + (stride >> 1);
    const word = sampled.getInt32(at);
    // Rows that were added or removed move all that follows, so the nearest places come first.
    for (let zigzag = 0; zigzag <= 2 * reach; zigzag++) {
      const from = at + offset + ((zigzag >> 1) ^ -(zigzag & 1));
      if (from < 0 || from > last || old.getInt32(from) !== word) continue;
      if (old.getInt32(from + 4) !== sampled.getInt32(at + 4)) continue;
      if (old.getInt32(from + 8) !== sampled.getInt32(at + 8)) continue;
      offset = from - at;
      found++;
      break;
    }
  }
  return found / SAMPLES;
}
