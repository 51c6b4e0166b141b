/** All that the other folders may use of the codec. Biome refuses any other import from here. */

// A codec, and the engine behind it.
export {
  type Bytes,
  type Codec,
  codecFor,
  codecOption,
  createCodec,
  decode,
  defaultEngine,
  encode,
  engineOf,
} from "./codec.js";
export {
  checkCollisions,
  checkKeysRead,
  checkKeysToWrite,
  countLongKey,
  MESSAGE_BUDGET,
} from "./decode/collisions.js";
export type { Decoder } from "./decode/decoder.js";
export { NO_KEY, type ReadKey } from "./decode/key-cache.js";
export { defineOwn, type PlainObject, setOwn } from "./decode/own-property.js";
export { canBeRecord } from "./decode/records.js";
export { Views } from "./decode/scalar-reader.js";
export { inOrder, writePlainMap } from "./encode/built-ins.js";
export { Encoder, LEFT_OUT, WITH_KEYS } from "./encode/encoder.js";
export type { WriteKey } from "./encode/key-cache.js";
export { areSame, type Keys, lastAtMost } from "./encode/map-framer.js";
export { Engine, OVERGROWN, readOne, type Tracker, type TryEcho, writeOne } from "./engine.js";
// Failures: a fault gathers its path on the way out, and becomes a public error at the entry point.
export {
  CodecError,
  DecodeError,
  EncodeError,
  pathOf,
  toDecodeError,
  toEncodeError,
} from "./errors.js";
export { Ext } from "./ext.js";
// For extensions.
export type { Handler, Message, ReadMember, ValueReader, ValueWriter } from "./handler.js";
export {
  type CodecOptions,
  type Extension,
  oneOf,
  type Rule,
  resolveOptions,
  resolveSettings,
  type Settings,
  wholeNumber,
} from "./options.js";
export { readPayload, writePayload } from "./payload.js";
export {
  checkDepth,
  checkLength,
  checkTextSize,
  failBlob,
  failMergedKeys,
  failOverLimit,
  failSlot,
  RELAY_LEVELS,
} from "./refusals.js";
export {
  LongestDefinition,
  MOST_SHAPE_KEYS,
  namesTableSlot,
  Shapes,
  TableSlots,
  type ToldTable,
} from "./shapes.js";
// The server's side of the adaptive wire.
export type { Entry } from "./table/slots.js";
export { Table, writeDefinition } from "./table/table.js";
export { TableEncoder } from "./table/table-encoder.js";
export { hasBrand } from "./wire/brand.js";
// MessagePack itself, and the platform.
export { failTruncated, NO_BYTES } from "./wire/byte-reader.js";
export { ByteWriter } from "./wire/byte-writer.js";
export {
  abridge,
  type DecodeErrorCode,
  type EncodeErrorCode,
  Fault,
  fail,
  quote,
  whileReading,
  whileWriting,
} from "./wire/fault.js";
export {
  ExtType,
  Format,
  impliedLength,
  isArray,
  isExt,
  isMap,
  isScalar,
  isStr,
  Longest,
  lengthFieldSize,
} from "./wire/formats.js";
export { type Kind, kindOf } from "./wire/kinds.js";
export { nodeBuffer } from "./wire/node-buffer.js";
export { bytesOf, isBoxed, platformView, requireBytes, tagOf } from "./wire/platform.js";
export { NOT_WRITTEN, putFloat32, putFloat64, SCALAR_ROOM } from "./wire/put.js";
export {
  dateFromMilliseconds,
  readTimestamp,
  smallestTimestampSize,
  splitMilliseconds,
  type TimestampSize,
  writeTimestamp,
} from "./wire/timestamp.js";
export { decodeUtf8, utf8Bytes, utf8Size } from "./wire/utf8.js";
