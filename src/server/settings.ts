/** The one record of what a server's public calls have asked for. All the rest is derived from it. */
import { isDeepStrictEqual } from "node:util";
import { type DecodeError, resolveOptions, wholeNumber } from "../codec/internal.js";
import type { Parser } from "../parser/configure.js";
import type { JsonLimits } from "../parser/json/write.js";
import type { SockpackParser } from "./formats/formats.js";
import type { LatestOption } from "./latest.js";

/** Limits for JSON clients whose decoders take more than socket.io-parser does by default. */
export interface JsonClientOptions {
  /** Binary values in one packet, both ways. Default 10. */
  maxAttachments?: number;
  /** Items in a payload that is sent to them, the event's name included. Default 100. */
  maxArguments?: number;
}

export interface AccelerateSettings {
  readonly deltas: boolean;
  readonly jsonClients: JsonClientOptions | false;
  readonly latest: LatestOption | undefined;
  readonly maxDelay: number;
  readonly maxBufferedBytes: number;
  readonly maxHistoryBytes: number;
  readonly onError: ((error: DecodeError) => void) | undefined;
}

/** The options of each call that has been made, by its name. */
export interface Calls {
  readonly accelerate?: AccelerateSettings;
  readonly acceptJsonClients?: JsonClientOptions;
  readonly serveAdaptive?: { readonly strings: boolean };
}

export interface Settings extends Calls {
  /** The parser that a call was given, which takes the place of the server's own. */
  readonly parser?: SockpackParser | undefined;
}

const DEFAULT_JSON_LIMITS: JsonLimits = { maxAttachments: 10, maxArguments: 100 };

/** `import * as parser` and `require` give the module, which also serves as a parser. */
export type ParserArgument = Parser | { default: Parser };

export function parserFrom(given: ParserArgument): Parser {
  const parser = (given as { default?: Parser })?.default ?? (given as Parser);
  if (!parser?.codec) throw new TypeError("The second argument must be a sockpack parser");
  return parser;
}

/** The limits that these options set, checked. The others are left for another call to set. */
export function jsonOptionsFrom(options: JsonClientOptions | undefined): JsonClientOptions {
  const limits = resolveOptions<JsonLimits>(options, {
    maxAttachments: wholeNumber(DEFAULT_JSON_LIMITS.maxAttachments, 0),
    maxArguments: wholeNumber(DEFAULT_JSON_LIMITS.maxArguments, 1),
  });
  return Object.fromEntries(
    Object.entries(limits).filter(([name]) => options?.[name as keyof JsonLimits] !== undefined),
  );
}

/** Whether this call has been made before. It throws if that was with other options, unless none are given now. */
export function isRepeat<Name extends keyof Calls>(
  settings: Settings,
  name: Name,
  options: Calls[Name],
): boolean {
  const earlier = settings[name];
  if (earlier === undefined) return false;
  if (options === undefined || isDeepStrictEqual(filled(name, earlier), filled(name, options)))
    return true;
  throw new TypeError(`${name} has already been called on this server, with other options`);
}

/** A call's options with the default JSON limits, since leaving one out equals giving its default. */
function filled(name: keyof Calls, options: object): object {
  if (name === "acceptJsonClients") return { ...DEFAULT_JSON_LIMITS, ...options };
  const { jsonClients } = options as Partial<AccelerateSettings>;
  return { ...options, jsonClients: jsonClients && { ...DEFAULT_JSON_LIMITS, ...jsonClients } };
}

/** The settings with one more call. It throws if that contradicts another, whichever came first. */
export function merge(settings: Settings, added: Settings, caller: string): Settings {
  const { parser = added.parser } = settings;
  if (added.parser !== undefined && added.parser.Encoder !== parser?.Encoder)
    throw new TypeError(`${caller} must be given the same parser as the calls before it`);
  const merged = { ...settings, ...added, parser };
  const [first, second] = [merged.accelerate?.jsonClients, merged.acceptJsonClients];
  if (first === undefined || second === undefined) return merged;
  if (first && isDeepStrictEqual({ ...first, ...second }, { ...second, ...first })) return merged;
  throw new TypeError(
    "accelerate has been given other options for JSON clients than acceptJsonClients",
  );
}

/** The limits of JSON clients, or undefined if they are not served. */
export function jsonLimitsOf({ accelerate, acceptJsonClients }: Settings): JsonLimits | undefined {
  if (!accelerate?.jsonClients && !acceptJsonClients) return undefined;
  return { ...DEFAULT_JSON_LIMITS, ...accelerate?.jsonClients, ...acceptJsonClients };
}
