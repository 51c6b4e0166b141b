import { runInNewContext } from "node:vm";
import { createCodec, decode, Ext, encode, extension, Uuid, uuid } from "sockpack/codec";
import { describe, expect, test } from "vitest";
import { bytes, hex, nest, thrownBy } from "../support/bytes.js";
import { Box, box, Money, money } from "../support/money.js";

const codecOf = (...extensions) => createCodec({ extensions });
const through = (codec, value) => codec.decode(codec.encode(value));
const tagging = (type, claim) =>
  extension({ type, ...claim, serialize: () => 0, deserialize: () => type });

test("the bytes form writes the payload as given, and gets the context", () => {
  const shifted = extension({
    type: 1,
    class: Box,
    encode: (value, { shift }) => Uint8Array.of(value.content + shift),
    decode: ([byte], { shift }) => new Box(byte - shift),
  });
  const [one, two] = [1, 2].map((shift) =>
    createCodec({ extensions: [shifted], context: { shift } }),
  );
  expect([hex(one.encode(new Box(5))), hex(two.encode(new Box(5)))]).toEqual(["d40106", "d40107"]);
  expect(through(two, [new Box(5)])).toStrictEqual([new Box(5)]);
});

test("the value form nests other types", () => {
  const codec = codecOf(money, box, uuid());
  expect(hex(codec.encode(new Money(5, "EUR")))).toBe("c7060a9205a3455552");
  const value = new Box({
    id: Uuid.random(),
    at: new Date(1),
    prices: [new Box(new Money(1, "USD"))],
  });
  expect(through(codec, value)).toStrictEqual(value);
});

test.each([
  ["c7020b 01 02", "INVALID_EXTENSION"],
  ["92 d40b 91 01", "TRUNCATED"],
  ["92 d40b a1 61", "TRUNCATED"],
  ["92 c7000b 01", "TRUNCATED"],
])("a payload is one whole value: %s is %s", (form, code) => {
  expect(thrownBy(() => codecOf(box).decode(bytes(form))).code).toBe(code);
});

describe.each(["map", "array"])("fields as a %s", (layout) => {
  const withFields = (fields, options) =>
    createCodec({ ...options, extensions: [extension({ type: 3, class: Money, fields, layout })] });

  test("round-trips, under maps: Map too", () => {
    const form = layout === "map" ? { cents: 5, currency: "EUR" } : [5, "EUR"];
    const codec = withFields(["cents", "currency"]);
    expect(hex(decode(codec.encode(new Money(5, "EUR"))).data)).toBe(hex(encode(form)));
    expect(through(codec, new Money(5, "EUR"))).toStrictEqual(new Money(5, "EUR"));
    expect(
      through(withFields(["cents", "currency"], { maps: "Map" }), new Money(5, "EUR")),
    ).toStrictEqual(new Money(5, "EUR"));
  });

  test("a missing or extra field breaks no reader", () => {
    const [older, newer] = [withFields(["cents"]), withFields(["cents", "currency"])];
    for (const [from, to] of [
      [older, newer],
      [newer, older],
    ]) {
      const received = to.decode(from.encode(new Money(5, "EUR")));
      expect(received).toBeInstanceOf(Money);
      expect({ ...received }).toStrictEqual({ cents: 5 });
    }
  });

  test("a payload sets nothing that is not listed", () => {
    const payload = encode(JSON.parse('{"__proto__":{"evil":1},"constructor":1,"cents":2}'));
    const received = withFields(["cents"]).decode(encode(new Ext(3, payload)));
    expect(received).toStrictEqual(Object.assign(Object.create(Money.prototype), { cents: 2 }));
    expect(thrownBy(() => withFields(["cents"]).decode(bytes("d40301"))).code).toBe(
      "INVALID_EXTENSION",
    );
  });
});

test("the nearest registered class wins, in any order", () => {
  class Animal {}
  class Dog extends Animal {}
  class Puppy extends Dog {}
  class Cat extends Animal {}
  const [animal, dog] = [tagging(1, { class: Animal }), tagging(2, { class: Dog })];
  for (const codec of [codecOf(animal, dog), codecOf(dog, animal)]) {
    expect(through(codec, [new Animal(), new Dog(), new Puppy(), new Cat()])).toEqual([1, 2, 2, 1]);
  }
});

test("a class whose prototype was replaced is still found", () => {
  function Old() {}
  Old.prototype = { method() {} };
  expect(through(codecOf(tagging(1, { class: Old })), [new Old(), {}])).toEqual([1, {}]);
});

