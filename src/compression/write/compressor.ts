/**
 * The writing end of one stream. A frame passes three stages: its sources are chosen (group.ts and
 * long-frames.ts), its copies are found (search.ts), and its steps are coded (a subclass, for each version).
 *
 * There are two cases. A frame for one reader uses that reader's own window and model. A broadcast is coded
 * once for each `Sources`, with a new model. Readers share nothing else that depends on a frame's content.
 */
import { Limit, SHORTEST_LONG, Source } from "../format.js";
import type { Coding, Frame } from "./frame.js";
import { Group, Seat, tierOf } from "./group.js";
import { type Histories, KeptFrame, type Sweepable } from "./histories.js";
import { type Held, LongFrames } from "./long-frames.js";
import { type Sources, View } from "./sources.js";

/** A shorter frame cannot shrink. */
const SHORTEST_FRAME = 4;
/** A shorter broadcast would lose a byte at best, and may need one to name its lane. */
const SHORTEST_BROADCAST = 6;
/** After this many broadcasts in a turn, the writer is in a hurry. Up to the lower count, it has time to spare. */
const BROADCASTS_IN_HURRY = 64;
const BROADCASTS_AT_LEISURE = 4;
/** A shorter broadcast is left as it is by a writer in a hurry, since it would cost more than it does to send. */
const SHORTEST_IN_HURRY = 24;
/** Up to this many readers each get a short frame as their own, which takes fewer bytes and no further window. */
const SMALL_AUDIENCE = 4;
/** So many readers that lack some of a window, such as those who send to it, get a coding of their own. */
const OWN_CODINGS = 4;
/** With time to spare, more may have one for a frame with new text, as in a chat, until they come to this many bytes. */
const SPARE_BYTES = 8192;
/** New text is at least a few words. */
const MUCH_NOVELTY = 28;
/** The key of the view that has the whole window. Those of the others are made of a tier and two hints. */
const WHOLE_VIEW = -1;
/** A frame that saves less than this share counts as one that did not shrink. */
const LEAST_SAVING = 1 / 32;
/** A long frame whose delta is under this share of it has come mostly from its origin. */
const PROVEN_SHARE = 1 / 2;
/** If it is too long for a window, it takes its base's place only under this share. */
const SUCCESSOR_SHARE = 1 / 8;
/** Broadcasts that are too long for a window have the last lane that one byte can name. */
export const WINDOWLESS_LANE = 31;
const NO_SEATS: Seat[] = [];

/** Who a broadcast is for. */
export interface Audience {
  /** The same for broadcasts that mostly have the same readers, such as a room's name. */
  readonly key: string;
  /** At least the number of readers. */
  readonly size: number;
  /** Who is left out, if it is relayed. */
  readonly sender: unknown;
}

/**
 * Makes a frame a broadcast. It must be called in the order in which the readers get their frames.
 * Gives false for one that is best sent as it is.
 */
export function address(frame: Frame, audience: Audience, histories: Histories): boolean {
  const { length } = frame.bytes;
  const isWindowed = length <= Limit.WindowedFrame;
  if (audience.size <= 1) return true;
  const broadcasts = histories.countBroadcast();
  const isInHurry = broadcasts > BROADCASTS_IN_HURRY;
  if (length < (isInHurry ? SHORTEST_IN_HURRY : SHORTEST_BROADCAST)) return false;
  if (isWindowed && audience.size <= SMALL_AUDIENCE) return true;
  const group =
    (histories.groups.get(audience.key) as Group | undefined) ?? new Group(histories, audience.key);
  frame.group = group;
  if (!isWindowed) return true;
  if (group.quietSweeps < 0) histories.groups.set(audience.key, group);
  histories.touch(group);
  frame.ownCodings = isInHurry ? 0 : OWN_CODINGS;
  frame.spareCodings = broadcasts > BROADCASTS_AT_LEISURE ? 0 : Math.floor(SPARE_BYTES / length);
  group.enter(frame, audience.sender);
  return true;
}

/** What a subclass writes out. */
export interface Choice {
  readonly coding: Coding;
  /** Whether other readers may get the coding too. */
  readonly isShared: boolean;
  /** Undefined for a broadcast that is too long for a window. */
  readonly seat: Seat | undefined;
  readonly base: Held | undefined;
  /** The long frame that leaves the history. */
  readonly replaced: Held | undefined;
}

export abstract class Compressor implements Sweepable {
  quietSweeps = -1;
  protected long: LongFrames | undefined = undefined;
  /** By lane. A lane that has been used is never dropped from it, since it must be cleared for its next use. */
  private seats: readonly (Seat | undefined)[] = NO_SEATS;
  private own: Seat | undefined = undefined;

  constructor(protected readonly histories: Histories) {}

