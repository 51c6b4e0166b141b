export type { Extension } from "../codec/internal.js";
export {
  DecodeError,
  type DecodeErrorCode,
  EncodeError,
  type EncodeErrorCode,
  Ext,
} from "../codec/internal.js";
export { bigint } from "./bigint.js";
export { map, set } from "./collections.js";
export { error } from "./error.js";
export { extension } from "./extension.js";
export { references } from "./references/index.js";
export { regExp } from "./reg-exp.js";
export { richTypes } from "./rich-types.js";
export { temporal } from "./temporal.js";
export { Timestamp, timestamp } from "./timestamp.js";
export { typedArrays } from "./typed-arrays.js";
export { undefinedValue } from "./undefined.js";
export { url } from "./url.js";
export { Uuid, uuid } from "./uuid.js";
