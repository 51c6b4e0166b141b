import fc from "fast-check";
import { configure, Ext, extension, references, richTypes, Uuid, uuid } from "sockpack";
import { createCodec, decode, encode, Reader, Writer } from "sockpack/codec";
import { inspect } from "sockpack/inspect";
import { decodeStream } from "sockpack/stream";
import { describe, expect, test } from "vitest";
import { adaptiveServer } from "../support/adaptive-link.mjs";
import { plainValue, seeded } from "../support/arbitraries.js";
import { bytes, hex, nest, thrownBy } from "../support/bytes.js";
import {
  board,
  CLONEABLE_KINDS,
  doubled,
  graphs,
  outlineOf,
  PLAIN_KINDS,
  players,
} from "../support/graphs.mjs";
import { Box, box, Money } from "../support/money.js";
import { event, frameOf, readFrame } from "../support/packets.js";

const extensions = [references(), ...richTypes()];
const codec = createCodec({ extensions });
const through = ({ encode, decode }, value) => decode(encode(value));
const withOnly = (options, ...more) =>
  createCodec({ ...options, extensions: [references(), ...more] });

describe("a random graph arrives as structuredClone gives it", () => {
  const holds = (send, kinds = CLONEABLE_KINDS) =>
    fc.assert(
      fc.property(graphs(kinds), (graph) => {
        expect(outlineOf(send(graph))).toEqual(outlineOf(structuredClone(graph)));
      }),
      seeded(400),
    );

  test("through a codec", () => holds((graph) => through(codec, graph)));

  test("with no other extension", () => holds((graph) => through(withOnly(), graph), PLAIN_KINDS));

  test.each(["standard", "notepack", "compact"])(
    "as an event's arguments in the %s wire",
    (wire) => {
      const parser = configure({ wire, extensions });
      holds((graph) => readFrame(parser, frameOf(parser, event("e", ...graph))).data.slice(1));
    },
  );

  test("in the adaptive wire", () => {
    const link = adaptiveServer(configure({ wire: "adaptive", extensions }), { strings: true })();
    holds((graph) => link.decode(link.encode(event("e", ...graph))).data.slice(1));
  });
});

test("a cycle may pass through an error's cause", () => {
  const holds = (graph) => {
    expect(outlineOf(through(codec, graph))).toEqual(outlineOf(graph));
  };
  fc.assert(fc.property(graphs(["error", "array", "set"]), holds), seeded(200));
});

test("a message without repeats has its usual bytes", () => {
  const same = (value) => hex(withOnly().encode(value)) === hex(encode(value));
  fc.assert(
    fc.property(
      plainValue.map((value) => decode(encode(value))),
      same,
    ),
    seeded(300),
  );
});

test("without it, a repeat is a copy, and the error for a cycle names it", () => {
  const [first, second] = decode(encode(doubled(1)));
  expect(first).not.toBe(second);
  first.push(first);
  expect(thrownBy(() => encode(first))).toMatchObject({
    code: "CIRCULAR",
    message: expect.stringContaining("references()"),
  });
});

test.each([100, 230, 240, 250, 260, 65_500, 65_520, 65_530, 70_000])(
  "a reference reaches back over %d bytes, through headers that grow and shrink",
  (size) => {
    const shared = { a: 1 };
    const wide = Object.fromEntries(
      Array.from({ length: 16 }, (_, at) => [`${at}`.padStart(2, "k"), 0]),
    );
    // The first makes the encoder expect a small object.
    const graph = [
      shared,
      "x".repeat(size),
      { in: { b: 1 } },
      { in: { b: new Set([shared]), ...wide, c: shared } },
    ];
    expect(outlineOf(through(codec, graph))).toEqual(outlineOf(graph));
  },
);

test.each(["map", "array"])(
  "a class with fields in the %s layout is in a cycle as itself",
  (layout) => {
    const labels = new WeakMap();
    class Node {
      get label() {
        return labels.get(this);
      }
      set label(text) {
        labels.set(this, text);
      }
    }
    const fields = extension({ type: 10, class: Node, fields: ["label", "next"], layout });
    const [first, second] = ["a", "b"].map((label) => Object.assign(new Node(), { label }));
    Object.assign(first, { next: Object.assign(second, { next: [first, second] }) });
    const copy = through(withOnly({}, fields), first);
    expect([copy.constructor, copy.label, copy.next.label]).toEqual([Node, "a", "b"]);
    expect(outlineOf(copy)).toEqual(outlineOf(first));
  },
);

