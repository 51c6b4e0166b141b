import { setTimeout } from "./turns.js";

/**
 * A backlog over the limit must shrink within so many ticks, since a burst waits for a pong, a poll or zlib.
 * A server that is blocked reads no pongs, and so uses up only one tick.
 */
const GRACE_TICKS = 10;
const TICK_MS = 100;
/** During those ticks, the backlog may grow by this share of the limit. */
const GROWTH = 1 / 4;

export interface Capped {
  /** The bytes that wait. The figure need not be exact up to `threshold`. */
  unsent(threshold: number): number;
  cutOff(unsent: number): void;
}

/** `maxBufferedBytes` for one connection. It tells a slow client from a burst by whether the backlog shrinks. */
export class Cap {
  /** The bytes that may wait beyond the limit. It shrinks with the backlog, and so is used only once. */
  private allowance = 0;
  /** The smallest backlog since it went over the limit. */
  private least = Infinity;
  private idleTicks = 0;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly limit: number,
    private readonly owner: Capped,
  ) {}

  allow(bytes: number): void {
    this.allowance += bytes;
  }

  /** Cuts the connection off if its backlog is over the limit, and has grown or has stopped shrinking. */
  check(): void {
    const { limit, owner } = this;
    const unsent = owner.unsent(limit + this.allowance);
    this.allowance = Math.min(this.allowance, unsent);
    if (unsent <= limit + this.allowance) {
      this.least = Infinity;
      return;
    }
    if (unsent < this.least) {
      this.least = unsent;
      this.idleTicks = 0;
    }
    if (this.idleTicks >= GRACE_TICKS || unsent > this.least + limit * GROWTH) owner.cutOff(unsent);
    else this.timer ??= setTimeout(() => this.tick(), TICK_MS).unref();
  }

  private tick(): void {
    this.timer = undefined;
    this.idleTicks++;
    this.check();
  }
}
