/**
 * The first stage, for frames of up to 8 kB: it chooses their sources. An audience has one window, and each
 * of its readers is a member, which knows the frames that the reader lacks.
 */
import { COUNTS, SHORTEST_LONG } from "../format.js";
import { FIRST_MODEL } from "../model.js";
import { type Histories, Rank, type Sweepable } from "./histories.js";
import { hasHole, MOST_HOLES } from "./sources.js";
import { LARGEST_WINDOW, SMALLEST_WINDOW, sizeOfWindow, Window } from "./window.js";

const GROWTH = 4;
/** A reader's own model is worth its memory once its window has grown to this. */
const WINDOW_FOR_MODEL = 2048;
/** Frames enter the window when they are first written, or when this many bytes wait behind them. */
const MOST_WAITING_BYTES = 128 * 1024;
/** How many recent frames are searched for the last one of a kind. */
const RECENT_FRAMES = 256;
/** Readers that lack frames share a coding if they have about as many of the newest: 0, 1, 8 or 64. */
const TIER_BITS = 3;
const NO_HOLES: number[] = [];

/** What a group knows of a `Frame`. */
export interface Broadcast {
  readonly bytes: Uint8Array;
  readonly kind: unknown;
  /** The frame's number in the group, or -1 if it is too long for a window. */
  number: number;
  /** The oldest frame of the window, once this has entered it. */
  oldest: number;
  /** The numbers of the last frame of its kind, and of the last from its sender too, or -1. */
  lastOfKind: number;
  lastOfSender: number;
}

/** The frames of one audience, or those that one reader alone is sent. */
export class Group implements Sweepable {
  quietSweeps = -1;
  window: Window | undefined = undefined;
  /** The coder's learnt model. Only a reader's own group has one, since readers with different pasts would not agree. */
  model: Uint16Array | undefined = undefined;
  members = 0;
  /** The number of the next frame. */
  count = 0;
  /** Numbered frames that are not in the window yet, oldest first. */
  private waiting: Broadcast[] | undefined = undefined;
  private waitingBytes = 0;
  /** The turn of the event loop in which the newest frame entered. */
  private turn = 0;
  /** The kind and the sender of each recent frame. */
  private recent: unknown[] | undefined = undefined;

  constructor(
    private readonly histories: Histories,
    /** The audience's key, or undefined for a reader's own group. */
    readonly key: string | undefined,
  ) {}

  /** Numbers a broadcast. That cannot wait, since its readers are written to in any order. */
  enter(frame: Broadcast, sender: unknown): void {
    // A frame that nobody has written in its own turn may never be, and must not keep its memory alive.
    if (this.turn !== this.histories.turns) this.settle(this.count);
    this.turn = this.histories.turns;
    frame.number = this.count++;
    this.findHints(frame, sender);
    this.waiting ??= [];
    this.waiting.push(frame);
    this.waitingBytes += frame.bytes.length;
    while (this.waitingBytes > MOST_WAITING_BYTES)
      this.settle((this.waiting[0] as Broadcast).number);
  }

  /** Puts the frames up to this number in the window. */
  settle(number: number): void {
    const { waiting } = this;
    while (
      waiting !== undefined &&
      waiting.length > 0 &&
      (waiting[0] as Broadcast).number <= number
    ) {
      const frame = waiting.shift() as Broadcast;
      this.waitingBytes -= frame.bytes.length;
      this.add(frame.bytes, frame.number);
      frame.oldest = this.window?.oldest ?? frame.number;
    }
  }

  add(bytes: Uint8Array, number: number): void {
    if (this.window?.hasRoomFor(bytes.length) !== true) this.grow(bytes.length, number);
    this.window?.add(bytes);
  }

  /** The window, while this frame is in it. */
  windowWith(number: number): Window | undefined {
    const { window } = this;
    return window !== undefined && number >= window.oldest ? window : undefined;
  }

  /** Starts a model, if the reader is busy and there is room. */
  considerModel(): void {
    if (this.model !== undefined || (this.window?.capacity ?? 0) < WINDOW_FOR_MODEL) return;
    if (this.histories.takeSpare(this, FIRST_MODEL.byteLength)) this.model = FIRST_MODEL.slice();
  }

