/** What all the streams of one writer share: memory, and what goes when it is full; and time. */
import { fullEffortFor } from "./search.js";

export const DEFAULT_HISTORY_BYTES = 128 * 2 ** 20;
export const SWEEP_EVERY_MS = 60_000;
/** A history is freed after this many whole intervals without a frame. */
export const QUIET_SWEEPS = 5;
/** A long frame that has had no successor for this many sweeps is the first to go. */
const STALE_SWEEPS = 2;
/** About what the engine takes for a kept frame beside its bytes. */
const FRAME_OVERHEAD = 120;
/** About what the engine takes for a group beside its window. */
const GROUP_OVERHEAD = 5000;
/** The counts of audiences that have no group start afresh when there are this many. */
const MOST_SIGHTINGS = 4096;
/** Windows grow only while this share of the budget stays free for newcomers. */
const RESERVE = 1 / 4;

/** Amounts of work, in the units of `fullEffortFor`. */
const enum Work {
  /** Once a turn of the event loop has had this much, which is about 0.1 s, only frames that take little are still compressed. */
  ForTurn = 4_000_000,
  WhenSpent = 4096,
}
/** The end of a turn is awaited only after this much work, since waiting costs as much as a short frame. */
const WORK_AWAITED = Work.ForTurn / 4;

/**
 * What memory is used for, by its worth. A newcomer displaces only lower ranks, and is not kept if that
 * makes no room. Evicting the oldest would leave nobody a base once states that take turns exceed the budget.
 */
export const enum Rank {
  /** A long frame that a later one of its kind had no use for, or that has had no successor for minutes. */
  PassedOver,
  /** The first long frame of its kind, such as a page's initial data. */
  First,
  /** A window that has grown, with its model. */
  Window,
  /** A later long frame of its kind, with no base so far. */
  Repeated,
  /** A frame that was built on a base, and so most likely will be one. */
  Proven,
}

/** A long frame. There is one for a broadcast, however many histories hold it. */
export class KeptFrame {
  /** The frame's bytes. Once they are evicted, the record only holds the frame's place in a reader's list. */
  bytes: Uint8Array | undefined = undefined;
  holders = 0;
  rank = Rank.PassedOver;
  /** The number of sweeps when it was kept. */
  keptAt = 0;

  constructor(
    readonly length: number,
    readonly kind: unknown,
    /** The key of its group, if it is a broadcast. */
    readonly audience: string | undefined,
    readonly readers: number,
  ) {}
}

function costOf({ bytes }: KeptFrame): number {
  return (bytes as Uint8Array).buffer.byteLength + FRAME_OVERHEAD;
}

export interface Sweepable {
  /** The sweeps since this history's last frame, or -1 while it is freed. */
  quietSweeps: number;
  clear(): void;
}

export function isFreed({ quietSweeps }: Sweepable): boolean {
  return quietSweeps < 0;
}

interface WindowOwner {
  readonly key: string | undefined;
  dropWindow(): void;
}

export interface Platform {
  /** Gives memory for a result, with any content. */
  allocate(size: number): Uint8Array;
  /** Calls back after this turn of the event loop. Without it, no turn has a limit. */
  afterTurn?(callback: () => void): void;
}

export class Histories {
  bytes = 0;
  /** The groups of broadcasts, by their keys. */
  readonly groups = new Map<string, WindowOwner>();
  /** How many turns of the event loop have been seen to end. */
  turns = 0;
  private readonly sightings = new Map<unknown, number>();
  private readonly filled = new Set<Sweepable>();
  /** The long frames that have their bytes, by rank, oldest first. */
  private readonly ranks = Array.from({ length: Rank.Proven + 1 }, () => new Set<KeptFrame>());
  private readonly grownWindows = new Set<WindowOwner>();
  /** The bytes of the long frames that rank below windows. */
  private lesserBytes = 0;
  private sweeps = 0;
  private timer: ReturnType<typeof setInterval> | undefined = undefined;
  private work = 0;
  private broadcasts = 0;
  private awaitsTurn = false;

  constructor(
    private readonly budget: number,
    readonly platform: Platform,
  ) {}

  /** The most work for the search of a frame. */
  effortFor(length: number, hasSources: boolean): number {
    if (this.work < Work.ForTurn) return fullEffortFor(length);
    // A frame with no sources would be given up after a small part.
    return hasSources ? Work.WhenSpent + (length >> 4) : 0;
  }

  spend(work: number): void {
    this.work += work;
    if (this.work >= WORK_AWAITED) this.awaitTurn();
  }

  /** Counts a broadcast, and gives how many this turn has had. */
  countBroadcast(): number {
    const count = ++this.broadcasts;
    this.awaitTurn();
    return count;
  }

  private awaitTurn(): void {
    if (this.awaitsTurn) return;
    if (this.platform.afterTurn === undefined) this.endTurn();
    else {
      this.awaitsTurn = true;
      this.platform.afterTurn(this.endTurn);
    }
  }

  private readonly endTurn = (): void => {
    this.work = this.broadcasts = 0;
    this.awaitsTurn = false;
    this.turns++;
  };

