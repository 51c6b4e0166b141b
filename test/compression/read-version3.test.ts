// The reader of version 3. Most cases go straight to its steps, where no wrong check byte can hide a missed fault.
import { describe, expect, test } from "vitest";
import { applyPlainSteps, deltaFuzzers } from "../safety/fuzz-deltas.mjs";
import { bytes, thrownBy } from "../support/bytes.js";
import { hashOf } from "../support/reference-coded.mjs";
import { referenceClient, runSteps } from "../support/reference-deltas.mjs";
import { rounds } from "../support/size.js";
import { allocationsOf } from "./allocations.js";
import { door } from "./door.mjs";

const LONGEST = 100;
const frames = ["abcdefgh", "ABCDEFGHIJKLMNOPQRSTUVWXYZ"].map((text) => Buffer.from(text));
const sourceOf = (number) => frames[number];
const apply = (steps, base = 0) => applyPlainSteps(bytes(steps), base, sourceOf, LONGEST);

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
      "one literal short of a copy": "20 2d",
      "before a source": "e0",
      "before a position": "a0",
      "inside a varint": "a0 80",
      "before the length of an align's copy": "ef 01",
      "before the length of a previous copy": "8f",
    },
  ],
  ["has a number out of range", { "in a varint of six bytes": "a0 848080808000" }],
  ["copies from a frame that is missing", { "by a switch": "c0 02 00", "by an align": "e0 fe" }],
  [
    "copies from outside a frame",
    {
      "by one byte": "07",
      "after a seek": "a0 05",
      "after literals": "7f 00 31323334353637 00",
      "in a last step that has a copy": "70 00 31323334353637",
      "at a position of 2^32": "a0 8080808010",
      "in an output that is empty": "c0 ff 00",
      "at the end of its output": "d0 00 2d ff 01",
    },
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
  test.each(Object.entries(cases))("%s is refused", (_, steps) => {
    expect(thrownBy(() => apply(steps)).message).toBe(`it is a delta that ${problem}`);
    expect(() => runSteps([...bytes(steps)], 0, sourceOf, LONGEST)).toThrow();
  });
});

describe.each([
  ["the product", door.decompressor],
  ["the reference", referenceClient],
])("the history of %s", (_, reader) => {
  /** Gives a reader that has had a frame of each length, whose second byte is its index. */
  function after(lengths) {
    const read = reader();
    for (const [index, length] of lengths.entries())
      read(Buffer.alloc(length, index).fill(2, 0, 1));
    return read;
  }
  /** A delta that copies four bytes of frame `number`, which must be that of `index`. */
  const probe = (number, index, first = 0x20) =>
    Buffer.of(first, hashOf(Buffer.of(0x92, index, index, index)) >>> 24, 0xe0, number);

  test("has 239 short frames, apart from 16 long ones", () => {
    const read = after([...Array(17).fill(1024), ...Array(239).fill(1023)]);
    expect([read(probe(254, 17))[1], read(probe(15, 1))[1]]).toEqual([17, 1]);
  });

  test("loses a base that is replaced", () => {
    const read = after([1024, 1024]);
    expect([read(probe(0, 1, 0x10))[1], read(probe(0, 0))[1]]).toEqual([1, 0]);
    expect(() => read(probe(1, 0))).toThrow("missing");
  });

  test("is not taken for another", () => {
    expect(() => after([20, 20])(probe(16, 0))).toThrow("does not match its check byte");
  });
});

test("a delta that would make too much is given no memory", () => {
  const [read, delta] = [door.decompressor(), bytes("2000 df 00 2d ff 00 ffff7f")];
  const refuse = () => expect(() => read(delta, 2 ** 20)).toThrow("makes over 1048576 bytes");
  expect(allocationsOf(refuse)).toEqual([]);
});

test("short frames that no delta can name are let go", () => {
  const used = () => {
    for (let pass = 0; pass < 3; pass++) gc();
    return process.memoryUsage().arrayBuffers;
  };
  const [before, read, frame] = [used(), door.decompressor(), Buffer.alloc(1000)];
  for (let count = 0; count < 5000; count++) read(frame);
  expect(used() - before).toBeLessThan(2 ** 20);
  expect(read(frame)).toHaveLength(1000);
});

test("random steps are rebuilt or refused as the reference does, and meet every fault", {
  timeout: 600_000,
}, () => {
  const outcomes = new Set(Array.from({ length: rounds(200_000) }, deltaFuzzers(1)[3]));
  expect([...outcomes].sort()).toEqual([
    "copies from a frame that is missing",
    "copies from outside a frame",
    "ends inside a step",
    "has a number out of range",
    "is sound",
    "makes over n bytes",
  ]);
});
