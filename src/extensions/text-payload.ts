/** For the types that travel as their text, and that the platform parses. */
import { checkTextSize, utf8Bytes, type ValueReader, type ValueWriter } from "../codec/internal.js";
import { failPayload } from "./built-in.js";

export function writeTextPayload(writer: ValueWriter, type: number, text: string): void {
  const bytes = utf8Bytes(text);
  writer.startExt(type, bytes.length);
  writer.writeBytes(bytes);
}

export function parseOrRefuse<T>(name: string, parse: () => T): T {
  try {
    return parse();
  } catch {
    failPayload(name, "valid text");
  }
}

/** Parsing adds escapes, and what was read must still fit the limit when it is sent on. */
export function checkRewritable({ settings: { maxExtLength } }: ValueReader, text: string): void {
  checkTextSize(text, maxExtLength, "Ext");
}
