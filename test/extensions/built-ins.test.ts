import { runInNewContext } from "node:vm";
import fc from "fast-check";
import {
  bigint,
  createCodec,
  Ext,
  encode,
  error,
  richTypes,
  set,
  Timestamp,
  timestamp,
  Uuid,
  uuid,
} from "sockpack/codec";
import { describe, expect, test } from "vitest";
import { seeded } from "../support/arbitraries.js";
import { bytes, hex, isAsInBrowser, thrownBy } from "../support/bytes.js";

const through = (codec, value) => codec.decode(codec.encode(value));
const TEXT = "f81d4fae-7dec-11d0-a765-00a0c91e6bf6";

describe("uuid", () => {
  test("is 16 bytes under code 2, or another", () => {
    const id = Uuid.parse(TEXT.toUpperCase());
    expect(hex(createCodec({ extensions: [uuid()] }).encode(id))).toBe(`d802${hex(bytes(TEXT))}`);
    expect(
      createCodec({ extensions: [uuid({ type: 0 })] }).decode(bytes(`d800${TEXT}`)),
    ).toStrictEqual(id);
  });

  test("has text, bytes and equality", () => {
    const id = new Uuid(bytes(TEXT));
    id.bytes.fill(0);
    expect([String(id), JSON.stringify(id), hex(id.bytes)]).toEqual([
      TEXT,
      `"${TEXT}"`,
      hex(bytes(TEXT)),
    ]);
    expect([id.equals(Uuid.parse(TEXT)), id.equals(Uuid.random()), id.equals(TEXT)]).toEqual([
      true,
      false,
      false,
    ]);
    expect(id).not.toEqual(Uuid.random());
    expect(() => Uuid.parse(`${TEXT}\n`)).toThrow(/is not a UUID/);
    expect(() => new Uuid(new Uint8Array(15))).toThrow(/16 bytes/);
  });

  test("random is version 4", () => {
    for (let round = 0; round < 50; round++)
      expect(String(Uuid.random())).toMatch(/^.{14}4.{4}[89ab]/);
  });

  test("strings: true packs lower-case UUID values only", () => {
    const codec = createCodec({ extensions: [uuid({ strings: true })] });
    const value = { [TEXT]: [TEXT, TEXT.toUpperCase(), "x".repeat(36)], id: TEXT };
    expect(through(codec, value)).toEqual(value);
    expect(encode(value).length - codec.encode(value).length).toBe(2 * (38 - 18));
    expect(through(codec, Uuid.parse(TEXT))).toBe(TEXT);
  });
});

test("timestamp keeps nanoseconds", () => {
  const codec = createCodec({ extensions: [timestamp()] });
  const moment = new Timestamp(-1, 999_999_999);
  expect(through(codec, [moment, new Date(-1)])).toStrictEqual([
    moment,
    Timestamp.fromDate(new Date(-1)),
  ]);
  expect([moment.toDate(), moment.toJSON()]).toEqual([
    new Date(-1),
    "1969-12-31T23:59:59.999999999Z",
  ]);
  expect(() => new Timestamp(0, 1e9)).toThrow(RangeError);
});

describe("bigint", () => {
  const codec = createCodec({ extensions: [bigint({ type: 1 })] });
  test.each([
    [0n, "d401 00"],
    [-1n, "c70501 01 00000001"],
    [2n ** 64n + 2n, "c70d01 00 00000002 00000000 00000001"],
  ])("%s is %s", (value, form) => {
    expect(hex(codec.encode(value))).toBe(hex(bytes(form)));
  });

  test("every bigint comes back", () => {
    const holds = (value) => through(codec, { value }).value === value;
    fc.assert(fc.property(fc.bigInt({ min: -(2n ** 900n), max: 2n ** 900n }), holds), seeded());
  });
});

