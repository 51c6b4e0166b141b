import { type ByteSource, chunksOf } from "./source.js";
import type { StreamOptions } from "./splitter.js";
import { Values } from "./values.js";

/** Each value of a stream of values. Leaving the loop, or an error, cancels the source. */
export function decodeStream(
  source: ByteSource,
  options?: StreamOptions,
): AsyncIterableIterator<unknown> {
  return new Values("values", () => chunksOf(source), options);
}

/** Each item of a stream that holds one array, however long. `maxMessageBytes` is for each item. */
export function decodeArrayStream(
  source: ByteSource,
  options?: StreamOptions,
): AsyncIterableIterator<unknown> {
  return new Values("items", () => chunksOf(source), options);
}

/** The one value of a stream, such as the body of a `fetch`. */
export async function decodeAsync(source: ByteSource, options?: StreamOptions): Promise<unknown> {
  let only: unknown;
  for await (const value of new Values("value", () => chunksOf(source), options)) only = value;
  return only;
}
