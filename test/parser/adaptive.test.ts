// The adaptive wire's format and its table. test/server/adaptive.test.ts has the live servers.
import { decode as decodeMessagePack } from "@msgpack/msgpack";
import fc from "fast-check";
import { configure, Ext, extension, richTypes, Uuid, uuid } from "sockpack";
import { encode } from "sockpack/codec";
import { describe, expect, test, vi } from "vitest";
import { adaptiveClient, adaptiveServer } from "../support/adaptive-link.mjs";
import { plainValue, seeded } from "../support/arbitraries.js";
import { bytes, hex, nest, thrownBy } from "../support/bytes.js";
import { plans, realise } from "../support/effects.mjs";
import { Money } from "../support/money.js";
import { event, frameOf, readFrame } from "../support/packets.js";
import * as reference from "../support/reference-codec.mjs";

const parser = configure({ wire: "adaptive", onError() {} });
const compact = configure({ wire: "compact" });
const sizeOf = (frames) => frames.reduce((size, frame) => size + frame.length, 0);
const many = (length, make) => Array.from({ length }, (_, index) => make(index));

/** Sends a packet, checks what arrives, and gives the frames. */
function deliver(link, packet, expected = packet) {
  const frames = link.encode(packet);
  expect(link.decode(frames)).toStrictEqual(expected);
  return frames;
}

/** The frames of the last of several deliveries, when all has been learnt and told. */
const settle = (link, packet, expected) => many(6, () => deliver(link, packet, expected)).at(-1);

describe("any conversation", () => {
  const packets = fc.record(
    {
      type: fc.constantFrom(2, 2, 3),
      nsp: fc.constantFrom("/", "/", "/admin"),
      data: fc.tuple(fc.constantFrom("a", "größe", 7, ""), plainValue, plainValue),
      id: fc.nat(300),
    },
    { requiredKeys: ["type", "nsp", "data"], noNullPrototype: true },
  );
  const turns = fc.array(fc.tuple(fc.nat(2), fc.nat(3)), { minLength: 20, maxLength: 40 });

  test.each([{}, { strings: true }])(
    "arrives whole, is MessagePack, and reads the same by the specification, with %j",
    (options) => {
      // One server for all the runs, so that its table fills and slots are reused.
      const connect = adaptiveServer(parser, options);
      const ends = many(3, () => ({ link: connect(), table: new Map() }));
      const holds = (pool, order) => {
        for (const [end, index] of order) {
          const { link, table } = ends[end];
          const frames = deliver(link, pool[index]);
          for (const frame of frames) decodeMessagePack(frame, { mapKeyConverter: String });
          const read = frames.map((frame) => reference.decode(frame, { table }));
          expect(read.at(-1)).toStrictEqual(pool[index]);
        }
      };
      const pools = fc.array(packets, { minLength: 4, maxLength: 4 });
      fc.assert(fc.property(pools, turns, holds), seeded(150));
    },
  );

  test("arrives as JSON.stringify sees it, when getters and toJSONs have effects", () => {
    const link = adaptiveServer(parser, { strings: true })();
    // A server's first packet is also encoded in the standard wire.
    deliver(link, event("first"));
    const holds = (plan) => {
      for (let round = 0; round < 4; round++) {
        const [theirs, ours] = [realise(plan), realise(plan)];
        const { data } = link.decode(link.encode(event("e", ours.value)));
        expect(JSON.stringify(data)).toBe(JSON.stringify(["e", theirs.value]));
        expect(ours.calls).toEqual(theirs.calls);
      }
    };
    fc.assert(fc.property(plans, holds), seeded(600));
  });

  test("is no larger than in the compact wire, once it has been told", () => {
    const holds = (value) => {
      const link = adaptiveServer(parser)();
      const packet = event("event", value);
      expect(sizeOf(settle(link, packet))).toBeLessThanOrEqual(frameOf(compact, packet).length);
    };
    fc.assert(fc.property(plainValue, holds), seeded(300));
  });
});