describe("richTypes", () => {
  const codec = createCodec({ extensions: [...richTypes()] });
  const { buffer } = Float64Array.of(1.5, -2, 3);
  const values = [
    5n,
    new Map([
      [{ a: 1 }, new Set([1n, undefined])],
      [1, undefined],
      ["1", /a/],
    ]),
    /a\/b[/]\n\p{L}/giu,
    new URL(`data:,${"a".repeat(5000)}`),
    new URL("https://example.com/a b?c#d"),
    { kept: undefined, list: [undefined] },
    ...[
      Int8Array,
      Uint8Array,
      Uint8ClampedArray,
      Int16Array,
      Uint16Array,
      Int32Array,
      Uint32Array,
      Float32Array,
      Float64Array,
      BigInt64Array,
      BigUint64Array,
    ].map((Kind) => new Kind(buffer, 8, 1)),
    new DataView(buffer.slice(1, 4)),
    buffer,
  ];

  test.each(values.map((value) => [value]))("%o comes back as itself", (value) => {
    expect(through(codec, ["unaligned", value])).toStrictEqual(["unaligned", value]);
  });

  test.skipIf(isAsInBrowser)("a Buffer stays bin", () => {
    expect(hex(codec.encode(Buffer.of(1)))).toBe("c40101");
  });

  test("typed arrays are little-endian", () => {
    expect(hex(codec.encode(Uint16Array.of(0x0102)))).toBe("c70376040201");
  });

  test("kinds of another realm are found", () => {
    const source = "[new Map([[1, 2]]), new Set([1]), /a/g, Int16Array.of(1), new TypeError('x')]";
    expect(through(codec, runInNewContext(source))).toStrictEqual([
      new Map([[1, 2]]),
      new Set([1]),
      /a/g,
      Int16Array.of(1),
      new TypeError("x"),
    ]);
  });

  test("each works alone, and the codes can move", () => {
    expect(hex(createCodec({ extensions: [set({ type: 1 })] }).encode([new Set(), 5n]))).toBe(
      "92d4019005",
    );
    expect(hex(createCodec({ extensions: richTypes({ type: 20 }) }).encode(undefined))).toBe(
      "d41b00",
    );
  });

  test.each([{}, { maps: "Map" }, { rawStrings: true }])(
    "an Error keeps its class, cause and fields under %o",
    (options) => {
      class Custom extends Error {
        name = "Custom";
      }
      const sent = Object.assign(new RangeError("outer", { cause: new Custom("inner") }), {
        status: 400,
      });
      const received = through(createCodec({ ...options, extensions: richTypes() }), sent);
      expect(received).toBeInstanceOf(RangeError);
      expect({ ...received }).toEqual({ status: 400 });
      expect([received.stack, received.cause.name, received.cause.message]).toEqual([
        "RangeError: outer",
        "Custom",
        "inner",
      ]);
    },
  );

  test("an AggregateError keeps its errors", () => {
    const received = through(codec, new AggregateError([new TypeError("a")], "all"));
    expect(received).toBeInstanceOf(AggregateError);
    expect(received.errors).toStrictEqual([new TypeError("a")]);
  });

  test("a stack is sent only on request", () => {
    const sent = new Error("x");
    expect(Buffer.from(codec.encode(sent)).includes("built-ins")).toBe(false);
    expect(through(createCodec({ extensions: [error({ stack: true })] }), sent).stack).toBe(
      sent.stack,
    );
  });

  test("an Error's payload cannot set its prototype or break its echo", () => {
    const payload = encode(
      JSON.parse('{"name":"Function","message":"","__proto__":{"evil":1},"constructor":1}'),
    );
    const received = codec.decode(encode(new Ext(117, payload)));
    expect(Object.getPrototypeOf(received)).toBe(Error.prototype);
    expect([received.evil, received.constructor]).toEqual([undefined, Error]);
    expect(through(codec, received).name).toBe("Function");
  });
});

test.each([
  [2, "00".repeat(15)],
  [2, "00".repeat(17)],
  [2, ""],
  [-1, "00".repeat(5)],
  [-1, "000000007fffffffffffffff"],
  [-1, "3b9aca000000000000000000"],
  [112, ""],
  [112, "0000"],
  [112, "0200000001"],
  [113, "90"],
  [113, "8000"],
  [114, "80"],
  [114, "01"],
  [115, ""],
  [115, "61"],
  [115, "2f282f"],
  [116, "6e6f"],
  [117, "90"],
  [117, "80"],
  [117, "82a46e616d6501a76d657373616765a0"],
  [118, ""],
  [118, "63"],
  [118, "08000000"],
  [119, ""],
  [119, "01"],
])("ext %d refuses the payload %j", (type, payload) => {
  const codec = createCodec({ extensions: [uuid(), timestamp(), ...richTypes()] });
  const frame = Uint8Array.of(0x92, 0xc7, payload.length / 2, type, ...bytes(payload), 0);
  expect(thrownBy(() => codec.decode(frame))).toMatchObject({
    name: "DecodeError",
    code: "INVALID_EXTENSION",
    path: "[0]",
  });
});

test("a polyfill's URL arrives as a URL", () => {
  class Polyfilled {
    href = "https://example.com/a";
    toJSON() {
      return this.href;
    }
  }
  // As Web IDL defines it. A getter is not run.
  Object.defineProperty(Polyfilled.prototype, Symbol.toStringTag, { value: "URL" });
  const copy = through(createCodec({ extensions: richTypes() }), new Polyfilled());
  expect([copy instanceof URL, copy.href]).toEqual([true, "https://example.com/a"]);
});
