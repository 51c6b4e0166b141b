// A client's stream: what its writer makes, and the narrower limits of its reader.
import { randomBytes } from "node:crypto";
import { describe, expect, test } from "vitest";
import { referenceClient, referenceServer } from "../support/reference-deltas.mjs";
import { writeSteps } from "../support/reference-writer.mjs";
import { many, operationsOf } from "../support/room.js";
import { rounds } from "../support/size.js";
import { allocationsOf } from "./allocations.js";
import { door } from "./door.mjs";
import { ANY, SHORT, scriptOf } from "./traffic.mjs";

const [BASE, STORED] = [0xa0, 0xd0];
const stored = (frame) => Buffer.concat([Buffer.of(STORED), frame]);
const filled = (delta, length) => Buffer.concat([delta], Math.max(length, delta.length));
const zeros = (length) =>
  writeSteps([{ literals: [0], mode: "self", distance: 1, length: length - 1 }]);

/** Gives what is written for each frame, once every kind of reader has rebuilt them all. */
function roundTrip(frames, note) {
  const compress = door.upstreamCompressor();
  // The writer must not rely on a frame's memory.
  const written = frames.map((frame) => {
    const copy = Buffer.from(frame);
    const delta = compress(copy);
    copy.fill(0xa5);
    return delta && Buffer.from(delta);
  });
  for (const read of [
    door.decompressor(true),
    door.decompressor(),
    referenceServer(),
    referenceClient(),
  ]) {
    const isWrong = (delta, at) => delta !== undefined && !frames[at].equals(read(delta));
    expect(written.findIndex(isWrong), note).toBe(-1);
  }
  return written;
}

test.each([
  ["frames of all lengths", 100, 200, ANY, ["base", "stored"]],
  ["windows that turn over by their count", 20, 2500, SHORT.slice(0, 4), []],
  ["windows that turn over by their bytes", 40, 400, [300, 1023, 3000, 8192], []],
  ["long frames that turn over", 30, 40, [1024, 8193, 20_000, 32_768, 65_536, 70_000], ["base"]],
])("round trips with %s", { timeout: 600_000 }, (_, runs, events, lengths, operations) => {
  const seen = new Set();
  for (let seed = 0; seed < rounds(runs); seed++) {
    const script = scriptOf(seed, { events, lengths, readers: 1, rooms: 1, upsets: 0 });
    const written = roundTrip(
      script.map(({ bytes }) => bytes),
      `seed ${seed}`,
    );
    for (const delta of written)
      for (const name of delta ? operationsOf(delta) : []) seen.add(name);
  }
  expect([...seen]).toEqual(expect.arrayContaining(["learn", "coded", ...operations]));
});

test("the writer fills a delta to a hundredth of its frame", () => {
  const lengths = [5000, 8192, 8193, 65_536, 65_537, 1_000_001];
  const written = roundTrip(lengths.map((length) => Buffer.alloc(length, 0x92)));
  expect(written.map(({ length }) => length)).toEqual([50, 82, 82, 656, 656, 10_001]);
});

test("a frame that the writer leaves as it is leaves no trace", () => {
  const state = randomBytes(20_000);
  const others = [Buffer.of(1, 2, 3), randomBytes(300_000), Buffer.alloc(2 ** 24 + 1)];
  const [first, second] = roundTrip([state, state]);
  const whole = others.map(() => undefined);
  expect(roundTrip([...others, state, ...others, state])).toEqual([
    ...whole,
    first,
    ...whole,
    second,
  ]);
});

describe.each([
  ["the reader", () => door.decompressor(true), door.decompressor],
  ["the reference", referenceServer, referenceClient],
])("%s of a client's stream", (_, upstream, downstream) => {
  /** Reads the last delta after the others. */
  const after = (reader, deltas) => () =>
    Buffer.from(
      deltas
        .map(
          (
            (read) => (delta) =>
              read(delta)
          )(reader()),
        )
        .at(-1),
    );

  function expectOnlyClientsRead(deltas, frame, problem) {
    expect(after(downstream, deltas)()).toEqual(frame);
    expect(after(upstream, deltas)).toThrow(problem);
  }

  test("rebuilds 100 times a delta's length, and no more", () => {
    expect(after(upstream, [filled(zeros(5000), 50)])()).toEqual(Buffer.alloc(5000));
    const tooShort = Buffer.concat([Buffer.of(0xe0), zeros(5001)], 50);
    expectOnlyClientsRead([tooShort], Buffer.alloc(5001), "makes over 5000 bytes");
  });

  test("refuses more filling than a frame needs", () => {
    expect(after(upstream, [filled(zeros(5001), 51)])()).toEqual(Buffer.alloc(5001));
    expect(after(upstream, [filled(zeros(5000), 51)])).toThrow("does not match its check byte");
  });

  test.each([[[0xe1]], [[0xff]], [[0xd5, 1]], [[0xd5, 255]]])("refuses the lane %j", (lane) => {
    const frame = Buffer.from("frame");
    expect(after(upstream, [Buffer.of(0xe0, STORED, ...frame)])()).toEqual(frame);
    expectOnlyClientsRead([Buffer.of(...lane, STORED, ...frame)], frame, "names a lane");
  });

  test("keeps 32,768 bytes in its window", () => {
    function deltasFor(total) {
      const frames = [total - 32_000, ...many(32, () => 1000)].map((size) => randomBytes(size));
      const sources = [undefined, ...frames.toReversed()];
      const copy = writeSteps([{ mode: "aligned", source: 33 }], { sources, count: 33 });
      return [[...frames.map(stored), filled(copy, 8)], frames[0]];
    }
    const [deltas, oldest] = deltasFor(32_768);
    expect(after(upstream, deltas)()).toEqual(oldest);
    expectOnlyClientsRead(...deltasFor(32_769), "a frame that is missing");
  });

  test.each([
    ["two frames", [30_000, 35_536], [30_000, 35_537]],
    ["one frame", [65_536], [65_537]],
  ])("keeps 65,536 bytes of long frames, in %s", (_, within, over) => {
    function deltasFor(sizes) {
      const frames = sizes.map((size) => randomBytes(size));
      const copy = writeSteps([{ mode: "aligned", source: 0, length: 99 }], { sources: frames });
      const base = Buffer.of(BASE + sizes.length - 1, ...copy);
      return [[...frames.map(stored), base], frames[0].subarray(0, 99)];
    }
    const [deltas, start] = deltasFor(within);
    expect(after(upstream, deltas)()).toEqual(start);
    expectOnlyClientsRead(...deltasFor(over), "a frame that is missing");
  });

  test("reads no version 3", () => {
    expectOnlyClientsRead(
      [Buffer.of(0x01, 0x07)],
      Buffer.of(0x91, 0x07),
      "a frame that is missing",
    );
  });
});

test.each([
  ["its ratio", zeros(1_000_000), undefined],
  ["the caller's limit", filled(zeros(1_000_000), 10_000), 999_000],
])("a delta over %s is a RangeError before its memory is taken", (_, delta, longest) => {
  const read = () => expect(() => door.decompressor(true)(delta, longest)).toThrow(RangeError);
  expect(allocationsOf(read).filter((length) => length > 1000)).toEqual([]);
});

test.each([[STORED], [0xc2]])("a stored frame, %i, is held to the caller's limit", (first) => {
  const delta = Buffer.alloc(100, first);
  const { length } = door.decompressor(true)(delta);
  expect(door.decompressor(true)(delta, length)).toHaveLength(length);
  expect(() => door.decompressor(true)(delta, length - 1)).toThrow(RangeError);
});
