import timers from "node:timers";
import { scheduler } from "node:timers/promises";

// An app's tests may replace the timers later, and plain Socket.IO writes without any.
export const { setTimeout } = timers;
export const { nextTick } = process;

/** `scheduler.yield` is a `setImmediate` that no library of fake timers replaces. */
export function afterTurn(callback: () => void): void {
  void scheduler.yield().then(callback);
}

export interface TurnOptions {
  readonly maxDelay: number;
  readonly maxBufferedBytes: number;
}

export interface Batcher {
  endTurn(): void;
  /** Writes the batch before its turn ends. */
  writeBatch(): void;
  /** Writes all that it holds, since no turn follows. */
  writeAll(): void;
}

/** The turns that are open, and so must be written before the process ends. */
const open = new Set<Turns>();
let watchesExit = false;
/** Whether the process is ending. The app's own listeners for `exit` may still emit. */
export let isExiting = false;

/** Ends the batches of one server's connections together, after this turn of the event loop or `maxDelay`. */
export class Turns {
  private due: Batcher[] = [];

  constructor(
    readonly options: TurnOptions,
    readonly onOverflow: (unsent: number) => void,
  ) {
    if (!watchesExit) process.on("exit", Turns.endForGood);
    watchesExit = true;
  }

  private static endForGood(): void {
    isExiting = true;
    for (const turns of open) for (const batcher of turns.due) batcher.writeAll();
  }

  add(batcher: Batcher): void {
    if (this.due.push(batcher) > 1) return;
    open.add(this);
    const { maxDelay } = this.options;
    if (maxDelay > 0) setTimeout(this.end, maxDelay);
    else afterTurn(this.endOutsidePromise);
  }

  writeBatches(): void {
    for (const batcher of this.due) batcher.writeBatch();
  }

  /** An exception from the app's `onError` must be an uncaught one, and no rejection. */
  private readonly endOutsidePromise = (): void => nextTick(this.end);

  private readonly end = (): void => {
    const { due } = this;
    this.due = [];
    open.delete(this);
    let index = 0;
    try {
      while (index < due.length) (due[index++] as Batcher).endTurn();
    } finally {
      // `onError` has thrown for one connection, which must cost the others nothing.
      for (; index < due.length; index++) this.add(due[index] as Batcher);
    }
  };
}
