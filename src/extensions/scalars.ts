import type { Decoder } from "../codec/decoder.js";
import type { Encoder } from "../codec/encoder.js";
import { checkLength, fail } from "../codec/fault.js";
import type { Extension } from "../codec/options.js";
import { utf8Bytes } from "../codec/utf8.js";
import { type BuiltInOptions, builtIn, Code, failPayload } from "./built-in.js";

/** Each Unicode property or set in a pattern takes up to milliseconds to parse. */
const COSTLY_PATTERN_CHARACTERS = 1024;
/** Parsing an international host name is quadratic. */
const LONGEST_ORIGIN = 1024;

/** Sends a `RegExp` as the text `/source/flags`. A peer's pattern can be slow to run. */
export function regExp(options?: BuiltInOptions): Extension {
  return builtIn(Code.RegExp, options, ({ type }) => ({
    type,
    classes: [RegExp],
    write(encoder: Encoder, { source, flags }: RegExp): void {
      spendOnPattern(encoder, source, flags);
      writeText(encoder, type, `/${source}/${flags}`);
    },
    read(decoder: Decoder, size: number): RegExp {
      const text = decoder.utf8(size);
      const end = text.lastIndexOf("/");
      if (text[0] !== "/" || end < 1) failPayload("a RegExp", "/source/flags");
      const [source, flags] = [text.slice(1, end), text.slice(end + 1)];
      spendOnPattern(decoder, source, flags);
      const pattern = parse("a RegExp", () => new RegExp(source, flags));
      // `source` gains escapes, and those count when it is sent on.
      if (isCostly(source, flags)) spendOnPattern(decoder, pattern.source, flags, source.length);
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
      checkOrigin(href);
      writeText(encoder, type, href);
    },
    read(decoder: Decoder, size: number): URL {
      const text = decoder.utf8(size);
      checkOrigin(text);
      const address = parse("a URL", () => new URL(text));
      checkOrigin(address.href);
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

function isCostly(source: string, flags: string): boolean {
  return flags.includes("v") || (flags.includes("u") && /\\p/i.test(source));
}

function spendOnPattern(message: { spent: number }, source: string, flags: string, paid = 0): void {
  if (!isCostly(source, flags)) return;
  message.spent += source.length - paid;
  if (message.spent > COSTLY_PATTERN_CHARACTERS) {
    fail(
      "MAX_LENGTH",
      `a message holds ${COSTLY_PATTERN_CHARACTERS} characters of patterns with \\p or the v flag; send text`,
    );
  }
}

/** A URL may be long, but its path must start early. */
function checkOrigin(text: string): void {
  if (text.length <= LONGEST_ORIGIN) return;
  const { pathname, search, hash } = parse("a URL", () => new URL(text.slice(0, LONGEST_ORIGIN)));
  if (pathname.length + search.length + hash.length > 1) return;
  fail("MAX_LENGTH", `a URL's path must start within ${LONGEST_ORIGIN} characters`);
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
