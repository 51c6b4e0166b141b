/**
 * The writing end of one stream. A frame passes three stages: its sources are chosen (group.ts and
 * long-frames.ts), its copies are found (search.ts), and its steps are coded (a subclass, for each version).
 *
 * There are two cases, between which audience.ts chooses. A frame for one reader uses that reader's own window
 * and model. A broadcast is coded once for each `Sources`, with a new model. Readers share nothing else
 * that depends on a frame's content.
 */
import { Limit, SHORTEST_LONG, Source } from "../format.js";
import type { Coding, Frame } from "./frame.js";
import { Group, Member, tierOf } from "./group.js";
import { type Histories, isFreed, KeptFrame, type Sweepable } from "./histories.js";
import { type Held, LongFrames } from "./long-frames.js";
import { SHORTEST_FRAME } from "./search.js";
import { type Sources, View } from "./sources.js";

/** A coding that spells out this much, which is a few words, may earn its reader a coding of its own. */
const MUCH_NOVELTY = 28;
/** The key of the view that has the whole window. Those of the others are made of a tier and two hints. */
const WHOLE_VIEW = -1;
/** A frame that saves less than this share counts as one that did not shrink. */
const LEAST_SAVING = 1 / 32;
/** A long frame whose delta is under this share of it has come mostly from its origin. */
const PROVEN_SHARE = 1 / 2;
/** A frame that is too long for a window replaces its base only if its delta is under this share of it. */
const SUCCESSOR_SHARE = 1 / 8;
/** Broadcasts that are too long for a window have the last lane that one byte can name. */
export const WINDOWLESS_LANE = 31;
const NO_MEMBERS: Member[] = [];

/** What a subclass writes out. */
export interface Choice {
  readonly coding: Coding;
  /** Whether other readers may get the coding too. */
  readonly isShared: boolean;
  /** The reader's membership of the frame's group. A broadcast that is too long for a window has none. */
  readonly member: Member | undefined;
  readonly base: Held | undefined;
  /** The long frame that leaves the history. */
  readonly replaced: Held | undefined;
}

export abstract class Compressor implements Sweepable {
  quietSweeps = -1;
  protected long: LongFrames | undefined = undefined;
  /** The member of each lane. A lane that has been used keeps its place, since the reader must clear it for its next use. */
  private members: readonly (Member | undefined)[] = NO_MEMBERS;
  private own: Member | undefined = undefined;

  constructor(protected readonly histories: Histories) {}

  /** Whether this compressor writes version 3, in which a long frame is in no window. */
  protected abstract get isPlain(): boolean;
  /** Finds a frame's copies and codes them. Unless `isShared`, the coding is valid only until the next is made. */
  protected abstract code(
    frame: Frame,
    sources: Sources,
    member: Member | undefined,
    isShared: boolean,
  ): Coding;
  protected abstract write(frame: Frame, choice: Choice): Uint8Array;
  /** The oldest frame of the member's group that the reader may still hold. */
  protected abstract oldestHeld(member: Member): number;

  /**
   * Gives what the reader must be sent next, or undefined for a frame that goes as it is and leaves no
   * trace. Readers that get the same bytes often get the same array.
   */
  compress(frame: Frame): Uint8Array | undefined {
    const { length } = frame.bytes;
    if (length < SHORTEST_FRAME || length > Limit.LongBytes) return undefined;
    this.histories.touch(this);
    if (length >= SHORTEST_LONG) this.long ??= new LongFrames(this.histories);
    if (!this.hasWindowFor(length) && !this.long?.isWorthTrying(frame.kind))
      return this.pass(frame);
    return (frame.group && this.compressShared(frame, frame.group)) ?? this.compressOwn(frame);
  }

  /** Frees the stream's history. A later frame starts a new one. */
  close(): void {
    this.histories.free(this);
  }

  clear(): void {
    for (const member of this.members) if (member !== undefined) this.leave(member);
    this.members = this.members.map(() => undefined);
    this.long?.clear();
    this.long = this.own = undefined;
  }

  /** Gives the operations and then the bytes, in new memory. */
  protected join(ops: readonly number[], bytes: Uint8Array): Uint8Array {
    const joined = this.histories.platform.allocate(ops.length + bytes.length);
    for (let at = 0; at < ops.length; at++) joined[at] = ops[at] as number;
    joined.set(bytes, ops.length);
    return joined;
  }

