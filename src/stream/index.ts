export { decodeArrayStream, decodeAsync, decodeStream } from "./decode.js";
export type { ByteSource } from "./source.js";
export type { StreamOptions } from "./splitter.js";
export { DecoderStream, EncoderStream } from "./transforms.js";