  /** Keeps a history from the sweep. */
  touch(history: Sweepable): void {
    const isListed = !isFreed(history);
    history.quietSweeps = 0;
    if (isListed) return;
    this.filled.add(history);
    this.timer ??= setInterval(() => this.sweep(), SWEEP_EVERY_MS);
    // In a browser, a timer is a number.
    this.timer.unref?.();
  }

  /** A history that is freed starts again with its next frame. */
  free(history: Sweepable): void {
    history.quietSweeps = -1;
    this.filled.delete(history);
    history.clear();
    if (this.filled.size > 0) return;
    clearInterval(this.timer);
    this.timer = undefined;
  }

  sweep(): void {
    for (const history of this.filled)
      if (history.quietSweeps++ >= QUIET_SWEEPS) this.free(history);
    this.sweeps++;
    for (const frames of this.ranks.slice(Rank.First))
      for (const frame of frames)
        if (this.sweeps - frame.keptAt > STALE_SWEEPS) this.rerank(frame, Rank.PassedOver);
  }

  /** Counts a broadcast that has no group under its audience or its kind, and gives the count. */
  countSighting(key: unknown): number {
    const { sightings } = this;
    if (sightings.size >= MOST_SIGHTINGS) sightings.clear();
    const count = (sightings.get(key) ?? 0) + 1;
    sightings.set(key, count);
    return count;
  }

  /** Charges a new group to the budget. Gives false if there is no room for it. */
  register(key: string, group: WindowOwner): boolean {
    if (!this.makeRoom(GROUP_OVERHEAD, Rank.Proven)) return false;
    this.bytes += GROUP_OVERHEAD;
    this.groups.set(key, group);
    return true;
  }

  forget(group: WindowOwner): void {
    if (group.key === undefined || this.groups.get(group.key) !== group) return;
    this.groups.delete(group.key);
    this.bytes -= GROUP_OVERHEAD;
  }

  /** Evicts what has a lower rank until there is room for this many bytes. Gives whether there is. */
  makeRoom(bytes: number, rank: Rank): boolean {
    const most = this.budget - bytes;
    if (most < 0) return false;
    for (let lower = 0; lower < rank && this.bytes > most; lower++) {
      for (const holder of lower === Rank.Window ? this.grownWindows : this.framesOf(lower)) {
        if (holder instanceof KeptFrame) this.evict(holder);
        else holder.dropWindow();
        if (this.bytes <= most) break;
      }
    }
    return this.bytes <= most;
  }

  /** Gives a window more memory if that is plentiful. It may then be taken back. */
  takeSpare(owner: WindowOwner, bytes: number): boolean {
    if (this.bytes - this.lesserBytes + bytes > this.budget * (1 - RESERVE)) return false;
    this.makeRoom(bytes, Rank.Window);
    this.bytes += bytes;
    this.grownWindows.add(owner);
    return true;
  }

  giveBack(owner: WindowOwner, bytes: number): void {
    this.bytes -= bytes;
    this.grownWindows.delete(owner);
  }

  /** Keeps a long frame's bytes, in the unused `spare` if they fit: new memory costs more than a short delta does. */
  hold(frame: KeptFrame, bytes: Uint8Array, rank: Rank, spare: Uint8Array | undefined): void {
    frame.holders++;
    if (frame.bytes !== undefined) {
      if (rank > frame.rank) this.setRank(frame, rank);
      return;
    }
    const { length } = bytes;
    const room = spare?.buffer.byteLength ?? 0;
    const isReused = room >= length && room <= length + (length >> 3);
    const size = isReused ? room : length + (spare === undefined ? 0 : length >> 4);
    if (!this.makeRoom(size + FRAME_OVERHEAD, rank)) return;
    frame.bytes = new Uint8Array(
      isReused ? (spare as Uint8Array).buffer : new ArrayBuffer(size),
      0,
      length,
    );
    frame.bytes.set(bytes);
    frame.keptAt = this.sweeps;
    this.bytes += costOf(frame);
    this.setRank(frame, rank);
  }

  rerank(frame: KeptFrame, rank: Rank): void {
    if (frame.bytes !== undefined && rank !== frame.rank) this.setRank(frame, rank);
  }

  /** Gives the frame's memory, if this was its last holder. */
  release(frame: KeptFrame): Uint8Array | undefined {
    const { bytes } = frame;
    if (--frame.holders > 0 || bytes === undefined) return undefined;
    this.evict(frame);
    return bytes;
  }

  private evict(frame: KeptFrame): void {
    this.unrank(frame);
    this.bytes -= costOf(frame);
    frame.bytes = undefined;
  }

  private setRank(frame: KeptFrame, rank: Rank): void {
    this.unrank(frame);
    this.framesOf(rank).add(frame);
    frame.rank = rank;
    if (rank < Rank.Window) this.lesserBytes += costOf(frame);
  }

  private unrank(frame: KeptFrame): void {
    const wasListed = this.framesOf(frame.rank).delete(frame);
    if (wasListed && frame.rank < Rank.Window) this.lesserBytes -= costOf(frame);
  }

  private framesOf(rank: Rank): Set<KeptFrame> {
    return this.ranks[rank] as Set<KeptFrame>;
  }
}