  /** A frame that is not tried must leave no hole, since holes cost other readers their own codings. */
  private pass({ group, number }: Frame): undefined {
    const member = group !== undefined && number >= 0 ? this.memberOf(group, number) : undefined;
    if (member === undefined || number < member.next) return;
    member.catchUp(number);
    member.next++;
  }

  private compressOwn(frame: Frame): Uint8Array {
    const { bytes } = frame;
    if (this.own?.hasModel && this.own.group.model === undefined) this.leaveOwn(this.own);
    this.own ??= this.enrol(new Group(this.histories, undefined), 0) as Member;
    const { own: member } = this;
    const { group } = member;
    const number = group.count;
    let view: View | undefined;
    if (this.hasWindowFor(bytes.length)) {
      group.add(bytes, group.count++);
      const window = group.windowWith(number);
      view = window && new View(window, number, this.oldestHeld(member), [], [], false);
    }
    const base = bytes.length < SHORTEST_LONG ? undefined : this.long?.baseFor(frame, false, view);
    const coding = this.code(frame, base?.kept.bytes ?? view, member, false);
    const result = this.finish(frame, coding, false, member, base);
    member.next = group.count;
    return result;
  }

  /** Compresses a broadcast by a coding that its readers share. Gives undefined if it must go as the reader's own. */
  private compressShared(frame: Frame, group: Group): Uint8Array | undefined {
    const { number, bytes } = frame;
    if (number < 0) return this.compressOnBase(frame, undefined, undefined, undefined);
    this.histories.touch(group);
    group.settle(number);
    const member = this.memberOf(group, number);
    // An emit from inside a broadcast overtakes it for the later readers.
    if (member === undefined || number < member.next) return undefined;
    member.catchUp(number);
    const isLong = bytes.length >= SHORTEST_LONG;
    // The window's coding is made even if a base is used instead. If it were not, a late reader's size would
    // show whether an earlier reader's base was like this frame.
    const coding = this.hasWindowFor(bytes.length) ? this.codeInWindow(frame, member) : undefined;
    let result: Uint8Array | undefined;
    if (isLong) {
      const window = coding && group.windowWith(number);
      const view = window && new View(window, number, member.since, member.holes, [], false);
      result = this.compressOnBase(frame, member, view, view && coding);
    } else if (coding !== undefined) result = this.finish(frame, coding, true, member, undefined);
    if (result !== undefined) member.next = number + 1;
    return result;
  }

  private compressOnBase(
    frame: Frame,
    member: Member | undefined,
    view: View | undefined,
    inWindow: Coding | undefined,
  ): Uint8Array {
    const base = this.long?.baseFor(frame, true, view);
    if (base === undefined && inWindow !== undefined)
      return this.finish(frame, inWindow, true, member, undefined);
    const codings = this.codingsOf(frame);
    const coding = codings.get(base?.kept) ?? this.code(frame, base?.kept.bytes, member, true);
    codings.set(base?.kept, coding);
    return this.finish(frame, coding, true, member, base);
  }

  /** Codes a broadcast against its window. Gives undefined if that has moved on, and no earlier reader had this view. */
  private codeInWindow(frame: Frame, member: Member): Coding | undefined {
    const { number, oldest } = frame;
    const held = this.oldestHeld(member);
    const unbroken = Math.max(member.unbrokenSince(), held);
    const window = member.group.windowWith(number);
    const floor = Math.max(held, oldest);
    const ofSender =
      frame.lastOfSender >= floor && member.holds(frame.lastOfSender) ? frame.lastOfSender : -1;
    const ofKind =
      frame.lastOfKind >= floor && member.holds(frame.lastOfKind) ? frame.lastOfKind : -1;
    const codeWith = (since: number, holes: readonly number[]): Coding | undefined =>
      window &&
      this.code(
        frame,
        new View(window, number, since, holes, [ofSender, ofKind], this.isPlain),
        member,
        true,
      );
    const isWhole = unbroken <= oldest;
    if (!isWhole && window !== undefined && frame.ownCodings-- > 0)
      return codeWith(held, member.holes);

    const tier = tierOf(number - unbroken);
    const key = isWhole ? WHOLE_VIEW : 4 * tier + 2 * +(ofSender >= 0) + +(ofKind >= 0);
    const codings = this.codingsOf(frame);
    const coding = codings.get(key) ?? codeWith(isWhole ? oldest : number - tier, []);
    if (coding !== undefined) codings.set(key, coding);
    // The count falls whether or not this reader needs a coding, or a later reader's size would show that.
    const mayHaveOwn = !isWhole && frame.spareCodings-- > 0;
    const wantsOwn = mayHaveOwn && (coding?.novelty ?? 0) >= MUCH_NOVELTY;
    return (wantsOwn && codeWith(held, member.holes)) || coding;
  }

