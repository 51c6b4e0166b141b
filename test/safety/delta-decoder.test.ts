// The decoder of deltas by itself. Through a parser, a wrong check byte would hide a missed fault.
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { applyDelta } from "../../src/delta/decode.js";
import { bytes, thrownBy } from "../support/bytes.js";
import { runSteps } from "../support/reference-deltas.mjs";
import { rounds } from "../support/size.js";
import { deltaFuzzer } from "./fuzz-deltas.mjs";

const LONGEST = 100;
const frames = ["abcdefgh", "ABCDEFGHIJKLMNOPQRSTUVWXYZ"].map((text) => Buffer.from(text));
const sourceOf = (number) => frames[number];
const apply = (steps, base = 0) => applyDelta(bytes(steps), base, sourceOf, LONGEST);

test.each([
  ["no step", "", ""],
  ["a copy of all the base", "06", "abcdefgh"],
  ["a literal, and a copy at the same distance", "10 2d", "-bc"],
  ["a last step with no copy", "00 2f 2d2e", "ab-."],
  ["a count of literals that goes on", "7f 01 3132333435363738", "12345678"],
  ["a seek to the last bytes of the base", "a0 04", "efgh"],
  ["a switch, with a length that goes on", "cf 01 05 02", "FGHIJKLMNOPQRSTUVWXYZ"],
  ["an align", "00 e0 01", "abCDEF"],
  ["a return to each of two sources", "e0 01 80 80", "ABCDefGH"],
  ["a copy of its own last byte", "d0 00 2d ff 00", "-----"],
  ["a varint of five bytes", "a0 8480808000", "efgh"],
  ["just the longest output", "df 00 2d ff 00 50", "-".repeat(LONGEST)],
])("a delta with %s is rebuilt", (_, steps, text) => {
  expect(Buffer.from(apply(steps)).toString()).toBe(text);
  expect(runSteps([...bytes(steps)], 0, sourceOf, LONGEST).toString()).toBe(text);
});

test("a base that is not copied from need not exist", () => {
  expect(Buffer.from(apply("e0 00", 9)).toString()).toBe("abcd");
});

describe.each([
  [
    "ends inside a step",
    {
      "before a count of literals": "7f",
      "one literal short": "2f 2d",
      "before a source": "e0",
      "before a position": "a0",
      "inside a varint": "a0 80",
      "before the length of an align's copy": "ef 01",
      "before the length of a previous copy": "8f",
    },
  ],
  ["has a varint of over 5 bytes", { "though its value is small": "a0 848080808000" }],
  ["copies from a frame that is missing", { "by a switch": "c0 02 00", "by an align": "e0 fe" }],
  [
    "copies past the end of a frame",
    {
      "by one byte": "07",
      "after a seek": "a0 05",
      "after literals": "7f 00 31323334353637 00",
      "in a last step that has a copy": "70 00 31323334353637",
      "at a position of 2^32": "a0 8080808010",
    },
  ],
  [
    "copies bytes that it has not made",
    { "at the start": "c0 ff 00", "from the end of its output": "d0 00 2d ff 01" },
  ],
  [
    `makes over ${LONGEST} bytes`,
    {
      "by a copy": "df 00 2d ff 00 51",
      "by a last literal": "df 00 2d ff 00 50 1f 2d",
      "by 32 GB": "df 00 2d ff 00 ffffffff7f",
    },
  ],
])("a delta that %s", (problem, cases) => {
  test.each(Object.entries(cases))("%s is refused, and is given no memory", (_, steps) => {
    const input = bytes(steps);
    const allocations = [];
    const construct = (Class, args) => allocations.push(args) && new Class(...args);
    vi.stubGlobal("Uint8Array", new Proxy(Uint8Array, { construct }));
    onTestFinished(() => void vi.unstubAllGlobals());
    const { code, message } = thrownBy(() => applyDelta(input, 0, sourceOf, LONGEST));
    expect([code, message, allocations]).toEqual([
      "INVALID_DELTA",
      `Cannot decode the value at byte 0: it is a delta that ${problem}`,
      [],
    ]);
    expect(() => runSteps([...input], 0, sourceOf, LONGEST)).toThrow();
  });
});

test("random steps are rebuilt or refused as the reference does, and meet every fault", () => {
  const check = deltaFuzzer(applyDelta, 1);
  const outcomes = new Set(Array.from({ length: rounds(200_000) }, check));
  expect([...outcomes].sort()).toEqual([
    "copies bytes that it has not made",
    "copies from a frame that is missing",
    "copies past the end of a frame",
    "ends inside a step",
    "has a varint of over n bytes",
    "is sound",
    "makes over n bytes",
  ]);
});
