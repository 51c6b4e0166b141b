/**
 * One adaptive frame, as a delta for each of its recipients. Each takes as its base the closest frame
 * in its own history, and a delta is found once for each base. Its recipients may know its sources by
 * other numbers, which takes only a copy of its bytes.
 *
 * A client must not learn from its own sizes what another was sent. So a search sees only frames that
 * all who get its result hold, and the searches have no shared limit, which others could use up. Nor may
 * anything that recipients share depend on how well a frame shrank, since that tests a guess at a secret.
 * They share the audience and the first one's short frames. So an event that `isWorthTrying` skips changes neither.
 */
import { Format, Longest } from "../../codec/internal.js";
import { findDelta } from "../../delta/encode.js";
import { checkByteOf, LONG_SOURCE, SELF } from "../../delta/format.js";
import type { Source } from "../../delta/steps.js";
import { FixedWindow, type Window } from "../../delta/window.js";
import { DELTA_HEADER_SIZE, FirstByte, Kept } from "../../parser/delta-frames.js";
import type { KeptFrame } from "./histories.js";
import { type History, MOST_LONG_BASES } from "./history.js";
import { movedLikenessOf, type Text } from "./likeness.js";

/** A delta's header and a step or two take about as much as a shorter frame. */
const SHORTEST_FRAME = 16;
/** Short frames of an event that are compared as bases, for one client. Its index finds the rest. */
const OWN_BASES = 4;
/** A broadcast compares more, since its event may have a base for each sender or room. */
const SHARED_BASES = 16;
/** A frame this long may be a list, and is the same list if it has kept this share of its content. */
const SHORTEST_LIST = 160;
const SAME_LIST = 0.7;
/** The bytes of other frames that a broadcast may copy from, for those who hold them all. */
const SHARED_WINDOW = 3000;
/**
 * Clients could multiply a long broadcast's searches with a base for each pair of them. So a base must be
 * this share of the frame's length, and is rare unless it went to this share of its audience.
 */
const LEAST_BASE_LENGTH = 1 / 8;
const LEAST_BASE_AUDIENCE = 1 / 2;
/** A search on a rare base may look at only so many positions, and this share of the rest. */
const RARE_BASE_LOOKS = 4096;
const RARE_BASE_SHARE = 1 / 64;
/** A frame that saves less than this share counts as one that did not shrink. */
const LEAST_SAVING = 1 / 32;
/** A long frame whose delta is under this share of it takes its base's place. */
const SUCCESSOR_SHARE = 1 / 8;
/** A long frame whose delta is under this share of it has come mostly from its base. */
const PROVEN_SHARE = 1 / 2;

/** A delta, for all the recipients that hold its sources. */
interface CachedDelta {
  readonly base: KeptFrame | undefined;
  readonly switches: readonly { readonly at: number; readonly source: KeptFrame | undefined }[];
  /** One switch to each of its sources, once it is shared. */
  sources: { at: number; source: KeptFrame }[] | undefined;
  /** The delta with the last recipient's numbers, which the next most often has too. */
  bytes: Uint8Array;
}

/** By the base. It has null for a search that found nothing shorter. */
type DeltaCache = Map<KeptFrame | undefined, CachedDelta | null>;

export function canBeKept(frame: Uint8Array): boolean {
  const isFixarray = (frame[0] ?? 0) - Format.Fixarray <= Longest.Fixcontainer;
  return frame.length >= SHORTEST_FRAME && frame.length <= Kept.LongBytes && isFixarray;
}

export class Deltas {
  /** The frame for comparing. A long one is made a string only for a search, to keep it off the heap. */
  private readonly text: Text;
  /** For a short frame: the newest shared frames of the first recipient that has any, whatever their content. */
  private window: KeptFrame[] = [];
  private movedLikeness: Map<KeptFrame, number> | undefined = undefined;
  private withWindow: DeltaCache | undefined = undefined;
  private withBaseAlone: DeltaCache | undefined = undefined;
  private withRareBase: DeltaCache | undefined = undefined;
  private whole: Uint8Array | undefined = undefined;

