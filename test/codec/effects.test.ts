// Getters, proxies and `toJSON`s that have effects: each member is read, resolved and written before the next.
import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { configure, extension, references, richTypes } from "sockpack";
import { createCodec, decode } from "sockpack/codec";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { seeded } from "../support/arbitraries.js";
import { hex, nest } from "../support/bytes.js";
import { plans, realise } from "../support/effects.mjs";
import { event, frameOf, readFrame } from "../support/packets.js";

const scratch = [];
const vec = (x, y) => ({ toJSON: () => Object.assign(scratch, [x, y]) });

describe.each([
  {},
  { wire: "compact" },
  { wire: "notepack", values: "json" },
  { floats: "auto", maxStrLength: 30 },
  { extensions: [references()] },
  { extensions: [references()], wire: "compact" },
])("with %j", (options) => {
  const parser = configure(options);
  const through = (packet) => readFrame(parser, frameOf(parser, packet)).data;

  test("a value arrives as JSON.stringify sees it, after the same calls in the same order", () => {
    const holds = (plan) => {
      const [theirs, ours] = [realise(plan), realise(plan)];
      expect(JSON.stringify(through(event("e", ours.value)))).toBe(
        JSON.stringify(["e", theirs.value]),
      );
      expect(ours.calls).toEqual(theirs.calls);
    };
    fc.assert(fc.property(plans, holds), seeded(1500));
  });

  test("a toJSON may reuse its array, in auth too", () => {
    const data = { from: vec(1, 2), to: vec(3, 4) };
    expect(through({ type: 0, nsp: "/", data })).toEqual({ from: [1, 2], to: [3, 4] });
  });
});

test("so may a getter or a toJSON in a Map, an Error, a class with fields, and under sortKeys", () => {
  class Line {
    get from() {
      return Object.assign(scratch, [1, 2]);
    }
    get to() {
      return Object.assign(scratch, [3, 4]);
    }
  }
  const ends = { to: vec(3, 4), from: vec(1, 2) };
  const expected = { from: [1, 2], to: [3, 4] };
  const payloadOf = (layout) => {
    const line = extension({ type: 1, class: Line, fields: ["from", "to"], layout });
    return decode(decode(createCodec({ extensions: [line] }).encode(new Line())).data);
  };
  expect([payloadOf("map"), payloadOf("array")]).toEqual([expected, Object.values(expected)]);
  for (const options of [{}, { sortKeys: true }, { extensions: richTypes() }]) {
    const codec = createCodec(options);
    const values = [ends, new Map(Object.entries(ends)), Object.assign(new Error(), ends)];
    for (const value of codec.decode(codec.encode(values)))
      expect(value instanceof Map ? Object.fromEntries(value) : { ...value }).toMatchObject(
        expected,
      );
  }
  const maps = createCodec({ maps: "Map" });
  expect([...maps.decode(maps.encode(new Map([[vec(1, 2), vec(3, 4)]])))]).toEqual([
    Object.values(expected),
  ]);
});

test("references reach their targets when a record turns out to need its keys", () => {
  const parser = configure({ wire: "compact", extensions: [references()] });
  const row = (value, last) => ({ ["a".repeat(30)]: value, ["b".repeat(30)]: value, last });
  for (let size = 150; size < 260; size++) {
    const shared = [size];
    const sent = event("e", row(0, 0), shared, "x".repeat(size), row(shared, undefined));
    const [, , first, , mended] = readFrame(parser, frameOf(parser, sent)).data;
    expect(Object.values(mended).map((value) => value === first)).toEqual([true, true]);
  }
});

test.each([
  ["a typed array", () => new Float32Array(1), (real) => new Proxy(real, {})],
  ["a DataView", () => new DataView(new ArrayBuffer(1)), (real) => new Proxy(real, {})],
  [
    "another realm's Date",
    () => runInNewContext("new Date(5)"),
    (real) => Object.create(Object.getPrototypeOf(real)),
  ],
  [
    "a class",
    () => new (class {})(),
    (real) =>
      Object.create(Object.getPrototypeOf(real), { [Symbol.toStringTag]: { value: "Set" } }),
  ],
])("a look-alike of %s does not change how the real thing is written", (_, make, mimic) => {
  for (const extensions of [[], richTypes()]) {
    const [real, codec] = [make(), createCodec({ extensions })];
    try {
      codec.encode(mimic(real));
    } catch {
      // Some cannot be written at all.
    }
    expect(hex(codec.encode(real))).toBe(hex(createCodec({ extensions }).encode(real)));
  }
});

test("a getter of Symbol.toStringTag is not run on a prototype", () => {
  class Tagged {
    #kind = "Tagged";
    x = 1;
    get [Symbol.toStringTag]() {
      return this.#kind;
    }
  }
  for (const extensions of [[], richTypes()])
    expect(decode(createCodec({ extensions }).encode(new Tagged()))).toEqual({ x: 1 });
});

test("a member that is left out moves no bytes, if the header keeps its size", () => {
  const core = "x".repeat(1000);
  const value = nest(50, (next) => ({ gone: undefined, next }), core);
  const copy = vi.spyOn(Uint8Array.prototype, "copyWithin");
  onTestFinished(() => copy.mockRestore());
  const bytes = createCodec().encode(value);
  expect(copy).not.toHaveBeenCalled();
  expect(decode(bytes)).toStrictEqual(nest(50, (next) => ({ next }), core));
});

describe("under references(), the result of a toJSON", () => {
  const codec = createCodec({ extensions: [references(), ...richTypes()] });
  const through = (value) => codec.decode(codec.encode(value));
  const handle = (target) => ({ toJSON: () => target });

  test("keeps its identity, whichever way it comes first", () => {
    const x = { a: 1 };
    for (const sent of [
      [x, handle(x), x],
      [handle(x), x, handle(x)],
    ])
      expect([...new Set(through(sent))]).toEqual([x]);
  });

  test("is written once, however many handles lead to it", () => {
    expect(
      codec.encode(nest(18, (inner) => [handle(inner), handle(inner)], [])).length,
    ).toBeLessThan(100);
  });

  test("has each of its getters run once", () => {
    const get = vi.fn(() => 1);
    const x = Object.defineProperty({}, "a", { get, enumerable: true });
    expect([...new Set(through([handle(x), handle(x)]))]).toEqual([{ a: 1 }]);
    expect(get).toHaveBeenCalledOnce();
  });

  test.each([
    ["an object", () => ({}), (object, n) => Object.assign(object, { n })],
    ["a Map", () => new Map(), (map, n) => map.set("n", n)],
    ["a Set", () => new Set(), (set, n) => set.add(n)],
    ["a typed array", () => new Int16Array(2), (array, n) => array.fill(n)],
    ["a Date", () => new Date(0), (date, n) => date.setTime(n) && date],
  ])("is a new value each time that %s is filled anew", (_, make, fill) => {
    const [shared, model] = [make(), make()];
    expect(through([1, 2].map((n) => ({ toJSON: () => fill(shared, n) })))).toEqual(
      [1, 2].map((n) => structuredClone(fill(model, n))),
    );
  });
});
