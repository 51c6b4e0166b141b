import type { Decoder } from "../codec/decoder.js";
import type { Encoder } from "../codec/encoder.js";
import type { Extension } from "../codec/options.js";
import { type BuiltInOptions, builtIn, Code, failPayload } from "./built-in.js";

/** Sends `undefined` as one zero byte, so that it stays in objects and arrays. */
export function undefinedValue(options?: BuiltInOptions): Extension {
  return builtIn(Code.Undefined, options, ({ type }) => ({
    type,
    primitive: "undefined",
    write(encoder: Encoder): void {
      encoder.startExt(type, 1);
      encoder.byte(0);
    },
    read(decoder: Decoder, size: number): undefined {
      if (size !== 1 || decoder.readUint8() !== 0) failPayload("undefined", "one zero byte");
    },
  }));
}