test("a test claims plain objects, primitives and functions, but no keys", () => {
  const codec = codecOf(
    tagging(1, { test: (value) => value.kind === "point" }),
    tagging(2, { test: (value) => value === "magic" || value === 42 || value === true }),
    tagging(3, { test: (value) => typeof value === "function" }),
  );
  const value = { a: { kind: "point" }, magic: ["magic", 42, true, null], f() {} };
  expect(through(codec, value)).toEqual({ a: 1, magic: [2, 2, 2, null], f: 3 });
});

test("an extension comes before toJSON and the built-in rules", () => {
  class Fancy {
    toJSON = () => "json";
  }
  const codec = codecOf(tagging(1, { class: Fancy }), tagging(2, { class: Date }));
  expect(through(codec, [new Fancy(), new Date(), runInNewContext("new Date()")])).toEqual([
    1, 2, 2,
  ]);
  expect(codec.decode(encode(new Date(7)))).toEqual(new Date(7));
});

test("code -1 replaces how timestamps are read", () => {
  const instant = extension({
    type: -1,
    class: Box,
    encode: (value) => value.content,
    decode: (data) => new Box(hex(data)),
  });
  expect(through(codecOf(instant), new Date(1000))).toStrictEqual(new Box("00000001"));
});

test("callbacks may call the codec again, and depth still counts", () => {
  const again = extension({
    type: 1,
    class: Box,
    encode: (value) => codec.encode(value.content),
    decode: (data) => new Box(codec.decode(data)),
  });
  const codec = codecOf(again);
  const value = {
    before: "a",
    boxed: nest(20, (inner) => new Box({ inner, after: "b" })),
    after: "c",
  };
  expect(through(codec, value)).toStrictEqual(value);

  const deepFrame = nest(600, (inner) => encode(new Ext(1, inner)), encode(0));
  for (let error of [
    thrownBy(() => codec.decode(deepFrame)),
    thrownBy(() => codec.encode(nest(600, (inner) => new Box(inner)))),
  ]) {
    while (error.cause) error = error.cause;
    expect(error.code).toBe("MAX_DEPTH");
  }
});

test("a callback's exception is the cause", () => {
  const cause = new Error("boom");
  const fail = () => {
    throw cause;
  };
  const codec = codecOf(extension({ type: 11, class: Box, serialize: fail, deserialize: fail }));
  expect(thrownBy(() => codec.encode({ a: [new Box()] }))).toMatchObject({
    name: "EncodeError",
    code: "EXTENSION_FAILED",
    path: "a[0]",
    cause,
  });
  expect(thrownBy(() => codec.decode(bytes("81a161 d40b00")))).toMatchObject({
    name: "DecodeError",
    code: "EXTENSION_FAILED",
    path: "a",
    offset: 3,
    cause,
  });
});

test("encode must return bytes", () => {
  const codec = codecOf(extension({ type: 1, class: Box, encode: () => "text", decode: () => 0 }));
  expect(thrownBy(() => codec.encode(new Box())).message).toContain("must return a Uint8Array");
});

test.each([
  [() => codecOf(money, tagging(10, { class: Box })), /type 10 is registered twice/],
  [() => codecOf(money, tagging(1, { class: Money })), /Money is registered twice/],
  [() => codecOf(tagging(128, { class: Box })), /0 to 127/],
  [() => codecOf(tagging(-2, { class: Box })), /0 to 127/],
  [() => codecOf(tagging("1", { class: Box })), /0 to 127/],
  [() => codecOf(uuid), /uuid\(\)/],
  [() => codecOf([uuid()]), /uuid\(\)/],
  [() => tagging(1, {}), /a class or a test/],
  [() => tagging(1, { class: Box, test: () => true }), /a class or a test/],
  [() => extension({ type: 1, class: Box, serialize: () => 0 }), /serialize and deserialize/],
  [() => extension({ type: 1, class: Box, fields: ["__proto__"] }), /fields must be/],
  [() => extension({ type: 1, class: Box, fields: [], layout: "list" }), /layout/],
  [() => uuid({ string: true }), /Unknown option/],
])("a bad registration is refused at once %#", (register, message) => {
  expect(register).toThrow(message);
});

test("codecs share no types", () => {
  codecOf(money).encode(new Money(1, "EUR"));
  expect(through(codecOf(), new Money(1, "EUR"))).toStrictEqual({ cents: 1, currency: "EUR" });
});
