export {
  DecodeError,
  type DecodeErrorCode,
  EncodeError,
  type EncodeErrorCode,
} from "../codec/errors.js";
export { Ext } from "../codec/ext.js";
export type { Extension } from "../codec/options.js";
export { bigint } from "./bigint.js";
export { map, set } from "./collections.js";
export { error } from "./error.js";
export { extension } from "./extension.js";
export { regExp } from "./reg-exp.js";
export { richTypes } from "./rich-types.js";
export { Timestamp, timestamp } from "./timestamp.js";
export { typedArrays } from "./typed-arrays.js";
export { undefinedValue } from "./undefined.js";
export { url } from "./url.js";
export { Uuid, uuid } from "./uuid.js";
