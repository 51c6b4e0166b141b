import type { Decoder } from "../codec/decoder.js";
import type { Encoder } from "../codec/encoder.js";
import { checkLength } from "../codec/fault.js";
import type { Extension } from "../codec/options.js";
import { utf8Bytes } from "../codec/utf8.js";
import { type BuiltInOptions, builtIn, Code, failPayload } from "./built-in.js";

/** Sends a `RegExp` as the text `/source/flags`. A peer's pattern can be slow to run. */
export function regExp(options?: BuiltInOptions): Extension {
  return builtIn(Code.RegExp, options, ({ type }) => ({
    type,
    classes: [RegExp],
    write(encoder: Encoder, { source, flags }: RegExp): void {
      writeText(encoder, type, `/${source}/${flags}`);
    },
    read(decoder: Decoder, size: number): RegExp {
      const text = decoder.utf8(size);
      const end = text.lastIndexOf("/");
      if (text[0] !== "/" || end < 1) failPayload("a RegExp", "/source/flags");
      const pattern = parse("a RegExp", () => new RegExp(text.slice(1, end), text.slice(end + 1)));
      checkRewritable(decoder, String(pattern));
      return pattern;
    },
  }));
}

/** Sends a `URL` as its `href`. */
export function url(options?: BuiltInOptions): Extension {
  return builtIn(Code.Url, options, ({ type }) => ({
    type,
    classes: typeof URL === "function" ? [URL] : [],
    write(encoder: Encoder, { href }: URL): void {
      writeText(encoder, type, href);
    },
    read(decoder: Decoder, size: number): URL {
      const text = decoder.utf8(size);
      const address = parse("a URL", () => new URL(text));
      checkRewritable(decoder, address.href);
      return address;
    },
  }));
}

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

function parse<T>(name: string, make: () => T): T {
  try {
    return make();
  } catch {
    failPayload(name, "valid text");
  }
}

function writeText(encoder: Encoder, type: number, text: string): void {
  const bytes = utf8Bytes(text);
  encoder.startExt(type, bytes.length);
  encoder.rawBytes(bytes);
}

/** Parsing adds escapes, and what was read must still fit the limit when it is sent on. */
function checkRewritable({ settings: { maxExtLength } }: Decoder, text: string): void {
  if (text.length * 3 > maxExtLength) checkLength(utf8Bytes(text).length, maxExtLength, "Ext");
}
