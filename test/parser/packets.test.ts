import * as reference from "@msgpack/msgpack";
import fc from "fast-check";
import * as jsonParser from "socket.io-parser";
import parser, * as namespace from "sockpack";
import { configure, DecodeError, Ext, extension, richTypes, Uuid, uuid } from "sockpack";
import { describe, expect, test, vi } from "vitest";
import { seeded } from "../support/arbitraries.js";
import { bytes, hex, isAsInBrowser, thrownBy } from "../support/bytes.js";
import { event, frameOf, readFrame } from "../support/packets.js";

const WIRES = ["standard", "notepack", "compact"];
const read = (envelope) => readFrame(parser, reference.encode(envelope));
const binary = (...values) =>
  isAsInBrowser ? Uint8Array.from(values).buffer : Buffer.from(values);

test("the default export and the namespace are the same parser", () => {
  expect([namespace.Encoder, namespace.Decoder, namespace.protocol]).toEqual([
    parser.Encoder,
    parser.Decoder,
    jsonParser.protocol,
  ]);
  expect(namespace.PacketType).toEqual(jsonParser.PacketType);
});

describe.each(WIRES)("wire %s", (wire) => {
  const writer = configure({ wire });

  test.each([
    { type: 0, nsp: "/" },
    { type: 0, nsp: "/admin", data: { token: "t", at: new Date(5) } },
    { type: 1, nsp: "/größe" },
    { type: 2, nsp: "/", data: ["e"] },
    { type: 2, nsp: "/", data: [7, 1, 2], id: 0 },
    { type: 2, nsp: "/a", data: ["", ...Array(99).fill({ a: 1 })], id: 2 ** 53 - 1 },
    { type: 3, nsp: "/", data: [], id: 0 },
    { type: 3, nsp: "/", data: [{ a: 1 }, "disconnect"], id: 300 },
    { type: 4, nsp: "/", data: "refused" },
    { type: 4, nsp: "/a", data: { message: "no", data: { code: 1 } } },
  ])("any decoder reads %j", (packet) => {
    const sent = Object.freeze({ id: undefined, ...packet, options: { compress: true } });
    const frames = new writer.Encoder().encode(sent);
    expect(frames).toHaveLength(1);
    expect(Buffer.isBuffer(frames[0])).toBe(!isAsInBrowser);
    for (let round = 0; round < 20; round++)
      expect(readFrame(parser, frameOf(writer, sent))).toStrictEqual(packet);
  });

  test("any JSON value arrives as with the default parser", () => {
    const holds = (value) => {
      const packet = event("e", value);
      expect(JSON.stringify(readFrame(parser, frameOf(writer, packet)))).toBe(
        JSON.stringify(readFrame(jsonParser, frameOf(jsonParser, packet))),
      );
    };
    fc.assert(fc.property(fc.jsonValue({ stringUnit: "grapheme" }), holds), seeded());
  });

  describe.each([
    { rawStrings: true },
    { maps: "Map" },
    { int64: "bigint" },
    { int64: "string" },
    { integersAsFloats: true, floats: "float32" },
    { maxStrLength: 1 },
    { oldSpec: true, sortKeys: true },
    { extensions: [uuid({ strings: true }), ...richTypes()] },
    {
      extensions: [
        extension({
          type: 1,
          test: () => true,
          encode: () => new Uint8Array(),
          decode: () => "claimed",
        }),
      ],
    },
  ])("what Socket.IO reads is untouched by %o", (options) => {
    const id = "f81d4fae-7dec-11d0-a765-00a0c91e6bf6";
    test.each([false, true])("read with the same options: %s", (same) => {
      const configured = configure({ wire, ...options });
      const encoder = new configured.Encoder();
      const decoder = new (same ? configured : parser).Decoder();
      for (const packet of [
        { type: 0, nsp: "/room", data: { sid: id, pid: id } },
        { type: 0, nsp: "/room", data: { pid: id, offset: id } },
        { type: 2, nsp: "/room", data: [2 ** 40 + 1], id: 2 ** 40 + 1 },
        { type: 2, nsp: "/", data: [id, id] },
        { type: 4, nsp: "/", data: { message: id } },
      ]) {
        expect(readFrame(parser, encoder.encode(packet)[0], decoder)).toEqual(packet);
      }
    });
  });

  test("an error names the argument", () => {
    const error = thrownBy(() => frameOf(writer, event("e", { user: { avatar: 2n ** 70n } })));
    expect(error).toMatchObject({ name: "EncodeError", path: "data[1].user.avatar" });
    const frame = Buffer.from(frameOf(writer, event("e", { user: { avatar: 0 } })));
    frame[frame.length - 1] = 0xc1;
    expect(thrownBy(() => readFrame(parser, frame))).toMatchObject({
      path: "data[1].user.avatar",
      offset: frame.length - 1,
    });
  });
});

