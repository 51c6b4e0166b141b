import { setTimeout } from "./turns.js";

/** A backlog over the limit must shrink within this time. A burst waits for a pong, a poll or zlib. */
const GRACE_MS = 1000;
/** Meanwhile it may grow by this share of the limit. */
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
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly limit: number,
    private readonly owner: Capped,
  ) {}

  allow(bytes: number): void {
    this.allowance += bytes;
  }

  /** Cuts the connection off if its backlog is over the limit, and is growing or has reached `ceiling`. */
  check(ceiling = Infinity): void {
    const { limit, owner } = this;
    const unsent = owner.unsent(limit + this.allowance);
    this.allowance = Math.min(this.allowance, unsent);
    if (unsent <= limit + this.allowance) {
      this.least = Infinity;
      this.stopTimer();
    } else if (unsent >= ceiling || unsent > this.least + limit * GROWTH) {
      this.stopTimer();
      owner.cutOff(unsent);
    } else {
      this.least = Math.min(this.least, unsent);
      this.timer ??= setTimeout(() => {
        this.timer = undefined;
        this.check(unsent);
      }, GRACE_MS).unref();
    }
  }

  private stopTimer(): void {
    if (this.timer === undefined) return;
    this.timer.close();
    this.timer = undefined;
  }
}
