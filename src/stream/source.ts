import type { Bytes } from "../codec/codec.js";

/** Chunks of bytes: a Node stream, a web `ReadableStream` such as a `fetch` body, or any iterable. */
export type ByteSource = AsyncIterable<Bytes> | Iterable<Bytes> | ReadableStream<Bytes>;

export interface Chunks {
  next(): Promise<{ done?: boolean; value?: unknown }> | { done?: boolean; value?: unknown };
  /** Cancels the source. */
  cancel(reason?: unknown): Promise<unknown>;
}

export function chunksOf(source: ByteSource): Chunks {
  const given = source as Partial<ReadableStream & Iterable<Bytes> & { destroy(): void }> | null;
  // Not every browser can iterate a `ReadableStream`.
  if (typeof given?.getReader === "function") {
    const reader = given.getReader();
    return { next: () => reader.read(), cancel: (reason) => reader.cancel(reason) };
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
    async cancel() {
      // A Node stream's iterator only destroys the stream once it has started.
      if (!hasStarted) given?.destroy?.();
      await iterator.return?.(undefined);
    },
  };
}