  constructor(
    private readonly frame: Buffer,
    private readonly kept: KeptFrame,
    private readonly isBroadcast: boolean,
  ) {
    const { length } = frame;
    this.text =
      length < LONG_SOURCE
        ? kept.text || frame.toString("latin1")
        : { length, slice: (start, end) => frame.toString("latin1", start, end) };
  }

  /** What this connection is to be sent, which enters its history. Undefined for a frame that stays out. */
  frameFor(history: History): Uint8Array | undefined {
    const { kept } = this;
    const isLong = kept.length >= LONG_SOURCE;
    const isTried = history.isWorthTrying(kept.event);
    const delta = isTried || !isLong ? this.deltaFor(history, isTried) : undefined;
    history.touch();
    if (isLong && !isTried) return undefined;
    const replaced = delta && this.replacedBy(delta, history);
    if (replaced !== undefined) history.remove(replaced);
    const isProven = delta !== undefined && delta.bytes.length < kept.length * PROVEN_SHARE;
    if (isLong) history.addLong(kept, this.frame, isProven ? delta.base : undefined);
    else history.addShort(kept, this.text as string);
    return delta?.bytes ?? this.marked();
  }

  /** The whole frame, with the first byte that has the client keep it. */
  private marked(): Uint8Array {
    if (this.whole === undefined) {
      this.whole = Buffer.from(this.frame);
      this.whole[0] = FirstByte.Whole + ((this.frame[0] as number) - Format.Fixarray);
    }
    return this.whole;
  }

  private deltaFor(history: History, isTried: boolean): CachedDelta | undefined {
    const { kept } = this;
    const isAlone = this.mayBeAlone(history);
    if (!isAlone && kept.length < LONG_SOURCE && this.window.length === 0)
      this.window = history.newestShared(SHARED_WINDOW);
    if (!isTried) return undefined;
    const delta = isAlone ? this.searchAll(history) : this.sharedFor(history);
    const saving = kept.length - (delta?.bytes.length ?? kept.length);
    history.noteOutcome(kept.event, saving >= kept.length * LEAST_SAVING);
    return delta;
  }

  /**
   * An adapter also carries events for one socket. A broadcast that is written inside `emit` has only its
   * first recipient so far, so the event's last frame shows which kind it is.
   */
  private mayBeAlone(history: History): boolean {
    const { kept } = this;
    if (!this.isBroadcast) return true;
    return kept.audience === 1 && (history.lastBefore(kept)?.audience ?? 1) === 1;
  }

  private searchAll(history: History): CachedDelta | undefined {
    const base = history.closestTo(this.kept, this.text, false, OWN_BASES);
    const window = history.updateIndex() ? history : undefined;
    return this.search(history, base ?? history.newestShort(), window);
  }

  private sharedFor(history: History): CachedDelta | undefined {
    const base = this.sharedBaseIn(history);
    const isShort = this.kept.length < LONG_SOURCE;
    const delta = isShort ? this.shortDelta(base, history) : this.longDelta(base, history);
    if (delta !== undefined) this.renumber(delta, history);
    return delta;
  }

  /** Short frames are compared byte for byte, which misses a list whose rows have moved. So that is asked first. */
  private sharedBaseIn(history: History): KeptFrame | undefined {
    const { kept, text } = this;
    const mayBeList = kept.length >= SHORTEST_LIST && kept.length < LONG_SOURCE;
    const newest = mayBeList ? history.closestTo(kept, text, true, 1) : undefined;
    if (newest !== undefined) {
      this.movedLikeness ??= new Map();
      const likeness = this.movedLikeness.get(newest) ?? movedLikenessOf(newest, text);
      this.movedLikeness.set(newest, likeness);
      if (likeness >= SAME_LIST) return newest;
    }
    return history.closestTo(kept, text, true, SHARED_BASES);
  }

  private shortDelta(base: KeptFrame | undefined, history: History): CachedDelta | undefined {
    const { window } = this;
    if (window.length === 0 || !history.holdsAll(window)) return this.deltaOn(base, history);
    this.withWindow ??= new Map();
    return this.searchOnce(this.withWindow, history, base, window);
  }

