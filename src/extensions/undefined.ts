import type { Extension, ValueReader, ValueWriter } from "../codec/internal.js";
import { type BuiltInOptions, builtIn, Code, failPayload } from "./built-in.js";

/** Sends `undefined` as one zero byte, so that it stays in objects and arrays. */
export function undefinedValue(options?: BuiltInOptions): Extension {
  return builtIn(Code.Undefined, options, ({ type }) => ({
    type,
    primitive: "undefined",
    write(writer: ValueWriter): void {
      writer.startExt(type, 1);
      writer.writeByte(0);
    },
    read(reader: ValueReader, size: number): undefined {
      if (size !== 1 || reader.readUint8() !== 0) failPayload("undefined", "one zero byte");
    },
  }));
}
