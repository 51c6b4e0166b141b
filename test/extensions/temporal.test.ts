import { temporal } from "sockpack";
import { createCodec, Ext, encode } from "sockpack/codec";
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