test("a member that is left out costs no bytes, and its key is not told", () => {
  const connect = adaptiveServer(parser);
  const [first, second] = [connect(), connect()];
  settle(first, event("user", { name: "a", secret: 1 }));
  const [sent, expected] = [
    event("user", { name: "a", secret: undefined }),
    event("user", { name: "a" }),
  ];
  const frames = many(6, () => deliver(second, sent, expected));
  expect(Buffer.concat(frames.flat()).includes("secret")).toBe(false);
  expect(frames.at(-1).map(hex)).toEqual(settle(second, expected).map(hex));
});

test("a record has its values and three bytes, and its event's name one", () => {
  const frames = settle(adaptiveServer(parser)(), event("move", { x: 1, y: 2 }));
  expect(frames.map(hex)).toEqual(["920881ff920102"]);
});

test('the names 0, -0 and "0" are three events', () => {
  const link = adaptiveServer(parser)();
  for (const name of [0, -0, "0"]) settle(link, event(name));
});

test.each([
  ["a key fewer", { a: 1, b: { c: 2 } }],
  ["a key more", { a: 1, b: { c: 2 }, d: "x", e: 5 }],
  ["another key", { a: 1, z: { c: 2 }, d: "x" }],
  ["another order", { d: "x", b: { c: 2 }, a: 1 }],
  ["no keys", {}],
  ["integer keys", { 1: 1, 2: [{ c: 2 }] }],
  ["twenty keys", Object.fromEntries(many(20, (index) => [`k${index}`, { c: index }]))],
  ["itself inside", { q: { q: { q: null } } }],
  ["a long value", { a: "é".repeat(70_000), z: Buffer.alloc(70_000) }],
])("an object with %s than the last in its place keeps its own keys", (_, odd) => {
  const link = adaptiveServer(parser)();
  const usual = { a: 1, b: { c: 2 }, d: "x" };
  for (let round = 0; round < 4; round++) {
    settle(link, event("e", usual));
    deliver(link, event("e", odd));
    deliver(link, event("e", [usual, odd, usual, odd, odd]));
  }
});

test("what is left out is no part of a shape, and each getter and toJSON runs once", () => {
  const link = adaptiveServer(parser)();
  settle(link, event("e", { a: 1, secret: 2, b: 3 }));
  const [get, toJSON] = [vi.fn(), vi.fn(() => 3)];
  const value = Object.defineProperty({ a: 1 }, "secret", { get, enumerable: true });
  value.b = { toJSON };
  settle(link, event("e", value), event("e", { a: 1, b: 3 }));
  expect([get.mock.calls.length, toJSON.mock.calls.length]).toEqual([6, 6]);
});

test("more shapes than a message has slots, each used again", () => {
  const shapes = many(300, (index) => ({
    [`key${index}`]: index,
    rest: { [`in${index % 7}`]: 1 },
  }));
  settle(adaptiveServer(parser)(), event("e", [...shapes, ...shapes.toReversed()]));
});