  private codingsOf(frame: Frame): Map<number | KeptFrame | undefined, Coding> {
    const { codings } = frame.cache();
    const index = +this.isPlain;
    codings[index] ??= new Map();
    return codings[index];
  }

  /**
   * Writes the frame, and adds a long one to the history. Its `origin` is the earlier long frame that most of
   * it came from, be that its base or one in the window. It replaces that, or else the oldest of too many.
   */
  private finish(
    frame: Frame,
    coding: Coding,
    isShared: boolean,
    member: Member | undefined,
    base: Held | undefined,
  ): Uint8Array {
    const { bytes, kind } = frame;
    const { length } = bytes;
    const { long } = this;
    if (long === undefined || length < SHORTEST_LONG)
      return this.write(frame, { coding, isShared, member, base, replaced: undefined });
    const group = this.hasWindowFor(length) ? member?.group : undefined;
    const number = member?.next ?? -1;
    const share = (coding.bytes?.length ?? length) / length;
    let origin: Held | undefined;
    if (coding.origin === Source.Base) origin = base;
    else if (coding.origin !== undefined && group)
      origin = long.heirOf(group, number - coding.origin, kind);
    if (share >= PROVEN_SHARE) origin = undefined;
    let replaced = group !== undefined || share < SUCCESSOR_SHARE ? origin : undefined;
    const surplus = coding.bytes && long.surplusOf(kind);
    if (surplus !== undefined) replaced ??= base ?? (this.isPlain ? undefined : surplus);
    if (!this.isPlain && base === undefined) replaced ??= long.spareFor(kind);
    const result = this.write(frame, { coding, isShared, member, base, replaced });
    if (!this.hasWindowFor(length)) long.noteOutcome(kind, share <= 1 - LEAST_SAVING);
    frame.kept ??= new KeptFrame(length, kind, frame.group?.key, frame.readers);
    long.add({ length, kept: frame.kept, group, number, unproven: 0 }, bytes, origin, replaced);
    return result;
  }

  private hasWindowFor(length: number): boolean {
    return this.isPlain ? length < SHORTEST_LONG : length <= Limit.WindowedFrame;
  }

  private memberOf(group: Group, number: number): Member | undefined {
    const { members } = this;
    for (let lane = 0; lane < members.length; lane++)
      if (members[lane]?.group === group) return members[lane];
    return this.enrol(group, number);
  }

  /** Gives the reader a lane in a group, or undefined if all are in use. The last is left for its own frames. */
  private enrol(group: Group, number: number): Member | undefined {
    const { members, own } = this;
    const isFree = (member: Member | undefined, lane: number): boolean =>
      lane !== WINDOWLESS_LANE &&
      (member === undefined || (member !== own && isFreed(member.group)));
    let lane = members.findIndex(isFree);
    const isUsed = lane >= 0;
    if (!isUsed) lane = members.length + +(members.length === WINDOWLESS_LANE);
    if (lane >= Limit.Lanes - +(group.key !== undefined && own === undefined)) return undefined;
    const old = members[lane];
    if (old !== undefined) this.leave(old);
    const member = new Member(group, lane, isUsed, number);
    group.members++;
    // An array of the exact length is 130 bytes smaller than one that has grown.
    this.members = Array.from({ length: Math.max(members.length, lane + 1) }, (_, at) =>
      at === lane ? member : members[at],
    );
    return member;
  }

  /** Gives up the reader's own lane once its model has been evicted, since the reader must forget that model too. */
  private leaveOwn(own: Member): void {
    this.leave(own);
    this.members = this.members.map((member) => (member === own ? undefined : member));
    this.own = undefined;
  }

  private leave({ group }: Member): void {
    if (--group.members === 0) this.histories.free(group);
  }
}
