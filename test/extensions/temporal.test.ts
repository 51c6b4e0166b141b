import { temporal } from "sockpack";
import { createCodec, Ext, encode } from "sockpack/codec";
import { Temporal as Other } from "temporal-polyfill/full/implementation";
import { Temporal } from "temporal-polyfill/implementation";
import { expect, onTestFinished, test, vi } from "vitest";
import { thrownBy } from "../support/bytes.js";

const codec = createCodec({ extensions: [temporal({ Temporal })] });

test("a value arrives as the polyfill's, and a Date stays a Date", () => {
  const [day, date] = codec.decode(codec.encode([new Temporal.PlainDate(2030, 1, 2), new Date(5)]));
  expect([day instanceof Temporal.PlainDate, String(day), date]).toEqual([
    true,
    "2030-01-02",
    new Date(5),
  ]);
});

test("every kind from another copy of the polyfill arrives as this one's", () => {
  const zoned = Other.ZonedDateTime.from("2030-10-27T02:30+01:00[Europe/Berlin]");
  const date = zoned.toPlainDate();
  const values = {
    Instant: zoned.toInstant(),
    ZonedDateTime: zoned,
    PlainDate: date,
    PlainTime: zoned.toPlainTime(),
    PlainDateTime: zoned.toPlainDateTime(),
    PlainYearMonth: date.toPlainYearMonth(),
    PlainMonthDay: date.toPlainMonthDay(),
    Duration: new Other.Duration(1, 2),
  };
  for (const [kind, value] of Object.entries(values)) {
    const copy = codec.decode(codec.encode(value));
    expect([value instanceof Temporal[kind], copy instanceof Temporal[kind], String(copy)]).toEqual(
      [false, true, String(value)],
    );
  }
});

test("an object's own tag claims neither it nor the rest of its class", () => {
  class Day {
    day = 1;
  }
  const tagged = Object.assign(new Day(), { [Symbol.toStringTag]: "Temporal.PlainDate" });
  expect(codec.decode(codec.encode([tagged, new Day()]))).toEqual([{ day: 1 }, { day: 1 }]);
});

test.each([
  ["no array", "2030-01-02"],
  ["no kind", []],
  ["an unknown kind", [8]],
  ["a kind that is text", ["length"]],
  ["too many numbers", [0, 1, 2, 3]],
  ["a fraction", [2, 2030.5, 1, 2]],
  ["a number as text", [2, "2030", 1, 2]],
  ["a container", [2, [2030], 1, 2]],
  ["a day that its month lacks", [2, 2030, 2, 30]],
  ["a second of nanoseconds", [0, 0, 1e9]],
  ["a time past the range", [0, 2 ** 50]],
  ["no time zone", [1, 5]],
  ["an unknown time zone", [1, 5, "Mars/Olympus"]],
  ["an unknown calendar", [2, 2030, 1, 2, "discworld"]],
  ["a long id", [1, 5, "x".repeat(65)]],
  ["a calendar for a time", [3, 1, "gregory"]],
  ["a duration of mixed signs", [7, 1, -1]],
  ["a long array", Array(100).fill(0)],
])("a payload with %s is refused", (_, parts) => {
  const frame = encode(new Ext(121, encode(parts)));
  expect(thrownBy(() => codec.decode(frame))).toMatchObject({
    name: "DecodeError",
    code: "INVALID_EXTENSION",
  });
});

test("a platform without Temporal, or a wrong polyfill, is refused with the remedy", () => {
  vi.stubGlobal("Temporal", undefined);
  onTestFinished(() => void vi.unstubAllGlobals());
  expect(() => temporal()).toThrow("temporal({ Temporal })");
  expect(() => temporal({ Temporal: { Temporal } })).toThrow(/Temporal object of a polyfill/);
});
