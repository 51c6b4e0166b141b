/** The entry point `sockpack/codec`: the codec on its own, without Socket.IO. */
export {
  type Bytes,
  type Codec,
  type CodecOptions,
  createCodec,
  decode,
  encode,
} from "../codec/internal.js";
export * from "../extensions/index.js";
export { Reader } from "./reader.js";
export { Writer } from "./writer.js";
