import { type ByteSource, type Chunks, chunksOf } from "./source.js";
import { type Content, Splitter, type StreamOptions } from "./splitter.js";

/** Each value of a stream of values. Leaving the loop, or an error, cancels the source. */
export function decodeStream(
  source: ByteSource,
  options?: StreamOptions,
): AsyncIterableIterator<unknown> {
  return new Values("values", source, options);
}

/** Each item of a stream that holds one array, however long. `maxMessageBytes` is for each item. */
export function decodeArrayStream(
  source: ByteSource,
  options?: StreamOptions,
): AsyncIterableIterator<unknown> {
  return new Values("items", source, options);
}

/** The one value of a stream, such as the body of a `fetch`. */
export async function decodeAsync(source: ByteSource, options?: StreamOptions): Promise<unknown> {
  let only: unknown;
  for await (const value of new Values("value", source, options)) only = value;
  return only;
}

const DONE: IteratorResult<unknown> = { done: true, value: undefined };

/** Written out, because an async generator takes longer to yield a small value than to decode it. */
class Values implements AsyncIterableIterator<unknown> {
  private readonly splitter: Splitter;
  private readonly chunks: Chunks;
  private batch: unknown[] = [];
  private taken = 0;
  private isOver = false;
  /** Thrown once the values before it have been taken. */
  private failure: { error: unknown } | undefined;
  private filling: Promise<void> | undefined;

  constructor(content: Content, source: ByteSource, options: StreamOptions | undefined) {
    this.splitter = new Splitter(content, options);
    this.chunks = chunksOf(source);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<unknown>> {
    if (this.filling === undefined) {
      if (this.taken < this.batch.length)
        return Promise.resolve({ done: false, value: this.batch[this.taken++] });
      if (this.isOver) return this.finish();
      this.filling = this.fill().then(() => {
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
    if (!wasOver) await this.chunks.cancel(reason);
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
        const { done, value } = await this.chunks.next();
        if (this.isOver) return;
        this.isOver = !!done;
        if (done) splitter.end();
        else splitter.feed(value);
      }
    } catch (error) {
      this.failure = { error };
      // The first error is the one to tell of.
      if (!this.isOver) this.chunks.cancel(error).catch(() => {});
      this.isOver = true;
    }
  }
}
