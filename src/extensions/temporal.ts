/**
 * A Temporal value travels as its kind and its constructor's arguments, which are far quicker to
 * take than its text is to parse.
 */
import {
  type Extension,
  isArray,
  Longest,
  readPayload,
  tagOf,
  type ValueReader,
  type ValueWriter,
  writePayload,
} from "../codec/internal.js";
import { type BuiltInOptions, builtIn, Code, failPayload } from "./built-in.js";

interface TemporalOptions extends BuiltInOptions {
  /** A polyfill's `Temporal`, which values then arrive as. Default: the platform's. */
  Temporal?: { readonly Instant: unknown };
}

/** As much of any Temporal value as is used here. */
interface Value extends Record<string, unknown> {
  readonly epochNanoseconds: bigint;
  readonly timeZoneId: string;
  readonly calendarId: string;
  withCalendar(id: string): Value;
  toString(options?: { calendarName: "always" }): string;
}

type Class = (new (...args: unknown[]) => Value) & { readonly prototype: object };

interface Kind {
  readonly name: string;
  /** How many numbers it has, and at most how many ids: a time zone's, then a calendar's. */
  readonly numbers: number;
  readonly ids: number;
  numbersOf(value: Value): number[];
  /** Gives its constructor's arguments, where those are not simply the numbers and then the ids. */
  arrange?(numbers: number[], ids: string[]): unknown[];
}

const ISO = "iso8601";
const NANOSECONDS = 1_000_000_000;
/** The longest time zone has 32 characters. */
const LONGEST_ID = 64;

function kinds(): Kind[] {
  const date = ["year", "month", "day"];
  const time = ["hour", "minute", "second", "millisecond", "microsecond", "nanosecond"];
  const units = ["year", "month", "week", "day", ...time].map((unit) => `${unit}s`);
  const withFields = (name: string, fields: string[], ids: number): Kind => ({
    name,
    numbers: fields.length,
    ids,
    numbersOf(value) {
      const iso = ids === 0 || value.calendarId === ISO ? value : value.withCalendar(ISO);
      return fields.map((field) => iso[field] as number);
    },
  });
  const exact = { numbers: 2, numbersOf: splitEpoch, arrange: joinEpoch };
  const partial = { numbers: 3, ids: 1, numbersOf: referenceDate };
  // The order is part of the wire format.
  return [
    { name: "Instant", ids: 0, ...exact },
    { name: "ZonedDateTime", ids: 2, ...exact },
    withFields("PlainDate", date, 1),
    withFields("PlainTime", time, 0),
    withFields("PlainDateTime", [...date, ...time], 1),
    {
      name: "PlainYearMonth",
      ...partial,
      arrange: ([year, month, day], [id]) => [year, month, id, day],
    },
    {
      name: "PlainMonthDay",
      ...partial,
      arrange: ([year, month, day], [id]) => [month, day, id, year],
    },
    withFields("Duration", units, 0),
  ];
}

/** Seconds, rounded down, and the nanoseconds after them. */
function splitEpoch({ epochNanoseconds }: Value): number[] {
  const second = BigInt(NANOSECONDS);
  const rest = ((epochNanoseconds % second) + second) % second;
  return [Number((epochNanoseconds - rest) / second), Number(rest)];
}

function joinEpoch([seconds = 0, nanoseconds = 0]: number[], ids: string[]): unknown[] {
  if (nanoseconds < 0 || nanoseconds >= NANOSECONDS) throw new RangeError();
  return [BigInt(seconds) * BigInt(NANOSECONDS) + BigInt(nanoseconds), ...ids];
}

/** The whole ISO date behind a year and month, or a month and day, which only their text shows. */
function referenceDate(value: Value): number[] {
  const text = value.toString({ calendarName: "always" });
  return (/^([+-]?\d+)-(\d+)-(\d+)/.exec(text) as string[]).slice(1).map(Number);
}

/** Sends every kind of `Temporal` value, so that it comes back as itself. */
export function temporal(options?: TemporalOptions): Extension {
  const native = (globalThis as { Temporal?: object }).Temporal;
  const isTemporal = (given: Record<string, unknown> | null): boolean =>
    kinds().every(({ name }) => typeof given?.[name] === "function");
  return builtIn(
    Code.Temporal,
    options,
    ({ type, Temporal }) => {
      if (!Temporal) {
        throw new TypeError(
          "This platform has no Temporal; pass a polyfill's as temporal({ Temporal })",
        );
      }
      const all = kinds();
      const classes = all.map(({ name }): Class => Temporal[name as never]);
      // The values of the platform, or of another polyfill, would otherwise go as their `toJSON` text.
      const tags = all.map(({ name }) => `Temporal.${name}`);
      return {
        type,
        classes,
        tags,
        write(writer: ValueWriter, value: Value, depth: number): void {
          const own = classes.findIndex(({ prototype }) => prototype.isPrototypeOf(value));
          const index = own < 0 ? tags.indexOf(tagOf(value)) : own;
          writePayload(writer, type, value, depth, writeParts, partsOf(value, index, all));
        },
        read(reader: ValueReader, size: number, depth: number): Value {
          const [index, ...parts] = readPayload(reader, size, depth, readParts);
          const kind = typeof index === "number" ? all[index] : undefined;
          return kind ? build(classes[index as number] as Class, kind, parts) : failParts();
        },
      };
    },
    { Temporal: [native, isTemporal, "the Temporal object of a polyfill"] },
  );
}

/** `[kind, ...numbers, ...ids]`, less the zeros at the end of the numbers, and the ISO calendar. */
function partsOf(value: Value, index: number, all: Kind[]): (number | string)[] {
  const kind = all[index] as Kind;
  const parts: (number | string)[] = [index, ...kind.numbersOf(value)];
  while (parts.length > 1 && parts[parts.length - 1] === 0) parts.pop();
  if (kind.ids === 2) parts.push(value.timeZoneId);
  if (kind.ids > 0 && value.calendarId !== ISO) parts.push(value.calendarId);
  return parts;
}

function writeParts(writer: ValueWriter, parts: (number | string)[]): void {
  writer.writeArrayHeader(parts.length);
  for (const part of parts) {
    if (typeof part === "number") writer.writeNumber(part);
    else writer.writeStr(part);
  }
}

function readParts(reader: ValueReader): unknown[] {
  const length = isArray(reader.peekByte()) ? reader.readHeader() : 0;
  if (length > Longest.Fixcontainer) failParts();
  return Array.from({ length }, () => reader.readPlainScalar() ?? failParts());
}

function build(Class: Class, kind: Kind, parts: unknown[]): Value {
  const numbers: number[] = [];
  while (Number.isInteger(parts[0])) numbers.push(parts.shift() as number);
  const isId = (part: unknown): part is string =>
    typeof part === "string" && part.length <= LONGEST_ID;
  if (numbers.length > kind.numbers || parts.length > kind.ids || !parts.every(isId)) failParts();
  while (numbers.length < kind.numbers) numbers.push(0);
  try {
    return new Class(...(kind.arrange?.(numbers, parts) ?? [...numbers, ...parts]));
  } catch {
    failPayload(
      `a Temporal.${kind.name}`,
      "in range, with a time zone and a calendar that this end knows",
    );
  }
}

function failParts(): never {
  failPayload("a Temporal value", "an array of its kind, its integers and its ids");
}