test("the standard envelope is a plain map, less what is absent", () => {
  expect(hex(frameOf(parser, { ...event("e"), id: 0, options: {} }))).toBe(
    hex(reference.encode({ type: 2, nsp: "/", data: ["e"], id: 0 })),
  );
  expect(reference.decode(frameOf(parser, { type: 0, nsp: "/", data: undefined }))).toStrictEqual({
    type: 0,
    nsp: "/",
  });
});

test("a frame may be a view at any offset, or an ArrayBuffer", () => {
  const frame = frameOf(parser, event("e", Uint8Array.of(1, 2), "é".repeat(1500)));
  const padded = Buffer.concat([Buffer.alloc(3), frame, Buffer.alloc(3)]).subarray(3, -3);
  for (const input of [padded, new Uint8Array(frame).buffer]) {
    expect(readFrame(parser, input)).toStrictEqual(event("e", binary(1, 2), "é".repeat(1500)));
  }
});

test.each([
  [
    { type: 0, nsp: null, data: null, id: null },
    { type: 0, nsp: "/" },
  ],
  [
    { id: 1, data: ["e"], extra: { a: [1] }, nsp: "/a", type: 2 },
    { type: 2, nsp: "/a", data: ["e"], id: 1 },
  ],
  [{ type: 5, data: ["e"], attachments: 1 }, event("e")],
  [
    { ...event("e"), id: "0" },
    { ...event("e"), id: 0 },
  ],
  [
    { type: 3, data: [], id: "120" },
    { type: 3, nsp: "/", data: [], id: 120 },
  ],
  [
    { type: 6, data: [], id: 1 },
    { type: 3, nsp: "/", data: [], id: 1 },
  ],
  [
    { type: 1, nsp: "/", data: ["dropped"] },
    { type: 1, nsp: "/" },
  ],
])("is lenient with %j", (envelope, packet) => {
  expect(read(envelope)).toStrictEqual(packet);
});

test.each(
  [
    null,
    2,
    "text",
    {},
    [],
    [2],
    ["e"],
    [1, 2, 3],
    [2, "/a", "/b", ["e"]],
    [2, 1, 2, ["e"]],
    [2, null, true, ["e"]],
    [3, {}],
    { type: 7 },
    { type: -1 },
    { type: 1.5 },
    { type: "2", data: ["e"] },
    { type: null },
    { type: 0, nsp: 1 },
    { type: 0, nsp: "admin" },
    { type: 0, data: [] },
    { type: 0, data: "text" },
    { type: 0, data: new Date(0) },
    { type: 0, data: new Uint8Array(1) },
    { type: 2 },
    { type: 2, data: null },
    { type: 2, data: {} },
    { type: 2, data: "e" },
    { data: { length: 1 }, type: 2 },
    ...[[], [{}], [null], [true], [["e"]], [new Uint8Array(1)]].map((data) => ({
      type: 2,
      nsp: "/",
      data,
    })),
    ...[
      "connect",
      "connect_error",
      "disconnect",
      "disconnecting",
      "newListener",
      "removeListener",
    ].flatMap((name) => [event(name), [2, [name]], { type: 5, data: [name] }]),
    ...[-1, 1.5, "", "01", "1e3", " 1", "-1", "9007199254740992", 2 ** 53, true, []].map((id) => ({
      ...event("e"),
      id,
    })),
    { type: 3, id: 1 },
    { type: 3, id: 1, data: 1 },
    { type: 4 },
    { type: 4, data: null },
    { type: 4, data: 1 },
    { type: 4, data: [] },
  ].map((envelope) => [envelope]),
)("refuses %j", (envelope) => {
  for (let round = 0; round < 10; round++) {
    expect(thrownBy(() => read(envelope))).toMatchObject({
      name: "DecodeError",
      code: "INVALID_PACKET",
    });
  }
});

