/**
 * The frames that one connection was sent and still holds. It mirrors the newest of the client's,
 * whose numbers count from the newest, so the server may forget older ones without a word.
 */

import { LONG_SOURCE } from "../../delta/format.js";
import { hashAt } from "../../delta/text-index.js";
import type { Window } from "../../delta/window.js";
import { dropSurplus, FirstByte, Kept } from "../../parser/delta-frames.js";
import { costOf, type Histories, KeptFrame, Rank, type Sweepable } from "./histories.js";
import { likenessOf, type Text } from "./likeness.js";

/** What one connection's short frames may take. More was measured to save under 1%. */
const SHORT_BUDGET = 16 * 1024;
/** So many long frames of an event are kept, since several rooms or topics may share its name. */
export const MOST_LONG_BASES = 8;
/** A delta's first byte has its base's number, and so reaches back this many short frames. */
const SHORT_BASE_NUMBERS = FirstByte.End - FirstByte.Delta - Kept.LongFrames;
/** A base that is this similar to its target is taken without a look at older ones. */
const LIKE_ENOUGH = 0.87;
const INDEX_BITS = 10;
/** A cell of the index has a position in a short frame, and above that the frame's count. */
const POSITION_BITS = 31 - Math.clz32(LONG_SOURCE);
const COUNT_MASK = 2 ** 20 - 1;
/** After this many frames of an event in a row have not shrunk, the next are not tried. */
const PATIENCE = 4;
const LONGEST_PAUSE = 64;
const MOST_PAUSED_EVENTS = 16;

export class History implements Window<KeptFrame>, Sweepable {
  position = 0;
  quietSweeps = -1;
  /** Oldest first. */
  private short: KeptFrame[] = [];
  /** Newest first. */
  private long: KeptFrame[] = [];
  private shortBytes = 0;
  /** How many short frames there have been, and how many of the newest are not in the index. */
  private count = 0;
  private unindexed = 0;
  /** A frame's count and a position in it, by hash. Only a connection that deltas are made for needs one. */
  private index: Int32Array | undefined = undefined;
  private misses: Map<unknown, { inARow: number; pause: number }> | undefined = undefined;

  constructor(private readonly histories: Histories) {}

  /** The frame's index in the client's history. */
  numberOf(frame: KeptFrame): number {
    if (frame.length >= LONG_SOURCE) return this.long.indexOf(frame);
    const { short } = this;
    let at = short.length - 1;
    while (at >= 0 && short[at] !== frame) at--;
    return Kept.LongFrames + short.length - 1 - at;
  }

  /** The newest frame of this one's event, among the long ones or the short ones as this one is. */
  lastBefore({ event, length }: KeptFrame): KeptFrame | undefined {
    if (length >= LONG_SOURCE) return this.long.find((frame) => frame.event === event);
    return this.short.findLast((frame) => frame.event === event);
  }

  longFramesOf(event: unknown): KeptFrame[] {
    return this.long.filter((frame) => frame.event === event);
  }

  /** The best base for a new frame, among its event's long frames and newest `count` short ones. */
  closestTo(
    target: KeptFrame,
    text: Text,
    sharedOnly: boolean,
    count: number,
  ): KeptFrame | undefined {
    const { short, long } = this;
    const { event } = target;
    let closest: KeptFrame | undefined;
    for (const frame of long)
      if (isOf(frame, event, sharedOnly)) closest = closer(closest, frame, target, text);
    const first = Math.max(short.length - SHORT_BASE_NUMBERS, 0);
    for (let at = short.length - 1, left = count; at >= first && left > 0; at--) {
      const frame = short[at] as KeptFrame;
      if (!isOf(frame, event, sharedOnly)) continue;
      closest = closer(closest, frame, target, text);
      left--;
    }
    return closest;
  }

  /** Its newest short frames that others were sent too, up to about this many bytes. */
  newestShared(bytes: number): KeptFrame[] {
    const frames: KeptFrame[] = [];
    for (let at = this.short.length - 1, total = 0; at >= 0 && total < bytes; at--) {
      const frame = this.short[at] as KeptFrame;
      if (frame.audience < 2) continue;
      frames.push(frame);
      total += costOf(frame);
    }
    return frames;
  }

  newestShort(): KeptFrame | undefined {
    return this.short.at(-1);
  }

  /** The frames must be short, and in order from the newest. */
  holdsAll(frames: readonly KeptFrame[]): boolean {
    const { short } = this;
    let at = short.length;
    for (const frame of frames) {
      do at--;
      while (at >= 0 && short[at] !== frame);
      if (at < 0) return false;
    }
    return true;
  }