  /** Whether it writes version 3, in which a long frame is in no window. */
  protected abstract get isPlain(): boolean;
  /** The stages after the first. Unless `isShared`, the coding is valid only until the next is made. */
  protected abstract code(
    frame: Frame,
    sources: Sources,
    seat: Seat | undefined,
    isShared: boolean,
  ): Coding;
  protected abstract write(frame: Frame, choice: Choice): Uint8Array;
  /** The oldest frame of the seat's group that the reader may still hold. */
  protected abstract oldestHeld(seat: Seat): number;

  /**
   * Gives what the reader must be sent next, or undefined for a frame that goes as it is and leaves no
   * trace. Readers that get the same bytes often get the same array.
   */
  compress(frame: Frame): Uint8Array | undefined {
    const { length } = frame.bytes;
    if (length < SHORTEST_FRAME || length > Limit.LongBytes) return undefined;
    this.histories.touch(this);
    if (length >= SHORTEST_LONG) this.long ??= new LongFrames(this.histories);
    if (length > Limit.WindowedFrame && !this.long?.isWorthTrying(frame.kind)) return undefined;
    return (frame.group && this.compressShared(frame, frame.group)) ?? this.compressOwn(frame);
  }

  /** Frees its memory. It may still be used. */
  close(): void {
    this.histories.free(this);
  }

  clear(): void {
    for (const seat of this.seats) if (seat !== undefined) this.leave(seat);
    this.seats = this.seats.map(() => undefined);
    this.long?.clear();
    this.long = this.own = undefined;
  }

  private compressOwn(frame: Frame): Uint8Array {
    const { bytes } = frame;
    if (this.own?.hasModel && this.own.group.model === undefined) this.leaveOwn(this.own);
    this.own ??= this.sit(new Group(this.histories, undefined), 0) as Seat;
    const { own: seat } = this;
    const { group } = seat;
    const number = group.count;
    let view: View | undefined;
    if (this.hasWindowFor(bytes.length)) {
      group.add(bytes, group.count++);
      const window = group.windowWith(number);
      view = window && new View(window, number, this.oldestHeld(seat), [], [], false);
    }
    const base = bytes.length < SHORTEST_LONG ? undefined : this.long?.baseFor(frame, false, view);
    const coding = this.code(frame, base?.kept.bytes ?? view, seat, false);
    const result = this.finish(frame, coding, false, seat, base);
    seat.next = group.count;
    return result;
  }

  /** Undefined if the frame must go as the reader's own. */
  private compressShared(frame: Frame, group: Group): Uint8Array | undefined {
    const { number, bytes } = frame;
    if (number < 0) return this.compressOnBase(frame, undefined, undefined, undefined);
    this.histories.touch(group);
    group.settle(number);
    const seat = this.seatIn(group, number);
    // An emit from inside a broadcast overtakes it for the later readers.
    if (seat === undefined || number < seat.next) return undefined;
    seat.catchUp(number);
    const isLong = bytes.length >= SHORTEST_LONG;
    // The window's coding is made even if a base is then used. Or a later reader could tell which it was.
    const coding = this.hasWindowFor(bytes.length) ? this.codeInWindow(frame, seat) : undefined;
    let result: Uint8Array | undefined;
    if (isLong) {
      const window = coding && group.windowWith(number);
      const view = window && new View(window, number, seat.since, seat.holes, [], false);
      result = this.compressOnBase(frame, seat, view, view && coding);
    } else if (coding !== undefined) result = this.finish(frame, coding, true, seat, undefined);
    if (result !== undefined) seat.next = number + 1;
    return result;
  }

  private compressOnBase(
    frame: Frame,
    seat: Seat | undefined,
    view: View | undefined,
    inWindow: Coding | undefined,
  ): Uint8Array {
    const base = this.long?.baseFor(frame, true, view);
    if (base === undefined && inWindow !== undefined)
      return this.finish(frame, inWindow, true, seat, undefined);
    const codings = this.codingsOf(frame);
    const coding = codings.get(base?.kept) ?? this.code(frame, base?.kept.bytes, seat, true);
    codings.set(base?.kept, coding);
    return this.finish(frame, coding, true, seat, base);
  }