test("a second type or data cannot slip past the checks", () => {
  const entry = (key, value) => hex(reference.encode(key)) + hex(reference.encode(value));
  for (const entries of [
    [entry("type", 3), entry("data", ["disconnect"]), entry("type", 2)],
    [entry("data", ["e"]), entry("type", 2), entry("data", ["f"])],
  ]) {
    expect(thrownBy(() => readFrame(parser, bytes(`83${entries.join("")}`))).code).toBe(
      "INVALID_PACKET",
    );
  }
});

test("maxArguments counts the name, as socket.io-parser does", () => {
  expect(read(event("e", ...Array(99).fill(0))).data).toHaveLength(100);
  expect(thrownBy(() => read(event("e", ...Array(100).fill(0)))).code).toBe("MAX_ARGUMENTS");
  expect(
    thrownBy(() => readFrame(configure({ maxArguments: 2 }), frameOf(parser, event("e", 1, 2))))
      .code,
  ).toBe("MAX_ARGUMENTS");
});

test("onError hears decode errors, and never a listener's", () => {
  const onError = vi.fn();
  const decoder = new (configure({ onError }).Decoder)();
  const error = thrownBy(() => decoder.add('2["e"]'));
  expect(error).toBeInstanceOf(DecodeError);
  expect(error).toMatchObject({
    code: "TEXT_FRAME",
    message: expect.stringContaining("JSON parser"),
  });
  const mine = new Error("mine");
  decoder.on("decoded", () => {
    throw mine;
  });
  expect(thrownBy(() => decoder.add(frameOf(parser, event("e"))))).toBe(mine);
  expect(onError.mock.calls).toEqual([[error]]);
});

test("listeners come and go as Socket.IO expects", () => {
  const decoder = new parser.Decoder();
  const [first, second] = [vi.fn(), vi.fn()];
  const add = () => decoder.add(frameOf(parser, event("e")));
  decoder.destroy();
  add();
  decoder.on("decoded", first).on("decoded", second);
  add();
  decoder.removeListener("decoded", first);
  add();
  decoder.off("decoded", second);
  add();
  expect([first.mock.calls.length, second.mock.calls.length]).toEqual([1, 2]);
});

describe("ext 0 of notepack.io", () => {
  const START = "83 a474797065 02 a36e7370 a12f a464617461";
  const CONNECT = "83 a474797065 00 a464617461 d40000 a36e7370 a12f";

  test("is undefined, a Date or binary, by its header", () => {
    const frame = bytes(`${START} 95 a165 d40000 d700ffffffffffffffff c702000102 d5000102`);
    expect(readFrame(parser, frame).data).toStrictEqual([
      "e",
      undefined,
      new Date(-1),
      binary(1, 2),
      new Ext(0, Uint8Array.of(1, 2)),
    ]);
  });

  test("belongs to the user who registers it, but for undefined in the envelope", () => {
    const python = configure({ extensions: [uuid({ type: 0 })] });
    expect(readFrame(python, bytes(CONNECT))).toStrictEqual({ type: 0, nsp: "/" });
    expect(
      readFrame(python, bytes(`${START} 92 a165 d800${"00".repeat(16)}`)).data[1],
    ).toBeInstanceOf(Uuid);
    expect(() => configure({ wire: "notepack", extensions: [uuid({ type: 0 })] })).toThrow(
      /code 0/,
    );
  });

  test("carries dates in the notepack wire, but not in its codec", () => {
    const notepack = configure({ wire: "notepack" });
    expect(hex(frameOf(notepack, event("e", new Date(-1))))).toBe(
      hex(bytes(`${START} 92 a165 d700ffffffffffffffff`)),
    );
    expect(hex(notepack.codec.encode(new Date(0)))).toBe("d6ff00000000");
  });
});

test.each([{ wire: "json" }, { maxArguments: 0 }, { onError: 1 }, { parser: 1 }])(
  "configure refuses %o",
  (options) => {
    expect(() => configure(options)).toThrow(TypeError);
  },
);