describe("under other options", () => {
  const extensions = [
    uuid({ strings: true }),
    ...richTypes(),
    extension({ type: 10, class: Money, fields: ["cents", "currency"] }),
  ];
  const value = {
    text: "recurs",
    id: String(Uuid.random()),
    numbers: [0, 5, -5, 127, 128, -128, 300, -300, 0.5, 2 ** 40],
    price: new Money(5, { text: "recurs" }),
    lone: [0, 127, 128, 255, 256, 1023, -1, -32, -33, -128, -129].map(
      (key) => new Map([[key, [1]]]),
    ),
    named: new Map([["text", "recurs"]]),
    foreign: new Ext(5, Uint8Array.of(0xd0, 0)),
    rows: [
      { b: 1, a: undefined },
      { b: new Date(5), a: Buffer.of(1) },
    ],
  };
  test.each([
    {},
    { extensions },
    { maps: "Map" },
    { maps: "Map", extensions },
    { sortKeys: true, undefinedAsNil: true },
    { rawStrings: true },
    { rawStrings: true, binary: "ArrayBuffer" },
    { oldSpec: true, integersAsFloats: true, floats: "auto" },
    { int64: "bigint", maxStrLength: 36, maxMapLength: 8 },
    { values: "json" },
  ])("values arrive as in the compact wire %#", (options) => {
    const plain = configure({ ...options, wire: "compact" });
    const link = adaptiveServer(configure({ ...options, wire: "adaptive" }), { strings: true })();
    const packet = event("e", value, "recurs");
    settle(link, packet, readFrame(plain, frameOf(plain, packet)));
  });

  test("a key whose toJSON gives a string that has a slot stays a key", () => {
    const link = adaptiveServer(configure({ wire: "adaptive", maps: "Map" }), { strings: true })();
    const keyed = (key) => event("e", "recurs", new Map([[key, [1]]]));
    settle(link, keyed({ toJSON: () => "recurs" }), keyed("recurs"));
  });

  test("a value that cannot be sent has its path, and the next is whole", () => {
    const link = adaptiveServer(parser)();
    settle(link, event("e", { a: { b: 1 } }));
    const cyclic = { a: { b: 1 } };
    cyclic.a.b = cyclic;
    for (const [bad, code, path] of [
      [{ a: { b: 2n ** 70n } }, "BIGINT_RANGE", "data[1].a.b"],
      [cyclic, "CIRCULAR", "data[1].a.b"],
      [nest(512, (a) => ({ a })), "MAX_DEPTH", expect.any(String)],
    ]) {
      expect(thrownBy(() => link.encode(event("e", bad)))).toMatchObject({ code, path });
      deliver(link, event("e", { a: { b: 1 } }));
    }
    settle(
      link,
      event(
        "e",
        nest(511, (a) => ({ a })),
      ),
    );
  });
});

