// The reader of version 4, and the reference beside it, on frames that are crafted with the right checks.
import { describe, expect, test } from "vitest";
import { deltaFuzzers } from "../safety/fuzz-deltas.mjs";
import { bytes, hex, thrownBy } from "../support/bytes.js";
import { firstModel, longCheckOf } from "../support/reference-coded.mjs";
import { referenceClient } from "../support/reference-deltas.mjs";
import { writeSteps } from "../support/reference-writer.mjs";
import { rounds } from "../support/size.js";
import { allocationsOf } from "./allocations.js";
import { door } from "./door.mjs";

const join = (operations, rest) => Buffer.concat([bytes(operations), Buffer.from(rest)]);
const stored = (content, operations = "") => join(`${operations} d0`, content);
const float = (value) => Buffer.from(Float64Array.of(value).buffer).reverse();
const end = (literals, isRaw) => ({ literals, isRaw, mode: "end" });
const run = (length) => [{ literals: "-", mode: "self", distance: 1, length: length - 1 }];

/** The window of most cases: its sources 1 and 2. */
const sources = [undefined, Buffer.from("abcdefgh"), Buffer.from("ABCDEFGHIJKLMNOPQRSTUVWXYZ")];
const coded = (steps, lies) => writeSteps([steps].flat(), { sources, count: 2, ...lies });