  dropWindow(): void {
    this.histories.giveBack(this, this.sizeOfWindow() + (this.model?.byteLength ?? 0));
    this.window = this.model = undefined;
  }

  clear(): void {
    this.dropWindow();
    this.waiting = this.recent = undefined;
    this.waitingBytes = 0;
    this.histories.forget(this);
  }

  private sizeOfWindow(capacity = this.window?.capacity): number {
    return capacity === undefined ? 0 : sizeOfWindow(capacity, this.key !== undefined);
  }

  /** Every group may have room for two short frames. It gets more only while memory is plentiful. */
  private grow(length: number, number: number): void {
    const { window: old, histories } = this;
    if (old?.capacity === LARGEST_WINDOW) return;
    let least = SMALLEST_WINDOW;
    while (least < 2 * length) least *= GROWTH;
    const capacity = Math.max(least, GROWTH * (old?.capacity ?? 0));
    const more = this.sizeOfWindow(capacity) - this.sizeOfWindow();
    if (old === undefined && length < SHORTEST_LONG) {
      if (!histories.makeRoom(more, Rank.Proven)) return;
      histories.bytes += more;
    } else if (!histories.takeSpare(this, more)) return;
    this.window = new Window(capacity, this.key !== undefined, old?.oldest ?? number);
    old?.copyTo(this.window);
  }

  private findHints(frame: Broadcast, sender: unknown): void {
    this.recent ??= [];
    const { recent } = this;
    const { number, kind } = frame;
    const slotOf = (other: number): number => 2 * (other % RECENT_FRAMES);
    const oldest = Math.max(number - RECENT_FRAMES + 1, 0);
    for (let other = number - 1; other >= oldest && frame.lastOfSender < 0; other--) {
      if (recent[slotOf(other)] !== kind) continue;
      if (frame.lastOfKind < 0) frame.lastOfKind = other;
      if (recent[slotOf(other) + 1] === sender) frame.lastOfSender = other;
    }
    recent[slotOf(number)] = kind;
    recent[slotOf(number) + 1] = sender;
  }
}

/** What one reader holds of a group's frames. */
export class Member {
  /** The reader holds the frames from this number on, but for `holes`. */
  since = 0;
  /** The number after the last frame that the reader was sent, or is known to have missed. */
  next = 0;
  holes = NO_HOLES;
  /** How many frames the reader has yet to be told to skip. */
  skips = 0;
  /** Whether the reader's lane keeps a model. */
  hasModel = false;

  constructor(
    readonly group: Group,
    readonly lane: number,
    /** Whether the reader has yet to be told to empty the lane. */
    public needsClear: boolean,
    number: number,
  ) {
    this.startAt(number);
  }

  /** Starts over with a lane that is empty. */
  startAt(number: number): void {
    this.since = this.next = number;
    this.holes = NO_HOLES;
    this.skips = number % COUNTS;
  }

  /** Notes that the reader has missed the frames before this one. */
  catchUp(number: number): void {
    const gap = number - this.next;
    if (gap === 0) return;
    const skips = this.skips + gap;
    if (skips > MOST_HOLES) {
      this.startAt(number);
      this.skips = skips % COUNTS;
      return;
    }
    if (this.holes === NO_HOLES) this.holes = [];
    while (this.next < number) this.holes.push(this.next++);
    while (this.holes.length > MOST_HOLES) this.since = (this.holes.shift() as number) + 1;
    this.skips = skips;
  }

  holds(number: number): boolean {
    return number >= this.since && !hasHole(this.holes, number);
  }

  /** The oldest frame from which on the reader lacks none. */
  unbrokenSince(): number {
    const { holes } = this;
    return holes.length === 0 ? this.since : (holes[holes.length - 1] as number) + 1;
  }
}

/** Rounds down a count of frames, so that few codings serve all readers. */
export function tierOf(frames: number): number {
  return frames && 1 << (TIER_BITS * Math.floor((31 - Math.clz32(frames)) / TIER_BITS));
}