describe("the table", () => {
  const hot = event("hot", { x: 1, y: "often" });

  test("tells a connection only what its own messages hold", () => {
    const connect = adaptiveServer(parser, { strings: true });
    const [tenant, other] = [connect(), connect()];
    settle(tenant, { ...event("tenantEvent", { x: 1, tenantKey: "tenantText" }), nsp: "/tenant" });
    settle(tenant, event("hot", { x: 1, y: "often", tenantKey: 1 }));
    const sent = [hot, event("hot", { x: 1, y: "often", tenantKey: undefined })].flatMap((packet) =>
      many(6, () => deliver(other, packet, hot)).flat(),
    );
    expect(Buffer.concat(sent).toString()).not.toContain("tenant");
    expect(sent.at(-1).toString()).not.toMatch(/hot|often/);
  });

  test("learns no strings unless asked", () => {
    expect(settle(adaptiveServer(parser)(), hot)[0].toString()).toContain("often");
  });

  test("tells a late joiner once, and one who takes a seat that was left", () => {
    const connect = adaptiveServer(parser);
    const early = many(70, () => connect());
    for (const link of early) settle(link, hot);
    for (const link of early.slice(20, 66)) link.close();
    // Socket.IO may still write to a connection that has closed.
    for (const link of early.slice(20, 66)) link.encode(hot);
    for (const link of many(50, () => connect())) {
      expect(many(2, () => deliver(link, hot)[0].includes("hot"))).toEqual([true, false]);
    }
    expect(deliver(early[0], hot)[0].includes("hot")).toBe(false);
  });

  test.each([1, 3])("keeps what is hot through a flood of shapes sent %d times", (times) => {
    const link = adaptiveServer(parser, { strings: true })();
    const [frame] = many(40, () => deliver(link, hot)).at(-1);
    let [ours, theirs] = [0, 0];
    for (let index = 0; index < 20_000; index++) {
      const packet = event(`flood${index}`, { [`key${index}`]: `text${index}` });
      for (let turn = 0; turn < times; turn++) {
        const frames = link.encode(packet);
        link.decode(frames);
        ours += sizeOf(frames);
        theirs += frameOf(compact, packet).length;
      }
    }
    expect(deliver(link, hot)).toEqual([frame]);
    expect(ours).toBeLessThan(1.02 * theirs);
  });

  test("gives cold slots to what is sent now, and tells each connection again", () => {
    const connect = adaptiveServer(parser, { strings: true });
    const [busy, idle] = [connect(), connect()];
    const packetOf = (era, index) =>
      event(`${era}${index % 300}`, {
        [`${era}Key${index}`]: [`${era} a${index}`, `${era} b${index}`],
      });
    for (let index = 0; index < 1100; index++) settle(idle, packetOf("old", index));
    for (let round = 0; round < 70; round++)
      for (let index = 0; index < 200; index++) deliver(busy, packetOf("new", index));
    const inFull = many(200, (index) => deliver(busy, packetOf("new", index))[0].includes("new"));
    // A few are counted in the same cells, and so take longer.
    expect(inFull.filter(Boolean).length).toBeLessThan(20);
    for (let index = 0; index < 200; index++) deliver(idle, packetOf("new", index));
    for (let index = 0; index < 1100; index++) deliver(idle, packetOf("old", index));
  });

  test("gives no slot to what is over its bounds", () => {
    const link = adaptiveServer(parser, { strings: true })();
    const keyed = (count, length) =>
      Object.fromEntries(many(count, (index) => [`${index}`.padStart(length, "k"), 0]));
    for (const [packet, hasSlots] of [
      [event("e", keyed(256, 6)), true],
      [event("e", keyed(257, 6)), false],
      [event("e", keyed(63, 31)), true],
      [event("e", keyed(64, 31)), false],
      [event("e", keyed(1, 32)), true],
      [event("e", keyed(1, 33)), false],
      [event("k".repeat(250)), true],
      [event("k".repeat(251)), false],
      [event("e", "k".repeat(125)), true],
      [event("e", "k".repeat(126)), false],
      [event("e", `kkk${"世".repeat(41)}`), false],
    ]) {
      expect(settle(link, packet)[0].includes("kkk")).toBe(!hasSlots);
    }
  });

  test("sends a long frame after its definitions, uncopied", () => {
    const connect = adaptiveServer(parser);
    const packet = event("e", { text: "a".repeat(20_000) });
    settle(connect(), packet);
    const frames = deliver(connect(), packet);
    expect(frames.map(({ length }) => length)).toEqual([13, 20_008]);
  });
});

