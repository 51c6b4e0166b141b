/**
 * The frames that one connection was sent and still holds. It mirrors the newest of the client's,
 * whose numbers count from the newest, so the server may forget older ones without a word.
 */
import { likenessOf, type Window } from "../../delta/encode.js";
import { hashAt } from "../../delta/text-index.js";
import { dropSurplus, Kept } from "../../parser/delta-frames.js";

/** About what the engine takes for a kept frame beside its bytes. */
const FRAME_OVERHEAD = 88;
/** What one connection's short frames may take. More was measured to save under 1%. */
const SHORT_BUDGET = 16 * 1024;
/** So many frames of an event are compared as bases, since several rooms or topics may share its name. */
export const MOST_BASES = 4;
const INDEX_BITS = 10;
const POSITION_BITS = 10;
const COUNT_MASK = 2 ** 20 - 1;
/** After this many frames of an event in a row have not shrunk, the next are not tried. */
const PATIENCE = 4;
const LONGEST_PAUSE = 64;
const MOST_PAUSED_EVENTS = 16;

export const NOT_HELD = -1;

let frames = 0;

/** There is one for a packet, however many connections hold it. */
export class KeptFrame {
  holders = 0;
  readonly serial = frames++;

  constructor(
    /** Empty in one that only holds the place of a frame which the client still has. */
    readonly text: string,
    readonly length: number,
    readonly event: unknown,
    readonly isBroadcast: boolean,
  ) {}
}

/** The bytes that all of a server's histories take. */
export interface Ledger {
  bytes: number;
}

export class History implements Window<KeptFrame> {
  position = 0;
  /** While it is set, `find` gives only what other recipients are likely to hold too. */
  findsBroadcastsOnly = false;
  /** Whether it has gained a frame since the last sweep. */
  isActive = false;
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

  constructor(private readonly ledger: Ledger) {}

  /** By which the client knows it. */
  numberOf(frame: KeptFrame): number {
    if (frame.length >= Kept.LongSize) return this.long.indexOf(frame);
    const { short } = this;
    for (let age = 0; age < short.length; age++)
      if (short[short.length - 1 - age] === frame) return Kept.LongFrames + age;
    return NOT_HELD;
  }

  /** Connections with the same one most likely have the same past. */
  newestOf(event: unknown, broadcastsOnly: boolean): KeptFrame | undefined {
    const short = this.short.findLast((frame) => isOf(frame, event, broadcastsOnly));
    const long = this.long.find((frame) => isOf(frame, event, broadcastsOnly));
    return long === undefined || (short !== undefined && short.serial > long.serial) ? short : long;
  }

  /** The frame that is most like the target, of those with a number below `end`. */
  baseFor({ text, event, isBroadcast }: KeptFrame, end: number): KeptFrame | undefined {
    const { short } = this;
    const candidates = this.long.filter((frame) => isOf(frame, event, isBroadcast));
    const first = Math.max(short.length - (end - Kept.LongFrames), 0);
    for (let at = short.length - 1, found = 0; at >= first && found < MOST_BASES; at--)
      if (isOf(short[at] as KeptFrame, event, isBroadcast))
        found = candidates.push(short[at] as KeptFrame);
    if (candidates.length === 0) return isBroadcast ? undefined : short.at(-1);
    let [best, most] = [candidates[0] as KeptFrame, candidates.length > 1 ? -1 : Infinity];
    for (let at = 0; at < candidates.length && most < Infinity; at++) {
      const likeness = likenessOf((candidates[at] as KeptFrame).text, text);
      if (likeness > most) [best, most] = [candidates[at] as KeptFrame, likeness];
    }
    return best;
  }

  longFramesOf(event: unknown): KeptFrame[] {
    return this.long.filter((frame) => isOf(frame, event, false));
  }

  /** Makes `find` ready. */
  updateIndex(): void {
    if (this.index === undefined) {
      this.index = new Int32Array(2 ** INDEX_BITS);
      this.ledger.bytes += this.index.byteLength;
    }
    const { index, short, count } = this;
    for (let age = Math.min(this.unindexed, short.length) - 1; age >= 0; age--) {
      const { text } = short[short.length - 1 - age] as KeptFrame;
      const frame = ((count - age) & COUNT_MASK) << POSITION_BITS;
      for (let at = 0; at + 4 <= text.length; at++)
        index[hashAt(text, at) >>> (32 - INDEX_BITS)] = frame | at;
    }
    this.unindexed = 0;
  }

  find(hash: number): KeptFrame | undefined {
    const { short } = this;
    const cell = (this.index as Int32Array)[hash >>> (32 - INDEX_BITS)] as number;
    const age = (this.count - (cell >> POSITION_BITS)) & COUNT_MASK;
    if (age >= short.length) return undefined;
    const frame = short[short.length - 1 - age] as KeptFrame;
    this.position = cell & (2 ** POSITION_BITS - 1);
    return frame.isBroadcast || !this.findsBroadcastsOnly ? frame : undefined;
  }

  /** As the client will, once it has the frame. */
  add(frame: KeptFrame, replaced: KeptFrame | undefined): void {
    this.isActive = true;
    if (frame.holders++ === 0) this.ledger.bytes += costOf(frame);
    if (replaced !== undefined) this.release(this.long.splice(this.long.indexOf(replaced), 1));
    if (frame.length >= Kept.LongSize) {
      this.addLong(frame);
      return;
    }
    const { short } = this;
    short.push(frame);
    this.count = (this.count + 1) & COUNT_MASK;
    this.unindexed++;
    this.shortBytes += costOf(frame);
    // The budget is met before the client's limit on their number is.
    while (this.shortBytes > SHORT_BUDGET) {
      const oldest = short.shift() as KeptFrame;
      this.shortBytes -= costOf(oldest);
      if (--oldest.holders === 0) this.ledger.bytes -= costOf(oldest);
    }
  }

  private addLong(frame: KeptFrame): void {
    const { long } = this;
    if (long.unshift(frame) === 1) return;
    this.release(dropSurplus(long));
    // Frames that were sent whole have replaced none.
    const surplus =
      long.length > MOST_BASES ? this.longFramesOf(frame.event)[MOST_BASES] : undefined;
    if (surplus === undefined) return;
    const place = new KeptFrame("", surplus.length, undefined, false);
    this.release(long.splice(long.indexOf(surplus), 1, place));
  }

  clear(): void {
    this.release([...this.short, ...this.long]);
    this.ledger.bytes -= this.index?.byteLength ?? 0;
    this.short = [];
    this.long = [];
    this.index = this.misses = undefined;
    this.shortBytes = this.count = this.unindexed = 0;
  }

  private release(released: KeptFrame[]): void {
    for (const frame of released) if (--frame.holders === 0) this.ledger.bytes -= costOf(frame);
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

function isOf(frame: KeptFrame, event: unknown, broadcastsOnly: boolean): boolean {
  return frame.event === event && (frame.isBroadcast || !broadcastsOnly);
}

function costOf({ text }: KeptFrame): number {
  return text.length + FRAME_OVERHEAD;
}
