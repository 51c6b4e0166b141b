export * from "../extensions/index.js";
export { type Bytes, type Codec, createCodec, decode, encode } from "./codec.js";
export type { CodecOptions } from "./options.js";
export { Reader } from "./reader.js";
export { Writer } from "./writer.js";