describe("a client", () => {
  const told = [7, 8, ["e"], -1, ["a", "b"], 0, "text"];
  const keys = (count, length) => many(count, (index) => `${index}`.padStart(length, "k"));

  test.each([
    ["a head that it was not told", "9109", "UNKNOWN_SLOT", /head slot 9/],
    ["a shape that it was not told", "920881fe920102", "UNKNOWN_SLOT", /data\[1\].*shape slot 1/],
    ["a shape past the table", "920881cdffff9101", "UNKNOWN_SLOT", /shape slot 65535/],
    ["a string that it was not told", "9208d001", "UNKNOWN_SLOT", /string slot 1/],
    ["a record with too few values", "920881ff9101", "INVALID_RECORD", /does not fit/],
    ["a record of the last frame's slots", "92088100920102", "INVALID_RECORD", /does not fit/],
    ["a head with no id", "9192a165c3", "TRUNCATED", /ends early/],
    ["a reserved name", hex(encode([["disconnect"]])), "INVALID_PACKET", /reserved/],
    ["a reserved name's slot", hex(encode([7, 9, ["disconnect"]])), "INVALID_PACKET", /reserved/],
    ["a bad namespace", hex(encode([["e", false, "x"]])), "INVALID_PACKET", /namespace/],
    ["a bad id", hex(encode([["e", true], -1])), "INVALID_PACKET", /integer/],
    ["too many arguments", hex(encode([8, ...Array(110).fill(0)])), "MAX_ARGUMENTS", /100/],
    ["definitions in definitions", hex(encode([7, [7, [8]]])), "UNKNOWN_SLOT", /head slot 7/],
    ["more after the frame", "910800", "TRAILING_BYTES", /more bytes/],
    ...[
      [256, ["e"]],
      [1536, "text"],
      [-1025, ["a"]],
      [0.5, "text"],
      ["length", "text"],
      [9, ["e".repeat(254)]],
      [1, "t".repeat(127)],
      [-2, []],
      [-2, keys(257, 3)],
      [-2, keys(64, 31)],
      [-2, keys(1, 33)],
    ].map((pair, index) => [
      `bad definition ${index}`,
      hex(encode([7, ...pair])),
      "INVALID_PACKET",
      /./,
    ]),
  ])("refuses %s", (_, frame, code, message) => {
    const client = adaptiveClient(parser);
    expect(client.decode([encode(told)])).toBeUndefined();
    expect(client.decode([bytes("930881ff920102d000")])).toEqual(
      event("e", { a: 1, b: 2 }, "text"),
    );
    const error = thrownBy(() => client.decode([bytes(frame)]));
    expect(error).toMatchObject({
      name: "DecodeError",
      code,
      message: expect.stringMatching(message),
    });
  });

  test("takes __proto__ as a key like any other", () => {
    const frame = encode([7, -1, ["__proto__"], [["e"], new Map([[-1, [{ a: 1 }]]])]]);
    const [, value] = adaptiveClient(parser).decode([frame]).data;
    expect([Object.keys(value), value.a]).toEqual([["__proto__"], undefined]);
  });

  test("forgets its table with its connection", () => {
    const [encoder, decoder] = [new parser.Encoder(), new parser.Decoder()];
    encoder.encode({ type: 0, nsp: "/" });
    decoder.add(encode(told));
    encoder.encode({ type: 0, nsp: "/second" });
    expect(readFrame(parser, bytes("9108"), decoder)).toEqual(event("e"));
    decoder.destroy();
    encoder.encode({ type: 0, nsp: "/" });
    expect(thrownBy(() => decoder.add(bytes("9108"))).code).toBe("UNKNOWN_SLOT");
  });

  test("reads a compact frame by the compact wire's rules", () => {
    const client = adaptiveClient(parser);
    client.decode([encode(told)]);
    expect(client.decode([bytes("92cc0293a16581ff920102d000")])).toEqual(
      event("e", { "-1": [1, 2] }, 0),
    );
  });

  test("holds at most 50 MB, whatever a server defines", () => {
    const client = adaptiveClient(parser);
    const heap = () => {
      gc();
      return process.memoryUsage().heapUsed;
    };
    const before = heap();
    let count = 0;
    const fresh = (length) => (count++).toString(36).padStart(length, "_");
    for (let round = 0; round < 2; round++) {
      for (let slot = 0; slot < 1024; slot++)
        client.decode([encode([7, -1 - slot, many(255, () => fresh(7))])]);
      for (let slot = 0; slot < 1536; slot++) client.decode([encode([7, slot, fresh(126)])]);
      for (let slot = 8; slot < 256; slot++) client.decode([encode([7, slot, [fresh(250)]])]);
    }
    expect(heap() - before).toBeLessThan(50e6);
    expect(client.decode([bytes("9108")]).data[0]).toHaveLength(250);
  });

  test("that has not offered, and a server, take no definitions", () => {
    const server = new parser.Decoder();
    readFrame(parser, adaptiveClient(parser).offer, server);
    const quiet = adaptiveClient(configure({ wire: "compact", onError() {} })).decoder;
    for (const decoder of [server, quiet]) {
      for (const frame of [told, [8], [["e"]]])
        expect(thrownBy(() => decoder.add(encode(frame))).code).toBe("INVALID_PACKET");
    }
  });
});
