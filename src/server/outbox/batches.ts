import { areSame } from "../../codec/internal.js";
import type { Message } from "../formats/message.js";
import { framesOf } from "./websocket-frames.js";

export interface BatchOptions {
  readonly maxDelay: number;
  readonly maxBufferedBytes: number;
}

interface Batched {
  endBatch(): void;
}

/** Those with a batch open, which must be written before the process ends. */
const open = new Set<Batches>();
let watchesExit = false;
/** The app's own listeners for `exit` may still emit, and no turn follows. */
let isExiting = false;

/** Ends the batches of one server's connections together, at the end of the turn or after `maxDelay`. */
export class Batches {
  private due: Batched[] = [];
  /** The recipients of a broadcast come in a row, and most often have the same batch. */
  private last: { messages: readonly Message[]; frames: Uint8Array[] } | undefined = undefined;

  constructor(
    readonly options: BatchOptions,
    readonly onOverflow: (unsent: number) => void,
  ) {
    if (!watchesExit) process.on("exit", Batches.endForGood);
    watchesExit = true;
  }

  private static endForGood(): void {
    isExiting = true;
    for (const batches of open) batches.endAll();
  }

  add(outbox: Batched): void {
    if (this.due.push(outbox) > 1) return;
    open.add(this);
    const { maxDelay } = this.options;
    if (maxDelay > 0) setTimeout(this.endAll, maxDelay);
    else setImmediate(this.endAll);
  }

  /** Whether a message may wait for the end of a batch. */
  mayWait(): boolean {
    return !isExiting;
  }

  framesOf(messages: readonly Message[]): Uint8Array[] {
    if (this.last === undefined || !areSame(this.last.messages, messages))
      this.last = { messages, frames: framesOf(messages) };
    return this.last.frames;
  }

  private readonly endAll = (): void => {
    const { due } = this;
    this.due = [];
    open.delete(this);
    let index = 0;
    try {
      while (index < due.length) (due[index++] as Batched).endBatch();
    } finally {
      this.last = undefined;
      // One connection's listener has thrown, which must cost the others nothing.
      for (; index < due.length; index++) this.add(due[index] as Batched);
    }
  };
}
