import { History, type KeptFrame, type Ledger } from "./history.js";

/** For all of a server's connections together. */
const BUDGET = 128 * 2 ** 20;
/** A history that is sent no frame between two sweeps is freed. */
export const SWEEP_EVERY_MS = 30_000;

/** Bounds the memory of a server's histories. One that is freed starts again with its next frame. */
export class Histories implements Ledger {
  bytes = 0;
  /** Those that hold frames, from the one that has held some for longest. */
  private readonly filled = new Set<History>();
  private timer: NodeJS.Timeout | undefined = undefined;

  create(): History {
    return new History(this);
  }

  /** Keeps it from the next sweep. */
  touch(history: History): void {
    if (history.isActive) return;
    history.isActive = true;
    this.filled.add(history);
    this.timer ??= setInterval(() => this.sweep(), SWEEP_EVERY_MS).unref();
  }

  add(history: History, frame: KeptFrame, replaced: KeptFrame | undefined): void {
    this.touch(history);
    history.add(frame, replaced);
    if (this.bytes <= BUDGET) return;
    for (const oldest of this.filled) {
      this.free(oldest);
      if (this.bytes <= BUDGET) return;
    }
  }

  free(history: History): void {
    history.clear();
    history.isActive = false;
    this.filled.delete(history);
    if (this.filled.size > 0) return;
    clearInterval(this.timer);
    this.timer = undefined;
  }

  sweep(): void {
    for (const history of this.filled) {
      if (history.isActive) history.isActive = false;
      else this.free(history);
    }
  }
}
