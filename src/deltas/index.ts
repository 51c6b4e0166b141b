/** `deltas()` is the only way from the parser or a channel to the compressor, so a bundle without it has none. */
import { decompressor, upstreamCompressor } from "../compression/index.js";
import { upstreamSender } from "../parser/upstream.js";
import type { Deltas, DeltasParts } from "./option.js";
import { serving } from "./serving.js";

export type { Deltas } from "./option.js";

/**
 * Compression for the `upstream` option of `configure`, and the `compression` option of `channel`. Both ends
 * need it. The size of a message can then reveal what it has in common with earlier ones, so send a secret
 * with `compress(false)` or `{ compress: false }`.
 */
export function deltas(): Deltas {
  const sockpack: DeltasParts = { upstreamCompressor, upstreamSender, decompressor, serving };
  return { sockpack } as never;
}
