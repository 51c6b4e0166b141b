import { runInNewContext } from "node:vm";
import { createCodec, decode, Ext, encode } from "sockpack/codec";
import { describe, expect, test } from "vitest";
import { bin, bytes, hex, thrownBy } from "../support/bytes.js";

const through = (value) => decode(encode(value));

describe("as JSON does", () => {
  class Point {
    x = 1;
    get hidden() {
      return 2;
    }
  }
  const withKey = { toJSON: (key) => `${typeof key} ${key}` };
  const spreadsItself = {
    a: 1,
    toJSON() {
      return { ...this, b: 2 };
    },
  };
  const cases = {
    "undefined, functions and symbols": [
      { a: undefined, b() {}, c: Symbol(), d: 1 },
      undefined,
      () => {},
      Symbol(),
    ],
    holes: new Array(3),
    "toJSON gets its key": [withKey, { name: withKey }],
    "toJSON is called once": [spreadsItself, { spreadsItself }],
    "toJSON gives undefined": [{ a: { toJSON() {} }, b: 1 }, { toJSON() {} }],
    "toJSON on an array or a function": [
      Object.assign([1], { toJSON: () => 2 }),
      { f: Object.assign(() => {}, { toJSON: () => 3 }) },
    ],
    "a toJSON that is data": { toJSON: 1, constructor: "x", hasOwnProperty: null },
    "own enumerable keys only": [
      new Point(),
      Object.assign(Object.create({ inherited: 1 }), { own: 2, [Symbol()]: 3 }),
    ],
    "no prototype": Object.assign(Object.create(null), { a: 1 }),
    "boxed primitives": [Object(1), Object("text"), Object(false)],
    "other built-ins": [/x/, new WeakMap(), Promise.resolve(), new URL("https://example.com/")],
    proxies: [new Proxy({ a: 1 }, {}), new Proxy([1], {})],
  };
  test.each(Object.entries(cases))("%s", (_, value) => {
    const expected = JSON.parse(JSON.stringify(value));
    expect(JSON.stringify(through(value))).toBe(JSON.stringify(expected));
    expect(hex(encode(value))).toBe(hex(encode(expected)));
    expect(createCodec({ floats: "auto" }).encode(value)).toEqual(encode(value));
  });

  test("a getter runs once", () => {
    let calls = 0;
    expect(
      through({
        get a() {
          return ++calls;
        },
      }),
    ).toEqual({ a: 1 });
    expect(calls).toBe(1);
  });

  test.each([1, 5, 100])("__proto__ becomes an own property in a map of %d", (size) => {
    const text = `{${Array.from({ length: size - 1 }, (_, index) => `"k${index}":0,`).join("")}"__proto__":{"polluted":true}}`;
    for (let round = 0; round < 400; round++) {
      const value = through(JSON.parse(text));
      expect(Object.getPrototypeOf(value)).toBe(Object.prototype);
      expect(JSON.stringify(value)).toBe(text);
    }
  });

  test("integer-like keys keep their values", () => {
    const value = JSON.parse('{"4294967294":1,"1000":2,"0":3,"4294967295":4,"007":5,"a":6}');
    expect(Object.entries(through(value))).toEqual(Object.entries(value));
    expect(decode(bytes("82 cefffffffe 01 cd03e8 02"))).toEqual({ 4294967294: 1, 1000: 2 });
  });
});

test("bigints within 64 bits are ints", () => {
  expect(hex(encode([5n, -(2n ** 63n), 2n ** 64n - 1n]))).toBe(
    "9305d38000000000000000cfffffffffffffffff",
  );
  expect(through([5n, 2n ** 53n - 1n, 2n ** 53n, -(2n ** 53n), Object(7n)])).toEqual([
    5,
    2 ** 53 - 1,
    2n ** 53n,
    -(2n ** 53n),
    7,
  ]);
});

test.each([2n ** 64n, -(2n ** 63n) - 1n])("%s asks for bigint()", (big) => {
  expect(thrownBy(() => encode({ big }))).toMatchObject({
    code: "BIGINT_RANGE",
    path: "big",
    message: expect.stringContaining("bigint()"),
  });
});

test.each([1, 20, 200, 5000])("a leading BOM stays at length %d", (length) => {
  const text = "\ufeff".padEnd(length, "a");
  expect(through(text)).toBe(text);
});

test("a plain object stays plain whatever tag it gives itself", () => {
  const codec = createCodec({ sortKeys: true });
  expect(codec.decode(codec.encode([{ [Symbol.toStringTag]: "Date" }, { a: 1 }]))).toEqual([
    {},
    { a: 1 },
  ]);
});

