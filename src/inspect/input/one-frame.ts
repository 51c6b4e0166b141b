import { fromBase64 } from "./base64.js";
import { fromByteArray } from "./byte-array.js";
import { unquoted } from "./encoding.js";
import { fromHex } from "./hex.js";
import { fromPython } from "./python.js";
import type { Frame, InputForm } from "./types.js";

/** The forms that name themselves come first. Text that could be hex or base64 is hex. */
export function oneFrame(given: string, form?: InputForm): Frame | undefined {
  const text = unquoted(given).replaceAll("\u200b", "");
  if (form === "base64") return fromBase64(text);
  if (form === "hex") return fromHex(text);
  return fromPython(text) ?? fromByteArray(text) ?? fromHex(text) ?? fromBase64(text);
}
