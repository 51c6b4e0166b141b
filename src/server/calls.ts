/** What the public calls share: their arguments, and what a second call means. */
import { isDeepStrictEqual } from "node:util";
import { resolveOptions, wholeNumber } from "../codec/internal.js";
import type { Parser } from "../parser/configure.js";
import type { Delivery } from "./delivery.js";
import type { JsonLimits } from "./formats/json/write.js";

/** `import * as parser` and `require` give the module, which also serves as a parser. */
export type ParserArgument = Parser | { default: Parser };

export function parserFrom(given: ParserArgument): Parser {
  const parser = (given as { default?: Parser })?.default ?? (given as Parser);
  if (!parser?.codec) throw new TypeError("The second argument must be a sockpack parser");
  return parser;
}

/** For JSON clients whose decoders take more than socket.io-parser does by default. */
export interface JsonClientOptions {
  /** Binary values in one packet, both ways. Default 10. */
  maxAttachments?: number;
  /** Items in a payload that is sent to them, the event's name included. Default 100. */
  maxArguments?: number;
}

export function jsonLimitsFrom(options: JsonClientOptions | undefined): JsonLimits {
  return resolveOptions<JsonLimits>(options, {
    maxAttachments: wholeNumber(10, 0),
    maxArguments: wholeNumber(100, 1),
  });
}

/** Whether this call has been made before. It throws if that was with other options, unless none are given now. */
export function isRepeat({ calls }: Delivery, name: string, options: object | undefined): boolean {
  const earlier = calls.get(name);
  if (earlier === undefined) return false;
  if (options === undefined || isDeepStrictEqual(earlier.options, options)) return true;
  throw new TypeError(`${name} has already been called on this server, with other options`);
}
