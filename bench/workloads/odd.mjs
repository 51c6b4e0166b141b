// Values that put an engine's fast paths to the test. Each makes a list of arguments, or of frames
// that a client could send and a server echo.
const many = (length, make) => Array.from({ length }, (_, index) => make(index));
const beside = (...odd) => odd.flatMap((value) => [[{ a: 1 }, value], { list: [value], value }]);

function afterDelete() {
  const user = { id: 1, password: "x", name: "a" };
  delete user.password;
  return user;
}

/** Those that any app has. Every process of the benchmark has carried them. */
export const usualOddValues = () =>
  beside(afterDelete(), { 0: 1 }, Object.create(null), Object.freeze({ on: true }));

export const ODD = {
  "deleted, integer and frozen keys": usualOddValues,
  "129 entries with one key": () => [
    Buffer.from(`920292a1659281a16101de0081${"a16b00".repeat(129)}`, "hex"),
  ],
  "getters and proxies": () =>
    beside(
      Object.defineProperty({}, "x", { get: () => 1, enumerable: true }),
      new Proxy({ x: 1.5 }, {}),
      new Proxy([1.5, 2], {}),
    ),
  "odd arrays": () =>
    beside(
      Array(3),
      Object.assign([0.5], { 5000: 1 }),
      Object.freeze([0.5, 1.5]),
      Object.seal([1, 2]),
      Object.assign([0.5, 1], { name: "a" }),
      class extends Array {}.of(0.5, 1),
    ),
  "classes and built-in types": () =>
    beside(
      new (class {})(),
      new Map([[1, 2]]),
      new Set([1]),
      new Error(),
      new Date(),
      1n,
      Object(1),
    ),
  "members that are left out": () => beside({ a: undefined, b() {}, c: { toJSON() {} } }),
  "odd text and numbers": () =>
    beside(
      "é".repeat(30).slice(5),
      `${"x".repeat(20)}${Math.random()}`,
      "\ud800",
      -0,
      Number.NaN,
      2 ** 60,
    ),
  "a flood of keys": () =>
    many(300, (kind) => Object.fromEntries(many(30, (at) => [`k${kind}.${at}`, at]))),
};