  /** Makes `find` ready. Gives false if there is nothing to find, or no room for the index. */
  updateIndex(): boolean {
    if (this.index === undefined) {
      const size = Int32Array.BYTES_PER_ELEMENT * 2 ** INDEX_BITS;
      if (this.short.length === 0 || !this.histories.makeRoom(size, Rank.Proven)) return false;
      this.index = new Int32Array(2 ** INDEX_BITS);
      this.histories.bytes += size;
    }
    const { index, short, count } = this;
    for (let age = Math.min(this.unindexed, short.length) - 1; age >= 0; age--) {
      const { text } = short[short.length - 1 - age] as KeptFrame;
      const frame = ((count - age) & COUNT_MASK) << POSITION_BITS;
      for (let at = 0; at + 4 <= text.length; at++)
        index[hashAt(text, at) >>> (32 - INDEX_BITS)] = frame | at;
    }
    this.unindexed = 0;
    return true;
  }

  find(hash: number): KeptFrame | undefined {
    const { short } = this;
    const cell = (this.index as Int32Array)[hash >>> (32 - INDEX_BITS)] as number;
    const age = (this.count - (cell >> POSITION_BITS)) & COUNT_MASK;
    if (age >= short.length) return undefined;
    this.position = cell & (LONG_SOURCE - 1);
    return short[short.length - 1 - age];
  }

  /** Keeps the history from the sweep, though no frame enters it. */
  touch(): void {
    this.histories.touch(this);
  }

  /** Takes out a long frame that a delta replaces, as `rebuild` does on the client. */
  remove(frame: KeptFrame): void {
    this.release(this.long.splice(this.long.indexOf(frame), 1));
  }

  /** Adds a short frame, as `rebuild` does on the client. */
  addShort(frame: KeptFrame, text: string): void {
    const { short, histories } = this;
    // While the server's memory is full, a history may turn over but not grow.
    const hasRoom = frame.holders > 0 || histories.makeRoom(costOf(frame), Rank.Proven);
    const budget = hasRoom ? SHORT_BUDGET : this.shortBytes;
    histories.holdShort(frame, text);
    short.push(frame);
    this.count = (this.count + 1) & COUNT_MASK;
    this.unindexed++;
    this.shortBytes += costOf(frame);
    // The budget is met before the client's limit on their number is.
    while (this.shortBytes > budget) {
      const oldest = short.shift() as KeptFrame;
      this.shortBytes -= costOf(oldest);
      histories.release(oldest);
    }
  }

  /** Adds a long frame, as `rebuild` does on the client. `base` is the frame that most of it came from. */
  addLong(frame: KeptFrame, bytes: Uint8Array, base: KeptFrame | undefined): void {
    const { long, histories } = this;
    const previous = this.lastBefore(frame);
    // A base has done its work once it has a successor, unless others have yet to get that.
    if (base !== undefined)
      histories.rerank(base, base.holders === 1 && long.includes(base) ? Rank.First : Rank.Proven);
    if (previous !== undefined && previous !== base && previous.rank !== Rank.Proven)
      histories.rerank(previous, Rank.PassedOver);
    long.unshift(frame);
    if (long.length > 1) this.release(dropSurplus(long));
    // Frames that were sent whole have replaced none.
    const surplus = this.longFramesOf(frame.event)[MOST_LONG_BASES];
    if (surplus !== undefined) {
      const place = new KeptFrame(surplus.length, undefined);
      this.release(long.splice(long.indexOf(surplus), 1, place));
    }
    histories.holdLong(frame, bytes, base ? Rank.Proven : previous ? Rank.Repeated : Rank.First);
  }

  clear(): void {
    this.release([...this.short, ...this.long]);
    this.histories.bytes -= this.index?.byteLength ?? 0;
    this.short = [];
    this.long = [];
    this.index = this.misses = undefined;
    this.shortBytes = this.count = this.unindexed = 0;
  }

  private release(released: KeptFrame[]): void {
    for (const frame of released) this.histories.release(frame);
  }

  /** False while an event's frames have not been shrinking, as with media. It counts this frame. */
  isWorthTrying(event: unknown): boolean {
    const misses = this.misses?.get(event);
    return misses === undefined || misses.pause-- <= 0;
  }

  noteOutcome(event: unknown, hasShrunk: boolean): void {
    if (hasShrunk) {
      this.misses?.delete(event);
      return;
    }
    if (this.misses === undefined || this.misses.size > MOST_PAUSED_EVENTS) this.misses = new Map();
    const inARow = (this.misses.get(event)?.inARow ?? 0) + 1;
    // Two in a row are tried, since the first may only be the base for the second.
    const pause =
      inARow < PATIENCE || inARow % 2 === 1 ? 0 : Math.min(2 ** (inARow / 2), LONGEST_PAUSE);
    this.misses.set(event, { inARow, pause });
  }
}

function isOf(frame: KeptFrame, event: unknown, sharedOnly: boolean): boolean {
  return frame.event === event && (frame.audience > 1 || !sharedOnly) && frame.hasContent();
}

/** The frame that is more like the target, or the first of equals. */
function closer(
  first: KeptFrame | undefined,
  second: KeptFrame,
  target: KeptFrame,
  text: Text,
): KeptFrame {
  if (first === undefined) return second;
  const likeness = likenessOf(first, target, text);
  return likeness >= LIKE_ENOUGH || likeness >= likenessOf(second, target, text) ? first : second;
}
