import type { Bytes } from "../codec/internal.js";

/** Chunks of bytes: a Node stream, a web `ReadableStream` such as a `fetch` body, or any iterable. */
export type ByteSource = AsyncIterable<Bytes> | Iterable<Bytes> | ReadableStream<Bytes>;

export interface Chunks {
  next(): Promise<{ done?: boolean; value?: unknown }> | { done?: boolean; value?: unknown };
  /** Cancels the source. `isReading` says that a call to `next` has no answer yet. */
  cancel(reason: unknown, isReading: boolean): Promise<unknown>;
  /** Whether the source runs by itself, and so could refill a chunk while the reader is busy. */
  readonly mayRefill: boolean;
}

export function chunksOf(source: ByteSource): Chunks {
  const given = source as Partial<ReadableStream & Iterable<Bytes> & { destroy(): void }> | null;
  // Not every browser can iterate a `ReadableStream`.
  if (typeof given?.getReader === "function") {
    const reader = given.getReader();
    return {
      next: () => reader.read(),
      cancel: (reason) => reader.cancel(reason),
      mayRefill: true,
    };
  }
  const iterator =
    (ArrayBuffer.isView(given) ? [given].values() : undefined) ??
    given?.[Symbol.asyncIterator]?.() ??
    given?.[Symbol.iterator]?.();
  if (!iterator) throw new TypeError("The source must be a stream or an iterable of byte chunks");
  let hasStarted = false;
  return {
    next() {
      hasStarted = true;
      return iterator.next();
    },
    async cancel(_, isReading) {
      // A Node stream's iterator only destroys the stream from between two chunks.
      if (!hasStarted || isReading) given?.destroy?.();
      const returned = Promise.resolve(iterator.return?.(undefined));
      // A generator returns after the pending read, which may be never.
      if (isReading) returned.catch(() => {});
      else await returned;
    },
    // A generator, which is what a Node stream gives too, stands still until it is asked again.
    mayRefill: Symbol.asyncIterator in Object(given) && !isAsyncGenerator(iterator),
  };
}

function isAsyncGenerator(iterator: object): boolean {
  return Object.prototype.toString.call(iterator) === "[object AsyncGenerator]";
}