describe("a type with serialize", () => {
  test("is shared, and may have a cycle inside", () => {
    const inner = [];
    inner.push(inner);
    const [first, second] = through(withOnly({}, box), Array(2).fill(new Box(inner)));
    expect([first === second, first.content[0] === first.content]).toEqual([true, true]);
  });

  test("may reuse its data", () => {
    const scratch = [];
    const reusing = extension({
      type: 10,
      class: Money,
      serialize: ({ cents }) => Object.assign(scratch, [cents]),
      deserialize: ([cents]) => new Money(cents),
    });
    const prices = [new Money(1), new Money(2)];
    expect(through(withOnly({}, reusing), prices)).toStrictEqual(prices);
  });

  test("cannot be part of a cycle, or refer outside itself", () => {
    const list = [];
    list.push(new Box(list));
    expect(thrownBy(() => withOnly({}, box).encode(list)).code).toBe("CIRCULAR");
    expect(thrownBy(() => withOnly({}, box).decode(bytes("91 c7030b d47804"))).code).toBe(
      "INVALID_EXTENSION",
    );
  });
});

test.each([
  [{}, new Uuid(new Uint8Array(16)), true],
  [{}, new Ext(5, new Uint8Array(1)), true],
  [{}, new Uint8Array(3), true],
  [{ oldSpec: true, rawStrings: true }, new Uint8Array(3), false],
  [{}, Object(5), true],
  [{}, new Date(Number.NaN), true],
  [{}, { toJSON: () => ({}) }, false],
  [{ values: "json" }, new Date(5), true],
])("under %j, whether %o arrives as one is %s", (options, value, isOne) => {
  const [first, second] = through(withOnly(options, uuid()), [value, value]);
  expect(first === second).toBe(isOne);
  expect(first).toEqual(second);
});

test('under maps: "Map", a cycle survives a map that is too long for an ext', () => {
  const shared = [];
  const map = new Map([
    ["a", shared],
    ["b", "x".repeat(100)],
    ["c", shared],
  ]);
  map.set("self", map);
  const limited = createCodec({ extensions, maps: "Map", maxExtLength: 50 });
  expect(outlineOf(through(limited, map))).toEqual(outlineOf(map));
});

test("a cycle through __proto__ is an own property", () => {
  const copy = codec.decode(bytes("81 a95f5f70726f746f5f5f d4780b"));
  expect(Object.getOwnPropertyDescriptor(copy, "__proto__").value).toBe(copy);
  expect(Object.getPrototypeOf(copy)).toBe(Object.prototype);
});

test("each value of a stream stands alone", async () => {
  const value = doubled(2);
  const all = new Writer({ codec }).value(value).value(value).finish();
  const reader = new Reader(all, { codec });
  const streamed = [];
  for await (const each of decodeStream([all], { codec })) streamed.push(each);
  for (const copies of [codec.decodeAll(all), [reader.value(), reader.value()], streamed])
    expect(outlineOf(copies)).toEqual(outlineOf([doubled(2), doubled(2)]));
  expect(thrownBy(() => codec.decodeAll(bytes("90 d47801"))).code).toBe("INVALID_EXTENSION");
});

test.each([
  ["to itself", "91 d47800"],
  ["to before the message", "91 d47802"],
  ["forward, as a negative distance", "92 d678fffffffa 90"],
  ["to a scalar", "92 01 d47801"],
  ["into the middle of a value", "92 a190 d47801"],
  ["into an ext that was not read", "92 d40590 d47801"],
  ["to a reference", "93 90 d47801 d47803"],
  ["of three bytes", "92 90 c70378000001"],
])("a reference %s is refused", (_, frame) => {
  expect(thrownBy(() => codec.decode(bytes(frame)))).toMatchObject({
    name: "DecodeError",
    code: "INVALID_EXTENSION",
  });
});

