import type { Chunks } from "./source.js";
import { type Content, Splitter, type StreamOptions } from "./splitter.js";

const DONE: IteratorResult<unknown> = { done: true, value: undefined };

/** Written out, because an async generator takes longer to yield a small value than to decode it. */
export class Values implements AsyncIterableIterator<unknown> {
  private readonly splitter: Splitter;
  private readonly chunks: Chunks;
  private batch: unknown[] = [];
  private taken = 0;
  private isOver = false;
  /** Thrown once the values before it have been taken. */
  private failure: { error: unknown } | undefined;
  private filling: Promise<void> | undefined;
  /** Ends the wait for `filling`. */
  private wake: (() => void) | undefined;
  private isReading = false;

  constructor(content: Content, openSource: () => Chunks, options: StreamOptions | undefined) {
    // Bad options are refused before the source is locked.
    this.splitter = new Splitter(content, options);
    this.chunks = openSource();
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<unknown>> {
    if (this.filling === undefined) {
      if (this.taken < this.batch.length)
        return Promise.resolve({ done: false, value: this.batch[this.taken++] });
      if (this.isOver) return this.finish();
      this.filling = new Promise<void>((resolve) => {
        this.wake = resolve;
        this.fill().then(resolve);
      }).then(() => {
        this.filling = undefined;
      });
    }
    return this.filling.then(() => this.next());
  }

  async return(reason?: unknown): Promise<IteratorResult<unknown>> {
    const wasOver = this.isOver;
    this.isOver = true;
    this.batch = [];
    this.failure = undefined;
    this.wake?.();
    if (!wasOver) await this.chunks.cancel(reason, this.isReading);
    return DONE;
  }

  private async finish(): Promise<IteratorResult<unknown>> {
    const { failure } = this;
    this.failure = undefined;
    if (failure) throw failure.error;
    return DONE;
  }

  private async fill(): Promise<void> {
    const { splitter } = this;
    this.batch = [];
    this.taken = 0;
    try {
      while (this.batch.length === 0 && !this.isOver) {
        if (!splitter.needsChunk()) {
          splitter.take(this.batch);
          continue;
        }
        this.isReading = true;
        const { done, value } = await this.chunks.next();
        this.isReading = false;
        if (this.isOver) return;
        this.isOver = !!done;
        if (done) splitter.end();
        else splitter.feed(value);
      }
      if (this.chunks.mayRefill) splitter.releaseChunk();
    } catch (error) {
      // A read that `return` cut short fails, and that is no news to the reader.
      if (this.isOver && this.isReading) return;
      this.failure = { error };
      // The first error is the one to tell of.
      if (!this.isOver) this.chunks.cancel(error, false).catch(() => {});
      this.isOver = true;
    }
  }
}
