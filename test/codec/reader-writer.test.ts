import fc from "fast-check";
import { createCodec, Ext, encode, Reader, Timestamp, Writer } from "sockpack/codec";
import { expect, test } from "vitest";
import { plainValue, seeded } from "../support/arbitraries.js";
import { bytes, hex, thrownBy } from "../support/bytes.js";
import { Money, money } from "../support/money.js";

test.each([
  ["nil", [], "c0", "nil"],
  ["bool", [true], "c3", "bool"],
  ["int", [-5], "fb", "int"],
  ["int", [1, "uint8"], "cc01", "int"],
  ["int", [1, "uint16"], "cd0001", "int"],
  ["int", [2 ** 32 - 1, "uint32"], "ceffffffff", "int"],
  ["int", [2n ** 64n - 1n, "uint64"], "cfffffffffffffffff", "int"],
  ["int", [-128, "int8"], "d080", "int"],
  ["int", [-1, "int16"], "d1ffff", "int"],
  ["int", [1, "int32"], "d200000001", "int"],
  ["int", [1n, "int64"], "d30000000000000001", "int"],
  ["float32", [1], "ca3f800000", "float"],
  ["float64", [1], "cb3ff0000000000000", "float"],
  ["str", ["é"], "a2c3a9", "str"],
  ["bin", [Uint8Array.of(1)], "c40101", "bin"],
])("%s %o is %s both ways", (method, [value = null, format], form, type) => {
  const writer = new Writer()[method](value, format);
  expect([writer.size, hex(writer.finish()), writer.size]).toEqual([form.length / 2, form, 0]);
  const reader = new Reader(bytes(form));
  expect([reader.peek(), reader[type](format), reader.peek(), reader.offset]).toEqual([
    type,
    value,
    undefined,
    form.length / 2,
  ]);
});

test("headers, exts, timestamps and values mix", () => {
  const codec = createCodec({ extensions: [money] });
  const written = new Writer({ codec })
    .mapHeader(1)
    .str("k")
    .arrayHeader(6)
    .ext(-5, Uint8Array.of(1))
    .value(new Money(1, "EUR"))
    .timestamp(new Date(1000))
    .timestamp(new Date(1000), 64)
    .timestamp(new Timestamp(1, 2), 96)
    .int(2n ** 63n)
    .finish();
  expect(hex(written)).toBe(
    hex(
      bytes(
        "81 a16b 96 d4fb01 c7060a9201a3455552 d6ff00000001 d7ff0000000000000001 c70cff000000020000000000000001 cf8000000000000000",
      ),
    ),
  );
  const reader = new Reader(written, { codec });
  expect([
    reader.mapHeader(),
    reader.header(),
    reader.payload(1),
    reader.arrayHeader(),
    reader.ext(),
    reader.value(),
    reader.timestamp(),
    reader.skip(),
    reader.timestamp(),
    reader.header(),
  ]).toStrictEqual([
    1,
    { type: "str", length: 1 },
    Uint8Array.of(0x6b),
    6,
    new Ext(-5, Uint8Array.of(1)),
    new Money(1, "EUR"),
    new Timestamp(1),
    undefined,
    new Timestamp(1, 2),
    { type: "int", length: 8 },
  ]);
});

test.each([
  ["int", [256, "uint8"], "OUT_OF_RANGE"],
  ["int", [-1, "uint64"], "OUT_OF_RANGE"],
  ["int", [2n ** 63n, "int64"], "OUT_OF_RANGE"],
  ["int", [2n ** 64n], "OUT_OF_RANGE"],
  ["int", [1.5], "WRONG_TYPE"],
  ["int", [1, "toString"], "WRONG_TYPE"],
  ["str", [1], "WRONG_TYPE"],
  ["bool", [0], "WRONG_TYPE"],
  ["float32", ["1"], "WRONG_TYPE"],
  ["bin", ["text"], "WRONG_TYPE"],
  ["arrayHeader", [-1], "OUT_OF_RANGE"],
  ["ext", [128, new Uint8Array()], "OUT_OF_RANGE"],
  ["timestamp", [new Date(1), 32], "OUT_OF_RANGE"],
  ["timestamp", [new Date(-1000), 64], "OUT_OF_RANGE"],
  ["timestamp", [new Date(Number.NaN)], "WRONG_TYPE"],
  ["value", [["a".repeat(1e5), 2n ** 70n]], "BIGINT_RANGE"],
])("a refused %s writes nothing %#", (method, args, code) => {
  const writer = new Writer().int(1);
  expect(thrownBy(() => writer[method](...args))).toMatchObject({ name: "EncodeError", code });
  expect(hex(writer.int(2).finish())).toBe("0102");
});

test.each([
  ["cd0100", "int", "uint8", "OUT_OF_RANGE"],
  ["ff", "int", "uint32", "OUT_OF_RANGE"],
  ["cf8000000000000000", "int", undefined, "OUT_OF_RANGE"],
  ["cf8000000000000000", "int", "int64", "OUT_OF_RANGE"],
  ["ca3f800000", "int", undefined, "WRONG_TYPE"],
  ["01", "str", undefined, "WRONG_TYPE"],
  ["80", "arrayHeader", undefined, "WRONG_TYPE"],
  ["d60100000000", "timestamp", undefined, "WRONG_TYPE"],
  ["dcffff00", "arrayHeader", undefined, "TRUNCATED"],
  ["9201", "skip", undefined, "TRUNCATED"],
  ["9201", "value", undefined, "TRUNCATED"],
  ["", "nil", undefined, "TRUNCATED"],
  ["c1", "peek", undefined, "INVALID_FORMAT"],
])("reading %s with %s(%s) is %s, and moves nothing", (form, method, format, code) => {
  const reader = new Reader(bytes(`c0${form}`));
  reader.nil();
  expect(thrownBy(() => reader[method](format))).toMatchObject({ name: "DecodeError", code });
  expect(reader.offset).toBe(1);
});

test("skip passes exactly one value, at any depth", () => {
  const holds = (value) => {
    const reader = new Reader(new Writer().value(value).value(value).finish());
    reader.skip();
    expect([reader.offset, reader.value()]).toStrictEqual([encode(value).length, value]);
  };
  fc.assert(fc.property(plainValue, holds), seeded());
  const deep = new Reader(Buffer.concat([Buffer.alloc(1e5, 0x91), bytes("0001")]));
  deep.skip();
  expect(deep.int()).toBe(1);
});