  private longDelta(base: KeptFrame | undefined, history: History): CachedDelta | undefined {
    const { length, audience } = this.kept;
    if (base === undefined || base.length < length * LEAST_BASE_LENGTH)
      return this.deltaOn(undefined, history);
    if (base.audience >= audience * LEAST_BASE_AUDIENCE) return this.deltaOn(base, history);
    // Reusing a full search would show that an earlier recipient chose this base.
    this.withRareBase ??= new Map();
    const effort = RARE_BASE_LOOKS + length * RARE_BASE_SHARE;
    const delta = this.searchOnce(this.withRareBase, history, base, [], effort);
    return delta ?? this.deltaOn(undefined, history);
  }

  private deltaOn(base: KeptFrame | undefined, history: History): CachedDelta | undefined {
    this.withBaseAlone ??= new Map();
    return this.searchOnce(this.withBaseAlone, history, base, []);
  }

  private searchOnce(
    cache: DeltaCache,
    history: History,
    base: KeptFrame | undefined,
    others: readonly KeptFrame[],
    effort?: number,
  ): CachedDelta | undefined {
    const known = cache.get(base);
    if (known !== undefined) return known ?? undefined;
    const sources = new Set(base === undefined ? others : [base, ...others]);
    const delta = this.search(history, base, new FixedWindow([...sources]), effort);
    cache.set(base, delta ?? null);
    return delta;
  }

  private search(
    history: History,
    candidate: KeptFrame | undefined,
    window: Window<KeptFrame> | undefined,
    effort = this.kept.length,
  ): CachedDelta | undefined {
    const { length } = this.kept;
    const source: Source | undefined = candidate?.bytes
      ? { text: candidate.slice(0, candidate.length) }
      : candidate;
    const found = findDelta(this.text.slice(0, length), source, window, Math.floor(effort));
    if (found === undefined || DELTA_HEADER_SIZE + found.steps.length >= length) return undefined;

    const bytes = Buffer.allocUnsafe(DELTA_HEADER_SIZE + found.steps.length);
    bytes[1] = checkByteOf(this.frame);
    bytes.set(found.steps, DELTA_HEADER_SIZE);
    const switches = (
      source === candidate
        ? found.switches
        : found.switches.map((step) =>
            step.source === source ? { at: step.at, source: candidate } : step,
          )
    ) as CachedDelta["switches"];
    const delta = {
      base: found.usesBase ? candidate : undefined,
      switches,
      sources: undefined,
      bytes,
    };
    this.putNumbers(delta, history, bytes);
    return delta;
  }

  /** The base, if this frame takes its place in the history. */
  private replacedBy({ base, bytes }: CachedDelta, history: History): KeptFrame | undefined {
    const { event, length } = this.kept;
    if (base === undefined || base.length < LONG_SOURCE) return undefined;
    const isSuccessor = bytes.length < length * SUCCESSOR_SHARE;
    return isSuccessor || history.longFramesOf(event).length >= MOST_LONG_BASES ? base : undefined;
  }

  private firstByteOf(delta: CachedDelta, history: History): number {
    const kind = this.replacedBy(delta, history) ? FirstByte.Replacing : FirstByte.Delta;
    return kind + (delta.base === undefined ? 0 : history.numberOf(delta.base));
  }

  private putNumbers(delta: CachedDelta, history: History, bytes: Uint8Array): void {
    bytes[0] = this.firstByteOf(delta, history);
    for (const { at, source } of delta.switches)
      bytes[DELTA_HEADER_SIZE + at] = source === undefined ? SELF : history.numberOf(source);
  }

  /** Makes `delta.bytes` right for this connection. */
  private renumber(delta: CachedDelta, history: History): void {
    const { bytes } = delta;
    let isSame = this.firstByteOf(delta, history) === bytes[0];
    delta.sources ??= sourcesOf(delta);
    for (const { at, source } of delta.sources)
      isSame &&= history.numberOf(source) === bytes[DELTA_HEADER_SIZE + at];
    if (isSame) return;
    delta.bytes = Buffer.from(bytes);
    this.putNumbers(delta, history, delta.bytes);
  }
}

function sourcesOf({ switches }: CachedDelta): { at: number; source: KeptFrame }[] {
  const places = new Map(switches.map(({ at, source }) => [source, at]));
  return [...places].flatMap(([source, at]) => (source === undefined ? [] : [{ at, source }]));
}
