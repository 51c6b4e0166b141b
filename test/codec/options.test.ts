import { createCodec, decode, Ext, encode } from "sockpack/codec";
import { describe, expect, test } from "vitest";
import { bin, bytes, hex, nest, thrownBy } from "../support/bytes.js";
import { Box, box } from "../support/money.js";

test.each([
  [{ maxdepth: 1 }, /Unknown option "maxdepth"/],
  [{ wire: "compact" }, /Unknown option "wire"/],
  [{ int64: "long" }, /int64 must be one of \["auto",/],
  [{ sortKeys: 1 }, /sortKeys must be/],
  [{ maxDepth: 0 }, /maxDepth must be/],
  [{ maxStrLength: 1.5 }, /maxStrLength must be/],
  [{ maxBinLength: "9" }, /maxBinLength must be/],
  [{ binary: null }, /binary must be/],
  [{ extensions: box }, /extensions must be/],
  [null, /must be an object/],
])("%o is refused", (options, message) => {
  expect(() => createCodec(options)).toThrow(message);
});

test.each([
  ["auto", [1, 2 ** 32, 2n ** 63n, -(2n ** 63n)]],
  ["bigint", [1, 2n ** 32n, 2n ** 63n, -(2n ** 63n)]],
  ["number", [1, 2 ** 32, 2 ** 63, -(2 ** 63)]],
  ["string", [1, 2 ** 32, "9223372036854775808", "-9223372036854775808"]],
])("int64: %s", (int64, expected) => {
  expect(createCodec({ int64 }).decode(encode([1, 2 ** 32, 2n ** 63n, -(2n ** 63n)]))).toEqual(
    expected,
  );
});

test("int64: bigint keeps a small bigint a bigint", () => {
  const codec = createCodec({ int64: "bigint" });
  expect(codec.decode(codec.encode([5n, -5n, 5]))).toEqual([5n, -5n, 5]);
});

test("maps: Map takes any keys", () => {
  const codec = createCodec({ maps: "Map" });
  const map = new Map([
    [[1], "a"],
    [
      new Date(0),
      new Map([
        [1, 2],
        ["1", 3],
      ]),
    ],
  ]);
  expect(codec.decode(codec.encode(map))).toEqual(map);
  expect(thrownBy(() => decode(codec.encode(map)))).toMatchObject({
    code: "INVALID_KEY",
    offset: 1,
    message: expect.stringContaining('maps: "Map"'),
  });
});

test("binary and copyBinary", () => {
  const input = bytes("c4020102");
  const read = (options) => createCodec(options).decode(input);
  const [view, plain] = [read({}), read({ binary: "Uint8Array" })];
  const copies = [
    read({ copyBinary: true }),
    read({ binary: "Uint8Array", copyBinary: true }),
    read({ binary: "ArrayBuffer" }),
  ];
  input[2] = 9;
  expect([view, plain]).toStrictEqual([bin(9, 2), Uint8Array.of(9, 2)]);
  expect(copies).toStrictEqual([bin(1, 2), Uint8Array.of(1, 2), Uint8Array.of(1, 2).buffer]);
  expect(copies[0].buffer.byteLength).toBe(2);
});

test.each([
  [{ floats: "auto" }, [0.5, 0.1, 1], "93 ca3f000000 cb3fb999999999999a 01"],
  [{ floats: "float32" }, [0.1, 1], "92 ca3dcccccd 01"],
  [{ integersAsFloats: true }, { a: 1 }, "81 a161 cb3ff0000000000000"],
  [
    { integersAsFloats: true, floats: "auto" },
    [1, 2 ** 24 + 1],
    "92 ca3f800000 cb4170000010000000",
  ],
  [
    { sortKeys: true },
    { b: 1, a: { d: 1, c: 2 }, 10: 0, 9: 0 },
    "84 a23130 00 a139 00 a161 82a16302a16401 a162 01",
  ],
  [
    { sortKeys: true },
    new Map([
      ["a", 0],
      [10, 0],
      [9, 0],
    ]),
    "83 0900 0a00 a16100",
  ],
  [{ undefinedAsNil: true }, { a: undefined, b() {} }, "81 a161 c0"],
  [{ oldSpec: true }, ["a".repeat(32), Uint8Array.of(1)], `92 da0020${"61".repeat(32)} a101`],
])("%o", (options, value, form) => {
  expect(hex(createCodec(options).encode(value))).toBe(hex(bytes(form)));
});

test("rawStrings reads values as bytes, and keys as text", () => {
  expect(createCodec({ rawStrings: true }).decode(bytes("81 a161 a2ff00"))).toStrictEqual({
    a: bin(255, 0),
  });
});

test("unknownExtensions: error holds both ways", () => {
  const codec = createCodec({ unknownExtensions: "error" });
  expect(thrownBy(() => codec.decode(bytes("91d40501")))).toMatchObject({
    code: "UNKNOWN_EXTENSION",
    path: "[0]",
    offset: 1,
  });
  expect(thrownBy(() => codec.encode(new Ext(5, new Uint8Array(1)))).cause.code).toBe(
    "UNKNOWN_EXTENSION",
  );
});

describe.each([3, 20, 200, 300])("a length limit of %d holds both ways", (limit) => {
  test.each([
    ["maxStrLength", (size) => "a".repeat(size)],
    ["maxStrLength", (size) => "é".padEnd(size - 1, "a")],
    ["maxStrLength", (size) => ({ ["k".repeat(size)]: 0 })],
    ["maxBinLength", (size) => new Uint8Array(size)],
    ["maxArrayLength", (size) => Array(size).fill(0)],
    [
      "maxMapLength",
      (size) => Object.fromEntries(Array.from({ length: size }, (_, index) => [`k${index}`, 0])),
    ],
    ["maxExtLength", (size) => new Ext(1, new Uint8Array(size))],
  ])("%s %#", (option, make) => {
    const codec = createCodec({ [option]: limit });
    const refusal = { code: "MAX_LENGTH", message: expect.stringContaining(option) };
    for (let round = 0; round < 20; round++) {
      expect(hex(codec.encode(codec.decode(encode([make(limit)]))))).toBe(
        hex(encode([make(limit)])),
      );
      const over = encode([make(limit + 1)]);
      decode(over);
      expect(thrownBy(() => codec.encode([make(limit + 1)]))).toMatchObject(refusal);
      expect(thrownBy(() => codec.decode(over))).toMatchObject(refusal);
    }
  });
});

test("text that would outgrow maxStrLength when echoed is refused on arrival", () => {
  expect(thrownBy(() => createCodec({ maxStrLength: 4 }).decode(bytes("a2ffff"))).code).toBe(
    "MAX_LENGTH",
  );
});

describe.each([1, 5, 16, 17, 512])("a depth of %d", (maxDepth) => {
  test.each([
    ["arrays", (inner) => [inner]],
    ["objects", (inner) => ({ inner })],
    ["Maps", (inner) => new Map([["inner", inner]])],
    ["extensions", (inner) => new Box(inner)],
  ])("holds both ways for %s", (_, wrap) => {
    const codec = createCodec({ extensions: [box], ...(maxDepth !== 512 && { maxDepth }) });
    const deepest = codec.encode(nest(maxDepth, wrap));
    expect(hex(codec.encode(codec.decode(deepest)))).toBe(hex(deepest));
    const tooDeep = nest(maxDepth + 1, wrap);
    expect(thrownBy(() => codec.encode(tooDeep)).code).toBe("MAX_DEPTH");
    const frame = createCodec({ extensions: [box], maxDepth: 600 }).encode(tooDeep);
    expect(thrownBy(() => codec.decode(frame)).code).toBe("MAX_DEPTH");
  });
});
