// Round-trips every kind of Temporal value, as a program that any runtime can run.
// Its argument is where Temporal comes from: native, or a polyfill's module.
import assert from "node:assert";
import fc from "fast-check";
import { configure, temporal } from "sockpack";
import { createCodec } from "sockpack/codec";

const [source] = process.argv.slice(2);
const Temporal = source === "native" ? globalThis.Temporal : (await import(source)).Temporal;
const extensions = [source === "native" ? temporal() : temporal({ Temporal })];
const { Instant, ZonedDateTime, PlainDate, PlainTime, PlainDateTime, Duration } = Temporal;
const LIMIT = 10n ** 8n * 86_400n * 10n ** 9n;

const UNITS = "years months weeks days hours minutes seconds milliseconds microseconds nanoseconds";
const describe = (value) => [
  value.constructor,
  value.toString({ calendarName: "always" }),
  // Its text adds the small units together.
  value instanceof Duration && UNITS.split(" ").map((unit) => value[unit]),
];

const date = new PlainDate(2030, 1, 2);
const samples = [
  ...[0n, -1n, 1n, LIMIT, -LIMIT].map((nanoseconds) => new Instant(nanoseconds)),
  // The same time on the clock, twice.
  ZonedDateTime.from("2030-10-27T02:30+02:00[Europe/Berlin]"),
  ZonedDateTime.from("2030-10-27T02:30+01:00[Europe/Berlin][u-ca=hebrew]"),
  new ZonedDateTime(0n, "+05:30"),
  new ZonedDateTime(-1n, "UTC"),
  new PlainDate(-271821, 4, 19),
  new PlainDate(0, 1, 1),
  new PlainTime(),
  new PlainTime(23, 59, 59, 999, 0, 999),
  new PlainDateTime(275760, 9, 13, 23, 59, 59, 999, 999, 999),
  ...["iso8601", "gregory", "hebrew", "japanese"].flatMap((calendar) => {
    const there = date.withCalendar(calendar);
    return [there, there.toPlainDateTime(), there.toPlainYearMonth(), there.toPlainMonthDay()];
  }),
  new PlainDate(-20000, 2, 29).toPlainYearMonth(),
  new Duration(),
  Duration.from({ minutes: 90, milliseconds: 1500 }),
  Duration.from({ years: -1, weeks: -2, nanoseconds: -(2 ** 60) }),
  ...fc
    .sample(fc.bigInt(-LIMIT / 2n, LIMIT / 2n), { seed: 1, numRuns: 200 })
    .flatMap((nanoseconds) => {
      const zoned = new ZonedDateTime(nanoseconds, "America/New_York");
      return [
        zoned,
        zoned.toInstant(),
        zoned.toPlainDateTime(),
        zoned.toPlainDate(),
        zoned.toPlainTime(),
      ];
    }),
];

for (const options of [
  {},
  { wire: "compact", values: "json" },
  {
    int64: "bigint",
    rawStrings: true,
    floats: "float32",
    integersAsFloats: true,
    maxArrayLength: 2,
    maxStrLength: 1,
  },
]) {
  const { codec } = configure({ ...options, extensions });
  for (const value of samples) {
    assert.deepStrictEqual(describe(codec.decode(codec.encode(value))), describe(value));
  }
}

// Beside a polyfill, the platform's values are taken too, and arrive as the polyfill's.
if (globalThis.Temporal) {
  const codec = createCodec({ extensions });
  const copy = codec.decode(codec.encode(new globalThis.Temporal.PlainDate(2030, 1, 2)));
  assert.deepStrictEqual(describe(copy), describe(date));
}
console.log(`${samples.length} values came back as themselves.`);