describe.each([
  ["the product", door.decompressor],
  ["the reference", referenceClient],
])("%s", (_, reader) => {
  function after(...frames) {
    const read = reader();
    for (const frame of frames) read(frame);
    return (frame) => Buffer.from(read(frame));
  }
  const usual = () => after(stored(sources[2]), stored(sources[1]));

  test.each([
    ["no step", [], ""],
    ["literals", end("a 1\xe9"), "a 1\xe9"],
    ["raw literals", end("wxyz", true), "wxyz"],
    ["a copy of all the newest frame", [{ mode: "same" }, end("!")], "abcdefgh!"],
    [
      "a changed byte",
      [
        { mode: "same", length: 2 },
        { literals: "-", mode: "same" },
      ],
      "ab-defgh",
    ],
    [
      "a literal after a counted copy to the end",
      [{ mode: "same", length: 8 }, end("!")],
      "abcdefgh!",
    ],
    [
      "a shift each way",
      [
        { mode: "shift", shift: 4 },
        { mode: "shift", shift: -8, length: 4 },
      ],
      "efghabcd",
    ],
    ["an aligned copy", { literals: "..", mode: "aligned", source: 2, length: 4 }, "..CDEF"],
    ["a seek to the last byte", { mode: "seek", source: 2, position: 25 }, "Z"],
    [
      "a return to each of two places",
      [
        { mode: "aligned", source: 2, length: 4 },
        ...Array(2).fill({ mode: "previous", length: 2 }),
      ],
      "ABCDefGH",
    ],
    [
      "a copy that repeats itself",
      { literals: "ab", mode: "self", distance: 2, length: 45 },
      `${"ab".repeat(23)}a`,
    ],
    ["a copy of the rest of itself", { literals: "abc", mode: "self", distance: 2 }, "abcbc"],
    ["a long check", run(20_000), "-".repeat(20_000)],
  ])("rebuilds %s", (_, steps, text) => {
    expect(usual()(coded(steps)).toString()).toBe(text);
  });

  test.each([
    [19.99, 2, 2, 20.01],
    [0.1, 7, -1_000_001, -0.0000001],
    [2.5, 0, 0, 3],
    [-2.5, 0, 0, -2],
    [-0.4, 0, 0, 0],
  ])("a decimal step from %d, at %d digits, by %d, gives %d", (from, digits, change, to) => {
    const frame = coded({ literals: float(from), mode: "decimal", digits, change });
    expect(usual()(frame)).toEqual(float(to));
  });

  const sound = coded(end("sound"));
  describe.each(
    Object.entries({
      "ends inside a step": {
        "after an operation": bytes("e0"),
        "before a far lane": bytes("d5"),
        "before a count of skips": bytes("d4"),
        "after its check byte": bytes("02"),
        "in its literals": coded(end(Buffer.alloc(40), true)).subarray(0, 20),
      },
      "has an unknown operation": {
        "that is not assigned": bytes("e0 d6"),
        "that starts a packet": bytes("e0 92"),
        "that comes twice": bytes("d1 d1 c0"),
        "out of order": bytes("d3 d2 c0"),
      },
      "follows a frame that is missing": {
        "by its count": coded(end("a"), { count: 3 }),
        "after a skip too many": join("d3", sound),
        "in another lane": join("e1", sound),
      },
      "has a number out of range": {
        "of 25 bits": coded([], { units: 2 ** 25 - 1 }),
        "in a uniform choice": coded({ mode: "seek", source: 1, position: 8 }),
      },
      "copies from a frame that is missing": {
        "as a base that it does not use": join("a0", sound),
        "as a base that it has not named": coded({ mode: "aligned", source: 0 }),
        "past the window": coded({ mode: "seek", source: 3, position: 0 }),
        "since it was skipped": join("d3", coded({ mode: "same" }, { count: 3 })),
        "since the lane was cleared": join("d1", coded({ mode: "same" }, { count: 0 })),
      },
      "copies from outside a frame": {
        "before its start": coded({ mode: "shift", shift: -1, length: 4 }),
        "one byte past its end": coded({ mode: "same", length: 9 }),
        "for no bytes at its end": coded({ mode: "shift", shift: 8 }),
        "before the output": coded({ literals: "a", mode: "self", distance: 2, length: 4 }),
        "at the output's end": coded([...run(5), { mode: "shift", shift: 1, length: 4 }]),
      },
      "has a misplaced decimal step": {
        "after seven bytes": coded({ literals: "1234567", mode: "decimal", digits: 0, change: 0 }),
        "after another": coded([
          { literals: float(1), mode: "decimal", digits: 0, change: 1 },
          { mode: "decimal", digits: 0, change: 1 },
        ]),
      },
      "makes over 1023 bytes": {
        "by a copy": coded(run(1024), { units: 0 }),
        "by a literal": coded([...run(1023), end("-")], { units: 0 }),
      },
      "makes over 16777216 bytes": { "by its size": coded([], { units: 2 ** 14 + 1 }) },
      "does not match its check byte": {
        "in one bit": Buffer.of(sound[0] ^ 4, ...sound.subarray(1)),
        "in its long check": coded(run(1024), {
          longCheck: longCheckOf(Buffer.alloc(1024, "-")) ^ 1,
        }),
        "in its size": coded(run(1023), { units: 1 }),
        "with a byte left over": Buffer.of(...sound, 0),
        "in another stream": coded(
          { mode: "same" },
          { sources: [undefined, Buffer.from("abcdefgi")] },
        ),
      },
    }),
  )("refuses a delta that %s", (problem, cases) => {
    test.each(Object.entries(cases))("%s", (_, frame) => {
      expect(thrownBy(() => usual()(frame)).message.replace("it is a delta that ", "")).toBe(
        problem,
      );
    });
  });

  test("refuses a long copy in a delta that claims to be short", () => {
    const base = Buffer.alloc(20_000);
    const frame = writeSteps([{ mode: "aligned", source: 0 }], { sources: [base], units: 0 });
    expect(() => after(stored(base))(join("a0", frame))).toThrow("makes over 1023 bytes");
  });

  test("implies three zeros, and no fourth", () => {
    // These bodies happen to end in three zeros and in four.
    expect(usual()(bytes("46e7d48d")).toString()).toBe("n0");
    expect(usual()(bytes("6eea3b15 00")).toString()).toBe("n64");
    expect(() => usual()(bytes("6eea3b15"))).toThrow("ends inside a step");
  });

  /** Copies all of a source, which must be `content`. */
  const probe = (source, content, count) =>
    writeSteps([{ mode: "aligned", source }], { sources: { [source]: content }, count });
  const numbered = (count, length) =>
    Array.from({ length: count }, (_, index) => Buffer.alloc(length, `${index},`));

  test.each([
    ["512 frames", 512, 8],
    ["65,536 bytes", 8, 8192],
  ])("keeps %s in a window, and no more", (_, count, length) => {
    const frames = numbered(count, length);
    const full = (...more) => after(...[...frames, ...more].map((frame) => stored(frame)));
    expect(full()(probe(count, frames[0], count))).toEqual(frames[0]);
    expect(() => full("!")(probe(count + 1, frames[0], count + 1))).toThrow(
      "from a frame that is missing",
    );
  });

  test.each([
    ["16 frames", 16, 9000],
    ["16 MiB", 2, 2 ** 23],
  ])("keeps long frames up to %s, and no more", (_, count, length) => {
    const frames = numbered(count, length);
    const base = (0xa0 + count - 1).toString(16);
    const full = (...more) => after(...[...frames, ...more].map((frame) => stored(frame)));
    expect(full(Buffer.alloc(1023))(join(base, probe(0, frames[0], 1))).equals(frames[0])).toBe(
      true,
    );
    // Taking the newest away shows whether the oldest is still there.
    const over = full(Buffer.alloc(1024));
    over(stored("", "b0"));
    expect(() => over(stored("", base))).toThrow("from a frame that is missing");
  });

  test("keeps a frame of 8,193 bytes out of the window and the count", () => {
    const read = after(stored("short"), stored(Buffer.alloc(8193)));
    expect(read(probe(1, Buffer.from("short"), 1)).toString()).toBe("short");
  });

  test("keeps each lane apart, and stays in the last that was named", () => {
    const read = after(stored("near", "ff"), stored("far", "d5 ff"), stored("too"));
    expect(read(probe(2, Buffer.from("far"), 2)).toString()).toBe("far");
    expect(read(join("d5 1f d4 05", probe(6, Buffer.from("near"), 6))).toString()).toBe("near");
  });

  test("a lane's model learns from Learn on, until the next Learn or Clear", () => {
    const [read, first, second] = [after(), firstModel(), firstModel()];
    const turns = [["e0"], [""], ["d2", first], ["", first], ["d2", second], ["", second]];
    for (const [count, [operations, model]] of turns.entries())
      expect(read(join(operations, writeSteps([end("text")], { count, model }))).toString()).toBe(
        "text",
      );
    expect(read(join("d1", writeSteps([end("text")]))).toString()).toBe("text");
  });

  test("reads a low first byte as version 3 only until a frame of version 4", () => {
    expect(hex(after()(bytes("02 ff")))).toBe("92ff");
    expect(() => after(bytes("c2 ff"))(bytes("02 ff"))).toThrow("follows a frame that is missing");
  });
});