  /** Undefined if the window has moved on, and no earlier reader had this view. */
  private codeInWindow(frame: Frame, seat: Seat): Coding | undefined {
    const { number, oldest } = frame;
    const held = this.oldestHeld(seat);
    const unbroken = Math.max(seat.unbrokenSince(), held);
    const window = seat.group.windowWith(number);
    const floor = Math.max(held, oldest);
    const ofSender =
      frame.lastOfSender >= floor && seat.holds(frame.lastOfSender) ? frame.lastOfSender : -1;
    const ofKind =
      frame.lastOfKind >= floor && seat.holds(frame.lastOfKind) ? frame.lastOfKind : -1;
    const codeWith = (since: number, holes: readonly number[]): Coding | undefined =>
      window &&
      this.code(
        frame,
        new View(window, number, since, holes, [ofSender, ofKind], this.isPlain),
        seat,
        true,
      );
    const isWhole = unbroken <= oldest;
    if (!isWhole && window !== undefined && frame.ownCodings-- > 0)
      return codeWith(held, seat.holes);

    const tier = tierOf(number - unbroken);
    const key = isWhole ? WHOLE_VIEW : 4 * tier + 2 * +(ofSender >= 0) + +(ofKind >= 0);
    const codings = this.codingsOf(frame);
    const coding = codings.get(key) ?? codeWith(isWhole ? oldest : number - tier, []);
    if (coding !== undefined) codings.set(key, coding);
    // A reader takes its turn whether or not it needs it, or later ones could tell.
    const mayHaveOwn = !isWhole && frame.spareCodings-- > 0;
    const wantsOwn = mayHaveOwn && (coding?.novelty ?? 0) >= MUCH_NOVELTY;
    return (wantsOwn && codeWith(held, seat.holes)) || coding;
  }

  private codingsOf(frame: Frame): Map<number | KeptFrame | undefined, Coding> {
    const { codings } = frame.shared();
    const index = +this.isPlain;
    codings[index] ??= new Map();
    return codings[index];
  }

  /** Writes the frame, and adds a long one to the history. */
  private finish(
    frame: Frame,
    coding: Coding,
    isShared: boolean,
    seat: Seat | undefined,
    base: Held | undefined,
  ): Uint8Array {
    const { bytes, kind } = frame;
    const { length } = bytes;
    const { long } = this;
    if (long === undefined || length < SHORTEST_LONG)
      return this.write(frame, { coding, isShared, seat, base, replaced: undefined });
    const group = this.hasWindowFor(length) ? seat?.group : undefined;
    const number = seat?.next ?? -1;
    const share = (coding.bytes?.length ?? length) / length;
    let origin: Held | undefined;
    if (coding.origin === Source.Base) origin = base;
    else if (coding.origin !== undefined && group)
      origin = long.heirOf(group, number - coding.origin, kind);
    if (share >= PROVEN_SHARE) origin = undefined;
    let replaced = group !== undefined || share < SUCCESSOR_SHARE ? origin : undefined;
    const surplus = coding.bytes && long.surplusOf(kind);
    if (surplus !== undefined) replaced ??= base ?? (this.isPlain ? undefined : surplus);
    const result = this.write(frame, { coding, isShared, seat, base, replaced });
    if (length > Limit.WindowedFrame) long.noteOutcome(kind, share <= 1 - LEAST_SAVING);
    frame.kept ??= new KeptFrame(length, kind, frame.group?.key);
    long.add({ length, kept: frame.kept, group, number }, bytes, origin, replaced);
    return result;
  }

  private hasWindowFor(length: number): boolean {
    return this.isPlain ? length < SHORTEST_LONG : length <= Limit.WindowedFrame;
  }

  private seatIn(group: Group, number: number): Seat | undefined {
    const { seats } = this;
    for (let lane = 0; lane < seats.length; lane++)
      if (seats[lane]?.group === group) return seats[lane];
    return this.sit(group, number);
  }

  /** Undefined if all lanes are in use. The last is left for the reader's own frames. */
  private sit(group: Group, number: number): Seat | undefined {
    const { seats, own } = this;
    const isFree = (seat: Seat | undefined, lane: number): boolean =>
      lane !== WINDOWLESS_LANE &&
      (seat === undefined || (seat !== own && seat.group.quietSweeps < 0));
    let lane = seats.findIndex(isFree);
    const isUsed = lane >= 0;
    if (!isUsed) lane = seats.length + +(seats.length === WINDOWLESS_LANE);
    if (lane >= Limit.Lanes - +(group.key !== undefined && own === undefined)) return undefined;
    const old = seats[lane];
    if (old !== undefined) this.leave(old);
    const seat = new Seat(group, lane, isUsed, number);
    group.seats++;
    // An array of the exact length is 130 bytes smaller than one that has grown.
    this.seats = Array.from({ length: Math.max(seats.length, lane + 1) }, (_, at) =>
      at === lane ? seat : seats[at],
    );
    return seat;
  }

  /** For a lane whose model has been taken back, which the reader must then forget too. */
  private leaveOwn(own: Seat): void {
    this.leave(own);
    this.seats = this.seats.map((seat) => (seat === own ? undefined : seat));
    this.own = undefined;
  }

  private leave({ group }: Seat): void {
    if (--group.seats === 0) this.histories.free(group);
  }
}
