import { failNeverUsed } from "./byte-reader.js";
import { Format, isArray, isExt, isMap, isStr } from "./formats.js";

/** The types of the MessagePack specification. */
export type Kind = "nil" | "bool" | "int" | "float" | "str" | "bin" | "array" | "map" | "ext";

export function kindOf(format: number): Kind {
  if (isStr(format)) return "str";
  if (isArray(format)) return "array";
  if (isMap(format)) return "map";
  if (isExt(format)) return "ext";
  if (format === Format.NeverUsed) failNeverUsed();
  if (format === Format.Nil) return "nil";
  if (format === Format.False || format === Format.True) return "bool";
  if (format >= Format.Bin8 && format <= Format.Bin32) return "bin";
  return format === Format.Float32 || format === Format.Float64 ? "float" : "int";
}