test("an invalid Date is nil", () => {
  expect(through({ at: new Date(Number.NaN) })).toEqual({ at: null });
});

test("a view sends its own bytes only", () => {
  const { buffer } = Uint8Array.of(0, 1, 2, 3, 4, 5);
  const views = [
    new Uint8Array(buffer, 1, 2),
    new DataView(buffer, 3, 1),
    new Uint16Array(buffer, 4, 1),
    Buffer.from(buffer, 5),
    buffer,
    new SharedArrayBuffer(1),
  ];
  expect(through(views)).toStrictEqual([
    bin(1, 2),
    bin(3),
    bin(4, 5),
    bin(5),
    bin(0, 1, 2, 3, 4, 5),
    bin(0),
  ]);
});

test("a Map is a map, and a Set an array", () => {
  const map = new Map([
    ["a", 1],
    [2, 2],
    [true, 3],
    [null, 4],
    [2n ** 60n, 5],
    ["gone", undefined],
  ]);
  expect(through([map, new Set([1, "a"])])).toEqual([
    { a: 1, 2: 2, true: 3, null: 4, [2n ** 60n]: 5 },
    [1, "a"],
  ]);
  expect(hex(encode(new Map([[1, 2]])))).toBe("810102");
});

test.each([{}, [], new Date(0), new Uint8Array(1), Symbol()].map((key) => [key]))(
  "the Map key %o is refused",
  (key) => {
    expect(thrownBy(() => encode({ map: new Map([[key, 1]]) }))).toMatchObject({
      name: "EncodeError",
      code: "INVALID_KEY",
    });
  },
);

test("an Error has its name, message and fields, and no stack", () => {
  const error = Object.assign(new TypeError("no"), { code: 7 });
  Object.defineProperty(error, "stack", { value: "secret", enumerable: true });
  expect(through(error)).toStrictEqual({ name: "TypeError", message: "no", code: 7 });
});

test("values from another realm count as their kind", () => {
  const source = `[new Date(5), new Map([["a", 1]]), new Set([1]), new RangeError("x"), Uint8Array.of(1), new ArrayBuffer(1), Object(1), [{ a: [] }]]`;
  expect(through(runInNewContext(source))).toStrictEqual([
    new Date(5),
    { a: 1 },
    [1],
    { name: "RangeError", message: "x" },
    bin(1),
    bin(0),
    1,
    [{ a: [] }],
  ]);
  expect(decode(runInNewContext("Uint8Array.of(0x91, 1)"))).toEqual([1]);
  expect(decode(runInNewContext("Uint8Array.of(0x91, 1).buffer"))).toEqual([1]);
});

test("an unregistered ext arrives as an Ext, and goes out the same", () => {
  for (const form of ["d40501", "c703fe010203", "d70000000000000000ff", "c70080"]) {
    expect(decode(bytes(form))).toBeInstanceOf(Ext);
    expect(hex(encode(decode(bytes(form))))).toBe(form);
  }
  expect(() => new Ext(128, new Uint8Array())).toThrow(TypeError);
});

test("an Ext that would not decode is refused", () => {
  expect(thrownBy(() => encode(new Ext(-1, new Uint8Array(3)))).code).toBe("INVALID_EXTENSION");
  expect(through(new Ext(-1, new Uint8Array(4)))).toEqual(new Date(0));
});

test("a Blob is refused with the remedy", () => {
  expect(thrownBy(() => encode({ file: new Blob(["a"]) }))).toMatchObject({
    code: "UNSUPPORTED_BLOB",
    path: "file",
    message: expect.stringContaining("await blob.arrayBuffer()"),
  });
});

test("decodeAll reads every value", () => {
  expect(createCodec().decodeAll(bytes("01 a161 90"))).toEqual([1, "a", []]);
  expect(createCodec().decodeAll(bytes(""))).toEqual([]);
  expect(thrownBy(() => createCodec().decodeAll(bytes("01 a261")))).toMatchObject({
    code: "TRUNCATED",
    offset: 1,
  });
});

test("keys stay right while the caches fill, empty and run out of store sites", () => {
  for (let round = 0; round < 3; round++) {
    for (let shape = 0; shape < 1500; shape++) {
      const row = {
        [`a${shape}`]: 1,
        [`prefix_${shape}_same_suffix`]: { [`é${shape}`]: 2 },
        b: `v${shape}`,
      };
      const rows = Array(shape < 120 ? 330 : 10).fill(row);
      expect(JSON.stringify(through(rows))).toBe(JSON.stringify(rows));
    }
  }
});
