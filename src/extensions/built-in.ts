/** What the built-in types share: their codes, their options, and payloads of text. */
import {
  checkTextSize,
  type Extension,
  fail,
  type Handler,
  type Rule,
  resolveOptions,
  utf8Bytes,
  type ValueReader,
  type ValueWriter,
  wholeNumber,
} from "../codec/internal.js";

/** The default codes of the built-in extensions. They are part of the wire format. */
export const enum Code {
  Uuid = 2,
  Bigint = 112,
  Map = 113,
  Set = 114,
  RegExp = 115,
  Url = 116,
  Error = 117,
  TypedArray = 118,
  Undefined = 119,
  Reference = 120,
  Temporal = 121,
}

export interface BuiltInOptions {
  /** The ext code, from 0 to 127, in place of the default. */
  type?: number;
}

/** Checks a built-in's options, and makes the extension. Built-ins ignore the context. */
export function builtIn<Options extends BuiltInOptions>(
  defaultType: number,
  options: Options | undefined,
  create: (settings: Required<Options>) => Handler,
  rules?: Record<Exclude<keyof Options, "type">, Rule>,
): Extension {
  const all = { type: wholeNumber(defaultType, -1), ...rules } as Record<keyof Options, Rule>;
  const handler = create(resolveOptions<Required<Options>>(options, all));
  return () => handler;
}

export function failPayload(name: string, expected: string): never {
  fail("INVALID_EXTENSION", `the payload of ${name} must be ${expected}`);
}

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
