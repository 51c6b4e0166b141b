import {
  bytesOf,
  checkTextSize,
  decodeUtf8,
  type Extension,
  fail,
  inOrder,
  oneOf,
  readPayload,
  setOwn,
  type ValueReader,
  type ValueWriter,
  writePayload,
} from "../codec/internal.js";
import { type BuiltInOptions, builtIn, Code, failPayload } from "./built-in.js";
import { readContainer } from "./collections.js";

export interface ErrorExtensionOptions extends BuiltInOptions {
  /** Send the stack too. Default `false`, since it shows the peer your files. */
  stack?: boolean;
}

/** The properties that the language keeps out of enumeration. */
const HIDDEN = ["name", "message", "stack", "cause"];

/**
 * Sends an `Error` as a map of its name, message, cause and own enumerable fields. A standard
 * class comes back as itself, and any other as an `Error` with that name.
 */
export function error(options?: ErrorExtensionOptions): Extension {
  return builtIn(
    Code.Error,
    options,
    ({ type, stack }) => ({
      type,
      classes: [Error],
      yieldsToJson: true,
      write(writer: ValueWriter, value: Error, depth: number): void {
        writePayload(writer, type, value, depth, stack ? writeWithStack : writeFields, value);
      },
      read(reader: ValueReader, size: number, depth: number): Error {
        const fields = readPayload(reader, size, depth, readContainer);
        return fields instanceof Map ? errorFrom(fields, reader) : failPayload("an Error", "a map");
      },
    }),
    { stack: oneOf(false, true) },
  );
}

function writeFields(writer: ValueWriter, value: Error, depth: number, stack?: unknown): void {
  const texts: Record<string, unknown> = {
    name: String(value.name),
    message: String(value.message),
  };
  // A stack that only repeats those two is made again on arrival, and could be over a limit.
  if (typeof stack === "string" && stack !== `${texts.name}: ${texts.message}`) texts.stack = stack;
  const names = Object.keys(texts);
  const own = Object.keys(value).filter((key) => !HIDDEN.includes(key));
  if ("cause" in value) names.push("cause");
  if (texts.name === "AggregateError" && "errors" in value && !own.includes("errors"))
    names.push("errors");
  const keys = inOrder(writer, names.concat(own));
  writer.writeEntries(keys, {}, depth, (index) => {
    const key = keys[index] as keyof Error;
    return key !== "cause" && HIDDEN.includes(key) ? texts[key] : value[key];
  });
}

function writeWithStack(writer: ValueWriter, value: Error, depth: number): void {
  writeFields(writer, value, depth, value.stack);
}

function errorFrom(fields: Map<unknown, unknown>, reader: ValueReader): Error {
  const name = textOf(fields.get("name"), reader);
  const message = textOf(fields.get("message"), reader);
  const standard = [EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError];
  const aggregate = name === "AggregateError" && fields.has("errors");
  const result = aggregate
    ? new AggregateError([], message)
    : new (standard.find((type) => type.name === name) ?? Error)(message);
  const hide = (key: string, value: unknown): void => {
    Object.defineProperty(result, key, { value, writable: true, configurable: true });
  };
  if (result.name !== name) hide("name", name);
  // The decoder's own stack would only mislead.
  hide("stack", fields.has("stack") ? textOf(fields.get("stack"), reader) : `${name}: ${message}`);
  for (const [given, value] of fields) {
    const key = typeof given === "string" ? given : nameOfMalformed(given, reader);
    if (key !== given && (fields.has(key) || key in result))
      fail("INVALID_KEY", "an Error's keys are not UTF-8, and would merge");
    if (key === "cause" || (aggregate && key === "errors")) hide(key, value);
    // A field such as `toString` would break the app's logging of the error.
    else if (!HIDDEN.includes(key) && !(key in Object.prototype))
      setOwn(result as never, key, value, fields.size);
  }
  return result;
}

/** Under two options, a key that is not UTF-8 arrives as bytes. A property's name must be text. */
function nameOfMalformed(key: unknown, reader: ValueReader): string {
  const { rawStrings, oldSpec } = reader.settings;
  const name = (rawStrings || oldSpec) && bytesOf(key) ? textOf(key, reader) : "";
  return name.includes("\ufffd") ? name : failPayload("an Error", "a map with string keys");
}

/** Text is never shared, so each reference to one of these would be sent on as a whole copy. */
const readAsText = /* @__PURE__ */ new WeakSet<object>();

/** Under `rawStrings`, text arrives as bytes. It goes back as a string, so it has a string's limit. */
function textOf(value: unknown, { settings }: ValueReader): string {
  if (typeof value === "string") return value;
  const bytes = bytesOf(value) ?? failPayload("an Error", "a map with a name and a message");
  if (readAsText.has(value as object)) failPayload("an Error", "a map with text of its own");
  readAsText.add(value as object);
  const text = decodeUtf8(bytes, 0, bytes.length);
  checkTextSize(text, settings.maxStrLength, "Str");
  return text;
}
