/**
 * Turns a stream of byte strings into shorter ones, and back. It knows nothing of Socket.IO, and imports
 * nothing else of ours. See "Compression" in docs/architecture.md.
 */
export { Upstream } from "./format.js";
export { type Decompress, decompressor, isCompressed } from "./read/decompressor.js";
export { type Audience, assignToAudience } from "./write/audience.js";
export { CodedCompressor } from "./write/coded-compressor.js";
export type { Compressor } from "./write/compressor.js";
export { Frame } from "./write/frame.js";
export {
  DEFAULT_HISTORY_BYTES,
  Histories,
  QUIET_SWEEPS,
  SWEEP_EVERY_MS,
} from "./write/histories.js";
export { PlainCompressor } from "./write/plain-compressor.js";
export { type Compress, upstreamCompressor } from "./write/upstream-compressor.js";
