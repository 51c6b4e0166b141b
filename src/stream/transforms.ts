import { type Bytes, bytesOf, type Codec, codecOption } from "../codec/internal.js";
import { chunksOf } from "./source.js";
import type { StreamOptions } from "./splitter.js";
import { Values } from "./values.js";

/** Values in, bytes out, for `pipeThrough`. */
export class EncoderStream<Value = unknown> {
  readonly writable: WritableStream<Value>;
  readonly readable: ReadableStream<Uint8Array<ArrayBuffer>>;

  constructor(options?: { codec?: Codec }) {
    const { encode } = codecOption(options);
    const { writable, readable } = new TransformStream<Value, Uint8Array<ArrayBuffer>>({
      // A copy, because a stream's reader may transfer a chunk's buffer, and a slab is shared.
      transform: (value, controller) => controller.enqueue(new Uint8Array(encode(value))),
    });
    this.writable = writable;
    this.readable = readable;
  }
}

/** Bytes in, values out, for `pipeThrough`. */
export class DecoderStream<Value = unknown> {
  readonly writable: WritableStream<Bytes>;
  readonly readable: ReadableStream<Value>;

  // Not one `TransformStream`, whose error would drop the whole values that it had queued.
  constructor(options?: StreamOptions) {
    const bytes = new TransformStream<Bytes, Bytes>({
      // A copy, because `write` resolves before the chunk is decoded, and its writer may refill it.
      transform: (chunk, controller) => controller.enqueue(copyOf(chunk)),
    });
    const openCopies = () => ({ ...chunksOf(bytes.readable), mayRefill: false });
    const values = new Values("values", openCopies, options);
    this.writable = bytes.writable;
    this.readable = new ReadableStream<Value>(
      {
        async pull(controller) {
          const { done, value } = await values.next();
          if (done) controller.close();
          else controller.enqueue(value as Value);
        },
        cancel: async (reason) => void (await values.return(reason)),
      },
      { highWaterMark: 0 },
    );
  }
}

/** What is not bytes is passed on, for the decoder to refuse in its turn. */
function copyOf(chunk: Bytes): Bytes {
  const bytes = bytesOf(chunk);
  return bytes ? new Uint8Array(bytes) : chunk;
}
