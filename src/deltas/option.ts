import type { Rule } from "../codec/internal.js";
import type { decompressor, upstreamCompressor } from "../compression/index.js";
import type { upstreamSender } from "../parser/upstream.js";
import type { serving } from "./serving.js";

/** What `deltas()` gives. Its members are private. */
export interface Deltas {
  readonly sockpack: { readonly upstreamCompressor: unknown };
}

export interface DeltasParts {
  readonly upstreamCompressor: typeof upstreamCompressor;
  readonly upstreamSender: typeof upstreamSender;
  readonly decompressor: typeof decompressor;
  /** The compressor of a server's channels, which a bundle for browsers lacks. */
  readonly serving: typeof serving;
}

export function deltasRule(): Rule {
  return [undefined, (value?: Deltas) => !!value?.sockpack?.upstreamCompressor, "deltas()"];
}

export function partsOf(deltas: Deltas | undefined): DeltasParts | undefined {
  return deltas?.sockpack as DeltasParts | undefined;
}
