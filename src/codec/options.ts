import { quote } from "./wire/fault.js";
import { Longest } from "./wire/formats.js";
import { tagOf } from "./wire/platform.js";

/** A registered type, made by `extension()` or by a built-in such as `uuid()`. */
export type Extension<Context = unknown> = (context: Context) => { readonly type: number };

export interface ValueOptions {
  /**
   * `"typed"` (default) keeps dates, bigints and the like. `"json"` sends and delivers just what
   * Socket.IO's default parser would, apart from the types that you register.
   */
  values?: "typed" | "json";
  /**
   * How 64-bit integers arrive. `"auto"` (default): a number if safe, else a bigint. `"number"`
   * and `"string"`: that, for those past the safe range. `"bigint"`: every integer in a 64-bit
   * format is a bigint, and bigints are written at that width.
   */
  int64?: "auto" | "bigint" | "number" | "string";
  /** How maps arrive: as plain objects (default), or as `Map`s with keys of any type. */
  maps?: "object" | "Map";
  /**
   * How bin arrives. Default: a `Buffer` in Node; in browsers an `ArrayBuffer` from the parser and
   * a `Uint8Array` from the codec.
   */
  binary?: "Uint8Array" | "ArrayBuffer";
  /** Copy bin out of the input. Default `false`: it is a view of the input. */
  copyBinary?: boolean;
  /** `"float64"` (default), `"auto"` (float32 where it is exact) or `"float32"` (rounds). */
  floats?: "float64" | "auto" | "float32";
  /** Write integers as floats too. Default `false`. */
  integersAsFloats?: boolean;
  /** Write a map's keys in order, so that equal values give equal bytes. Default `false`. */
  sortKeys?: boolean;
  /** Write an `undefined` property as nil. Default `false`: it is left out. */
  undefinedAsNil?: boolean;
  /** Write without str8 and bin, for peers from before 2013. Default `false`. */
  oldSpec?: boolean;
  /** Read str values as bytes, and also a `Map`'s keys that are not UTF-8. Default `false`. */
  rawStrings?: boolean;
  /** An ext that nothing reads arrives as an `Ext` (`"keep"`, default), or is an `"error"`. */
  unknownExtensions?: "keep" | "error";
  /** Levels of arrays, maps and extensions, both ways. Default 512. */
  maxDepth?: number;
  /** Bytes in a string, both ways. By default only the input's size bounds it. */
  maxStrLength?: number;
  /** Bytes in a bin, both ways. By default only the input's size bounds it. */
  maxBinLength?: number;
  /** Items in an array, both ways. By default only the input's size bounds it. */
  maxArrayLength?: number;
  /** Entries in a map, both ways. By default only the input's size bounds it. */
  maxMapLength?: number;
  /** Bytes in an ext's payload, both ways. By default only the input's size bounds it. */
  maxExtLength?: number;
}

export type CodecOptions<Context = unknown> = ValueOptions & {
  /** The types that come back as themselves. */
  extensions?: readonly Extension<Context>[];
  /** Passed to every extension callback. Required when an extension names its type. */
  context?: Context;
} & (undefined extends Context ? unknown : { context: unknown });

/** Every option, checked and with its default filled in. */
export interface Settings extends Required<Omit<ValueOptions, "binary">> {
  binary: ValueOptions["binary"];
  extensions: readonly Extension[];
  context: unknown;
}

/** An option's default, its check, and what the check wants, in words. */
export type Rule = readonly [fallback: unknown, accepts: (value: never) => boolean, wants: string];

export function oneOf(...choices: unknown[]): Rule {
  const wants = `one of ${JSON.stringify(choices.filter((choice) => choice !== undefined))}`;
  return [choices[0], (value) => choices.includes(value), wants];
}

export function wholeNumber(fallback: number, least: number): Rule {
  const accepts = (value: number): boolean => value >= least && Math.floor(value) === value;
  return [fallback, accepts, `an integer from ${least}`];
}

function codecRules(): Record<keyof Settings, Rule> {
  const flag = oneOf(false, true);
  const length = wholeNumber(Longest.Uint32, 0);
  return {
    extensions: [[], Array.isArray, "an array"],
    context: [undefined, () => true, ""],
    values: oneOf("typed", "json"),
    int64: oneOf("auto", "bigint", "number", "string"),
    maps: oneOf("object", "Map"),
    binary: oneOf(undefined, "Uint8Array", "ArrayBuffer"),
    copyBinary: flag,
    floats: oneOf("float64", "auto", "float32"),
    integersAsFloats: flag,
    sortKeys: flag,
    undefinedAsNil: flag,
    oldSpec: flag,
    rawStrings: flag,
    unknownExtensions: oneOf("keep", "error"),
    maxDepth: wholeNumber(512, 1),
    maxStrLength: length,
    maxBinLength: length,
    maxArrayLength: length,
    maxMapLength: length,
    maxExtLength: length,
  };
}

/** What `values: "json"` means for the other options. */
const AS_JSON: Partial<Settings> = {
  int64: "number",
  maps: "object",
  copyBinary: true,
  undefinedAsNil: false,
  oldSpec: false,
  rawStrings: false,
  unknownExtensions: "error",
};

/** `resolveOptions` for a codec or a parser, whose own rules are `more`. */
export function resolveSettings<More = unknown>(
  options: unknown,
  more?: Record<keyof More, Rule>,
): Settings & More {
  const settings = resolveOptions<Settings>(options, { ...codecRules(), ...more });
  if (settings.values === "json") {
    const floats = settings.floats === "float32" ? "float64" : settings.floats;
    for (const [name, needed] of Object.entries({ ...AS_JSON, floats })) {
      if (((options as Record<string, unknown>)[name] ?? needed) !== needed) {
        throw new TypeError(`Option ${name} contradicts values: "json"; leave it out`);
      }
    }
    Object.assign(settings, AS_JSON);
  }
  return settings as Settings & More;
}

/** Refuses an unknown name or a bad value, and fills in the defaults. */
export function resolveOptions<Resolved>(
  options: unknown = {},
  rules: Record<keyof Resolved, Rule>,
): Resolved {
  if (tagOf(options) !== "Object") throw new TypeError("Options must be an object");
  for (const name of Object.keys(options as object)) {
    if (!Object.keys(rules).includes(name)) throw new TypeError(`Unknown option ${quote(name)}`);
  }
  // Unlike a loop of stores, `fromEntries` keeps so wide an object out of dictionary mode.
  return Object.fromEntries(
    Object.entries<Rule>(rules).map(([name, [fallback, accepts, wants]]) => {
      const value = (options as Record<string, never>)[name];
      if (value === undefined) return [name, fallback];
      if (!accepts(value)) throw new TypeError(`Option ${name} must be ${wants}`);
      return [name, value];
    }),
  ) as Resolved;
}
