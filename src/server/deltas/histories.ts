/** The memory of all a server's histories: what it holds, and what goes when it is full. */
import { LONG_SOURCE } from "../../delta/format.js";

export const DEFAULT_HISTORY_BYTES = 128 * 2 ** 20;
export const SWEEP_EVERY_MS = 60_000;
/** A history is freed after this many whole intervals without a frame. */
export const QUIET_SWEEPS = 5;
/** A long frame that has had no successor for this many is the first to go. */
const STALE_SWEEPS = 2;
/** About what the engine takes for a kept frame beside its bytes. */
const FRAME_OVERHEAD = 120;

/**
 * How likely a long frame is to be a base. A newcomer displaces only lower ranks, and is not kept if that
 * makes no room. Evicting the oldest would leave nobody a base once states that take turns exceed the budget.
 */
export const enum Rank {
  /** A later frame of its event had no use for it, or none has come for minutes. */
  PassedOver,
  /** The first of its event, such as a page's initial data. */
  First,
  /** A later frame of its event, with no base so far. */
  Repeated,
  /** A frame that was built on a base, and so most likely will be one. */
  Proven,
}

let frames = 0;

/** There is one for a packet, however many histories hold it. */
export class KeptFrame {
  /** A short frame's bytes, one to a character, which takes a third of the memory of a typed array. */
  text = "";
  /** A long frame's bytes, outside the heap. Without them, it only holds a place that the client has filled. */
  bytes: Buffer | undefined = undefined;
  holders = 0;
  /** How many connections its packet was given to. */
  audience = 0;
  rank = Rank.PassedOver;
  /** The number of sweeps when it was kept. */
  keptAt = 0;
  readonly serial = frames++;

  constructor(
    readonly length: number,
    readonly event: unknown,
  ) {}

  hasContent(): boolean {
    return this.length < LONG_SOURCE || this.bytes !== undefined;
  }

  /** A piece of the frame as text, whether the frame is short or long. */
  slice(start: number, end: number): string {
    return this.bytes?.toString("latin1", start, end) ?? this.text.slice(start, end);
  }
}

export function costOf({ length }: KeptFrame): number {
  return length + FRAME_OVERHEAD;
}

export interface Sweepable {
  /** The sweeps since its last frame. It is -1 while it is not in the list. */
  quietSweeps: number;
  clear(): void;
}

export class Histories {
  bytes = 0;
  private readonly filled = new Set<Sweepable>();
  /** The long frames that have their bytes, by rank, oldest first. */
  private readonly ranks = Array.from({ length: Rank.Proven + 1 }, () => new Set<KeptFrame>());
  private sweeps = 0;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(private readonly budget: number) {}

  /** Keeps a history from the sweep. */
  touch(history: Sweepable): void {
    const isListed = history.quietSweeps >= 0;
    history.quietSweeps = 0;
    if (isListed) return;
    this.filled.add(history);
    this.timer ??= setInterval(() => this.sweep(), SWEEP_EVERY_MS);
    // In an app's tests, a timer may be a number, as jsdom's are.
    this.timer.unref?.();
  }

  /** A history that is freed starts again with its next frame. */
  free(history: Sweepable): void {
    history.clear();
    history.quietSweeps = -1;
    this.filled.delete(history);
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

  /** Evicts long frames of a lower rank until there is room for this many bytes. Gives whether there is. */
  makeRoom(bytes: number, rank: Rank): boolean {
    const most = this.budget - bytes;
    if (most < 0) return false;
    for (let lower = 0; lower < rank && this.bytes > most; lower++) {
      for (const frame of this.framesOf(lower)) {
        this.evict(frame);
        if (this.bytes <= most) break;
      }
    }
    return this.bytes <= most;
  }

  holdShort(frame: KeptFrame, text: string): void {
    if (frame.holders++ > 0) return;
    frame.text = text;
    this.bytes += costOf(frame);
  }

  holdLong(frame: KeptFrame, bytes: Uint8Array, rank: Rank): void {
    frame.holders++;
    if (frame.bytes !== undefined) {
      if (rank > frame.rank) this.setRank(frame, rank);
    } else if (this.makeRoom(costOf(frame), rank)) {
      frame.bytes = Buffer.allocUnsafeSlow(bytes.length);
      frame.bytes.set(bytes);
      frame.keptAt = this.sweeps;
      this.bytes += costOf(frame);
      this.setRank(frame, rank);
    }
  }

  rerank(frame: KeptFrame, rank: Rank): void {
    if (frame.bytes !== undefined && rank !== frame.rank) this.setRank(frame, rank);
  }

  release(frame: KeptFrame): void {
    if (--frame.holders > 0) return;
    if (frame.bytes !== undefined) this.evict(frame);
    else if (frame.length < LONG_SOURCE) this.bytes -= costOf(frame);
    frame.text = "";
  }

  private evict(frame: KeptFrame): void {
    this.framesOf(frame.rank).delete(frame);
    this.bytes -= costOf(frame);
    frame.bytes = undefined;
  }

  private setRank(frame: KeptFrame, rank: Rank): void {
    this.framesOf(frame.rank).delete(frame);
    this.framesOf(rank).add(frame);
    frame.rank = rank;
  }

  private framesOf(rank: Rank): Set<KeptFrame> {
    return this.ranks[rank] as Set<KeptFrame>;
  }
}