test("maps, arrays and an empty input are no deltas", () => {
  const read = door.decompressor();
  const others = Array.from({ length: 256 }, (_, byte) => byte).filter(
    (byte) => !door.isCompressed(Buffer.of(byte)),
  );
  expect(hex(others)).toBe(
    hex(Array.from({ length: 42 }, (_, at) => (at < 32 ? 0x80 : 0xb6) + at)),
  );
  expect([read(bytes("92 01 02")), read(bytes(""))]).toEqual([undefined, undefined]);
});

test("the history shares no memory with an input", () => {
  const read = door.decompressor();
  const again = (count) => writeSteps([{ mode: "same" }], { sources: [0, bytes("9201")], count });
  for (const input of [bytes("d1 d0 9201"), bytes("d1 c2 01")]) {
    read(input);
    input.fill(0);
    read(again(1));
    read(writeSteps([end("other")], { count: 2 }));
    const steps = [{ mode: "aligned", source: 2 }];
    expect(hex(read(writeSteps(steps, { sources: [0, 0, bytes("9201")], count: 3 })))).toBe("9201");
  }
});

test.each([
  ["in its size", join("e0", writeSteps(run(100_000))), 50_000],
  ["by one byte", join("e0", writeSteps(run(101))), 100],
  ["stored", stored(Buffer.alloc(100_000)), 99_999],
  ["stored as an array", join("c2", Buffer.alloc(99_999)), 99_999],
  ["whole, in version 3", join("02", Buffer.alloc(99_999)), 99_999],
])(
  "a frame that is over `longest` (%s) is refused before it is given memory",
  (_, frame, longest) => {
    const { length } = door.decompressor()(frame);
    expect(door.decompressor()(frame, length)).toHaveLength(length);
    const refuse = () =>
      expect(() => door.decompressor()(frame, longest)).toThrow(`makes over ${longest} bytes`);
    expect(allocationsOf(refuse)).toEqual([]);
  },
);

describe("a real stream", () => {
  function streamOf(name) {
    const compressor = new door.CodedCompressor(
      new door.Histories(2 ** 30, { allocate: Buffer.alloc }),
    );
    return Array.from({ length: 200 }, (_, tick) =>
      compressor.compress(
        new door.Frame(Buffer.from(`${name} has the state ${tick} at this tick`), "e"),
      ),
    );
  }
  const [ours, theirs] = [streamOf("Ada"), streamOf("Bob")];
  const readAll = (frames) => () =>
    frames.reduce((read, frame) => read(frame) && read, door.decompressor());

  test("that loses one, two or three frames is refused at the next", () => {
    for (let at = 1; at < 190; at++)
      for (const lost of [1, 2, 3])
        expect(readAll([...ours.slice(0, at), ours[at + lost]])).toThrow(
          "follows a frame that is missing",
        );
  });

  test("refuses another's frame, but for about one in 32", () => {
    const problems = theirs.slice(1).map((frame, at) => {
      try {
        return void readAll([...ours.slice(0, at + 1), frame])();
      } catch ({ message }) {
        return message;
      }
    });
    expect(problems).toContain("it is a delta that does not match its check byte");
    expect(problems.filter((problem) => problem === undefined).length).toBeLessThan(200 / 16);
  });
});

test("a hostile writer cannot make a reader hold over 50 MB", () => {
  const used = () => {
    for (let pass = 0; pass < 3; pass++) gc();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    return heapUsed + arrayBuffers;
  };
  const [before, read] = [used(), door.decompressor()];
  // Every lane has a model, and a window that is full by both of its limits.
  const short = stored(Buffer.alloc(128));
  for (let lane = 0; lane < 256; lane++) {
    read(Buffer.of(0xd5, lane, 0xd2, 0xc0));
    for (let count = 0; count < 700; count++) read(short);
  }
  for (let count = 0; count < 40; count++) read(stored(Buffer.alloc(2 ** 20)));
  expect(used() - before).toBeLessThan(50e6);
  expect(read(short)).toHaveLength(128);
});

test("random steps and bytes are rebuilt or refused as the reference does, and meet every fault", {
  timeout: 600_000,
}, () => {
  const outcomes = new Set(Array.from({ length: rounds(50_000) }, deltaFuzzers(1)[4]));
  expect([...outcomes].sort()).toEqual([
    "copies from a frame that is missing",
    "copies from outside a frame",
    "does not match its check byte",
    "ends inside a step",
    "has a misplaced decimal step",
    "has a number out of range",
    "is sound",
    "makes over n bytes",
  ]);
});