describe("growth", () => {
  class Player {}
  class Shy {
    toJSON() {
      return 0;
    }
  }
  const all = (maxGrowth) => [
    references({ maxGrowth }),
    ...richTypes(),
    box,
    extension({ type: 20, class: Player, fields: ["name", "links"], layout: "array" }),
    extension({ type: 21, class: Shy, fields: ["links"] }),
  ];
  const limitedTo = (maxGrowth) => createCodec({ extensions: all(maxGrowth) });
  const trusting = limitedTo(Infinity);
  const tooLarge = { code: "MAX_LENGTH", message: expect.stringContaining("maxGrowth") };

  /** Sixty levels of `[x, x]`, with what `make` gives for their top at the bottom. */
  function doubledOver(make) {
    const top = doubled(60);
    nest(60, ([inner]) => inner, top).push(make(top));
    return top;
  }

  test.each([
    ["nothing", () => 0],
    ["a cycle that JSON does not see, in a Set", (top) => new Set([top])],
    ["one in a Map", (top) => new Map([[top, top]])],
    ["one in an error's cause", (top) => new Error("no", { cause: top })],
    ["one that a toJSON may hide", (top) => Object.assign(new Shy(), { links: top })],
    ["one in a type with serialize", () => new Box(players(2))],
  ])("sixty levels of [x, x] over %s are refused both ways", (_, make) => {
    const value = doubledOver(make);
    expect(thrownBy(() => limitedTo().encode(value))).toMatchObject(tooLarge);
    expect(thrownBy(() => limitedTo().decode(trusting.encode(value)))).toMatchObject(tooLarge);
  });

  test("so are those over a cycle whose key came twice", () => {
    const frame = Buffer.from(trusting.encode(doubledOver((top) => ({ a: top, b: 0 }))));
    expect(codec.decode(frame)).toHaveLength(2);
    frame[frame.indexOf(bytes("a16200")) + 1] = 0x61;
    expect(thrownBy(() => codec.decode(frame))).toMatchObject(tooLarge);
  });

  test("and a part of a Set that doubles through its owners", () => {
    const top = { parts: new Set() };
    let last = top;
    for (let level = 0; level < 60; level++) {
      const next = { twice: [last, last], parts: new Set() };
      last.parts.add(next);
      last = next;
    }
    expect(thrownBy(() => codec.decode(trusting.encode(top)))).toMatchObject(tooLarge);
  });

  test.each([
    ["a board whose cells know their neighbours", board(7)],
    ["players who list each other", players(17)],
    ["players in Sets", players(17, (others) => new Set(others))],
    ["players in Maps", players(17, (others) => new Map(others.entries()))],
    ["players of a class", players(17, undefined, () => new Player())],
    ["sixty levels of [x, x] over a cycle", [doubledOver((top) => top)]],
  ])("%s pass a server, as one argument and as many", (_, graph) => {
    for (const wire of ["standard", "compact"]) {
      const parser = configure({ wire, extensions: all(), maxExtLength: 10_000 });
      for (const values of [[graph], graph.slice(0, 17)]) {
        const echo = readFrame(
          parser,
          frameOf(parser, readFrame(parser, frameOf(parser, event("e", ...values)))),
        );
        expect(outlineOf(echo.data.slice(1))).toEqual(outlineOf(values));
      }
    }
  });

  test("a server refuses many references to what it would send on in full", () => {
    const boxed = Object(1n << 32_000n);
    const frame = (count) =>
      frameOf(configure({ extensions }), event("e", Array(count).fill(boxed)));
    const parser = configure({ extensions, onError() {} });
    expect(readFrame(parser, frame(3)).data[1]).toEqual(Array(3).fill(1n << 32_000n));
    expect(thrownBy(() => readFrame(parser, frame(100))).message).toMatch(
      /copied when it is sent on/,
    );
  });

  test("a server refuses a graph that is too deep in the order in which it would write it", () => {
    const nodes = Array.from({ length: 600 }, () => ({}));
    const hub = { b: nodes };
    for (const [at, node] of nodes.entries()) Object.assign(node, { hub, next: nodes[at - 1] });
    hub.a = nodes.at(-1);
    const frame = frameOf(configure({ extensions }), event("e", hub));
    expect(readFrame(configure({ extensions }), frame).data[1].b).toHaveLength(600);
    const sorting = configure({ extensions, sortKeys: true, onError() {} });
    expect(thrownBy(() => readFrame(sorting, frame)).code).toBe("MAX_DEPTH");
  });

  test("is counted alike by both ends", () => {
    const holds = (graph, maxGrowth) => {
      const limited = createCodec({ extensions: [references({ maxGrowth }), ...richTypes()] });
      const passes = (act) => {
        try {
          return Boolean(act());
        } catch ({ code }) {
          return code;
        }
      };
      expect(passes(() => limited.encode(graph))).toBe(
        passes(() => limited.decode(codec.encode(graph))),
      );
    };
    fc.assert(fc.property(graphs(), fc.nat(600), holds), seeded());
  });

  test("a server takes only what it can send on, an argument at a time too", () => {
    const parser = configure({ extensions, onError() {} });
    const outcome = (...values) => {
      const frame = frameOf(parser, event("e", ...values));
      return thrownBy(() => readFrame(parser, frame));
    };
    expect(outcome(doubled(19))).toMatchObject(tooLarge);
    const deep = nest(400);
    expect(outcome(deep, nest(400, undefined, deep)).code).toBe("MAX_DEPTH");
    const ring = ["x".repeat(100_000)];
    const entries = Array.from({ length: 90 }, () => [ring]);
    ring.push(...entries);
    expect(outcome(ring, ...entries)).toMatchObject(tooLarge);
  });

  test("a connection cannot send small frames that grow large without end", () => {
    const parser = configure({ extensions, onError() {} });
    const [frame, decoder] = [frameOf(parser, event("e", doubled(18))), new parser.Decoder()];
    expect(readFrame(parser, frame, decoder).data[1]).toHaveLength(2);
    const flood = () => Array.from({ length: 1000 }, () => decoder.add(frame));
    expect(thrownBy(flood).message).toMatch(/this connection sends too many/);
  });
});

test("it is registered once", () => {
  expect(() => withOnly({}, references({ type: 5 }))).toThrow("references() is registered twice");
});

test("inspect says where a reference points", () => {
  expect(inspect(codec.encode(doubled(1)))).toContain("type 120 <01> = the value at offset 1");
});
