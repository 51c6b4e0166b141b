import * as reference from "@msgpack/msgpack";
import { createCodec, decode, Ext, encode } from "sockpack/codec";
import { expect, test } from "vitest";
import { bytes, hex } from "../support/bytes.js";
import { Box, box } from "../support/money.js";

const around = (...edges) =>
  edges.flatMap((edge) => [edge - 1, edge, edge + 1]).filter((n) => n >= 0);
const SIZES = around(0, 4, 8, 12, 15, 24, 31, 64, 96, 255, 1024, 2048, 4096, 65535);

function expectAsReference(value) {
  const expected = Buffer.from(reference.encode(value));
  expect(expected.equals(encode(value))).toBe(true);
  expect(Buffer.from(reference.encode(decode(expected))).equals(expected)).toBe(true);
}

test.each([
  [0, "00"],
  [127, "7f"],
  [128, "cc80"],
  [255, "ccff"],
  [256, "cd0100"],
  [65535, "cdffff"],
  [65536, "ce00010000"],
  [2 ** 31 - 1, "ce7fffffff"],
  [2 ** 31, "ce80000000"],
  [2 ** 32 - 1, "ceffffffff"],
  [2 ** 32, "cf0000000100000000"],
  [2 ** 53 - 1, "cf001fffffffffffff"],
  [2 ** 53, "cb4340000000000000"],
  [-1, "ff"],
  [-32, "e0"],
  [-33, "d0df"],
  [-128, "d080"],
  [-129, "d1ff7f"],
  [-32768, "d18000"],
  [-32769, "d2ffff7fff"],
  [-(2 ** 31), "d280000000"],
  [-(2 ** 31) - 1, "d3ffffffff7fffffff"],
  [1 - 2 ** 53, "d3ffe0000000000001"],
  [-0, "cb8000000000000000"],
  [0.5, "cb3fe0000000000000"],
  [Number.NaN, "cb7ff8000000000000"],
  [Infinity, "cb7ff0000000000000"],
  [-Infinity, "cbfff0000000000000"],
])("the number %d is %s, alone and in containers", (number, form) => {
  expect(hex(encode(number))).toBe(form);
  expect(hex(encode([number, { a: number }]))).toBe(`92${form}81a161${form}`);
  expect(decode(bytes(`92${form}81a161${form}`))).toEqual([number, { a: number }]);
});

test.each(["a", "é", "世", "🎉"])(
  "text of %s at every size boundary, as value and key",
  (character) => {
    const width = Buffer.byteLength(character);
    for (const size of SIZES) {
      for (const text of [
        "x".repeat(size % width) + character.repeat(Math.floor(size / width)),
        character.repeat(size),
        "x".repeat(size) + character,
      ]) {
        // Often enough for the key to be cached.
        for (let round = 0; round < (size < 70 ? 20 : 1); round++)
          expectAsReference([text, { [text]: text }]);
      }
    }
  },
);

test.each(SIZES)("bin, array, map and ext of size %d", (size) => {
  const data = new Uint8Array(size).map((_, index) => index);
  expectAsReference([data, 1]);
  expectAsReference([Array.from(data), Array.from(data, (byte) => byte + 0.5)]);
  expectAsReference([
    Object.fromEntries(Array.from(data, (byte, index) => [`k${index}`, byte])),
    1,
  ]);
  const ext = encode(new Ext(9, data));
  expect(hex(ext)).toBe(hex(reference.encode(new reference.ExtData(9, data))));
  expect(hex(encode(decode(ext)))).toBe(hex(ext));
});

test("an extension's value gets the smallest ext header at every size", () => {
  const codec = createCodec({ extensions: [box] });
  for (const size of [...Array(20).keys(), ...around(96, 253, 65532)]) {
    const text = "x".repeat(size);
    const expected = reference.encode([new reference.ExtData(11, reference.encode(text)), 1]);
    expect(hex(codec.encode([new Box(text), 1]))).toBe(hex(expected));
  }
});

test("a message is whole wherever the end of a slab falls in it", () => {
  const wide = Object.fromEntries(Array.from({ length: 17 }, (_, index) => [`key${index}`, index]));
  const value = [
    {
      aRatherLongKeyOfTwentyNineChr: "twenty-four characters..",
      é: "世界".repeat(9),
      t: new Date(1e12 + 1),
    },
    wide,
    1.5,
    -70000,
    Uint8Array.of(1, 2),
    null,
  ];
  const expected = hex(
    reference.encode([value, new reference.ExtData(11, reference.encode(value))]),
  );
  const codec = createCodec({ extensions: [box] });
  const slab = 65536;
  for (let left = 0; left <= expected.length / 2 + 70; left++) {
    let last = codec.encode(0);
    while (last.buffer.byteLength !== slab || slab - last.byteOffset - last.length < 2000)
      last = codec.encode(new Uint8Array(1000));
    const filler = codec.encode(new Uint8Array(slab - last.byteOffset - last.length - left - 3));
    const before = hex(filler);
    expect(hex(codec.encode([value, new Box(value)]))).toBe(expected);
    expect(hex(filler)).toBe(before);
  }
});

test.each([
  [0, "d6ff00000000"],
  [(2 ** 32 - 1) * 1000, "d6ffffffffff"],
  [2 ** 32 * 1000, "d7ff0000000100000000"],
  [1, "d7ff003d090000000000"],
  [2 ** 34 * 1000 - 1, "d7ffee2e1f03ffffffff"],
  [2 ** 34 * 1000, "c70cff000000000000000400000000"],
  [-1, "c70cff3b8b87c0ffffffffffffffff"],
  [8.64e15, "c70cff00000000000007dba8218000"],
  [-8.64e15, "c70cff00000000fffff82457de8000"],
])("the date %d is %s", (time, form) => {
  expect(hex(encode(new Date(time)))).toBe(form);
  expect(decode(bytes(form))).toEqual(new Date(time));
});
