// Under the default values, whose `toJSON` counts.
import { runInNewContext } from "node:vm";
import { bigint, createCodec, extension, richTypes } from "sockpack/codec";
import { describe, expect, onTestFinished, test } from "vitest";

const through = (codec, value) => codec.decode(codec.encode(value));

function patch(prototype, toJSON) {
  const original = Object.getOwnPropertyDescriptor(prototype, "toJSON");
  Object.defineProperty(prototype, "toJSON", { value: toJSON, configurable: true, writable: true });
  onTestFinished(() => {
    if (original) Object.defineProperty(prototype, "toJSON", original);
    else delete prototype.toJSON;
  });
}

describe.each([[[]], [richTypes()]])("with the extensions %#", (extensions) => {
  const codec = createCodec({ extensions });

  test.each([Error, Map, Set, Date])("an app's toJSON wins over the rule for %o", (Kind) => {
    class Own extends Kind {
      token = "hidden";
      toJSON(key) {
        return { code: "E1", key };
      }
    }
    const onInstance = Object.assign(new Kind(), { toJSON: () => "mine" });
    // Often enough for every cache and guess to have learnt the class.
    for (let round = 0; round < 3; round++) {
      expect(through(codec, { a: new Own(), b: [new Own(), onInstance] })).toStrictEqual({
        a: { code: "E1", key: "a" },
        b: [{ code: "E1", key: "0" }, "mine"],
      });
    }
  });

  test("it may leave the value out, or give a value of the same kind", () => {
    const withJson = (value, toJSON) => Object.assign(value, { toJSON });
    const date = withJson(new Date(5), () => date);
    expect(through(codec, { gone: withJson(new Error("secret"), () => {}), date })).toEqual({
      date: new Date(5),
    });
  });

  test("the platform's own does not count, in any realm", () => {
    class Deadline extends Date {}
    const values = [new Date(5), new Deadline(5), runInNewContext("new Date(5)")];
    expect(through(codec, values)).toStrictEqual(Array(3).fill(new Date(5)));
    expect([...through(codec, Buffer.of(1))]).toEqual([1]);
  });

  test("one that the app put on Date.prototype counts", () => {
    through(codec, new Date(5));
    patch(Date.prototype, Date.prototype.getTime);
    expect(through(codec, [new Date(5)])).toEqual([5]);
  });
});

test("BigInt.prototype.toJSON is called, unless bigint() is registered", () => {
  patch(BigInt.prototype, function () {
    return `${this}n`;
  });
  expect(through(createCodec(), { big: 10n ** 20n, list: [1n] })).toEqual({
    big: "100000000000000000000n",
    list: ["1n"],
  });
  expect(through(createCodec({ extensions: [bigint()] }), [10n ** 20n])).toEqual([10n ** 20n]);
});

test("an extension that the app registered wins over any toJSON", () => {
  class Failure extends Error {
    toJSON = () => "json";
  }
  const own = extension({
    type: 1,
    class: Failure,
    serialize: () => 0,
    deserialize: () => "extension",
  });
  expect(through(createCodec({ extensions: [own, ...richTypes()] }), new Failure())).toBe(
    "extension",
  );
});

test("a Map's null key is left out with its value, as any other key is", () => {
  const gone = { toJSON() {} };
  const map = new Map([
    [null, gone],
    [1, gone],
    [2, 2],
  ]);
  expect(through(createCodec(), map)).toEqual({ 2: 2 });
  expect([...through(createCodec({ maps: "Map" }), map)]).toEqual([[2, 2]]);
  const once = { toJSON: () => ({ a: 1, toJSON: () => "twice" }) };
  expect(through(createCodec(), new Map([[null, once]]))).toEqual({ null: { a: 1 } });
});
