/** For the types that travel as their text, and that the platform parses. */
import type { Decoder } from "../codec/decoder.js";
import type { Encoder } from "../codec/encoder.js";
import { checkLength } from "../codec/fault.js";
import { utf8Bytes } from "../codec/utf8.js";
import { failPayload } from "./built-in.js";

export function writeTextPayload(encoder: Encoder, type: number, text: string): void {
  const bytes = utf8Bytes(text);
  encoder.startExt(type, bytes.length);
  encoder.rawBytes(bytes);
}

export function parseOrRefuse<T>(name: string, parse: () => T): T {
  try {
    return parse();
  } catch {
    failPayload(name, "valid text");
  }
}

/** Parsing adds escapes, and what was read must still fit the limit when it is sent on. */
export function checkRewritable({ settings: { maxExtLength } }: Decoder, text: string): void {
  if (text.length * 3 > maxExtLength) checkLength(utf8Bytes(text).length, maxExtLength, "Ext");
}
