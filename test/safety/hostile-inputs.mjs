// Frames made to be costly, each of about `size` bytes, with what must come of them.
import { encode } from "sockpack/codec";

export const join = (...parts) =>
  Buffer.concat(parts.map((part) => (typeof part === "string" ? Buffer.from(part, "hex") : part)));
export const header = (format, length) => join(format, length.toString(16).padStart(8, "0"));
export const ext = (type, payload) => join(header("c9", payload.length), Buffer.of(type), payload);
const text = (value) => Buffer.from(value);
export const copy = (value) => Buffer.from(encode(value));

/** An array of copies of one item. */
export function repeated(size, hexOrBytes) {
  const item = join(hexOrBytes);
  const count = Math.floor(size / item.length) || 0;
  return join(header("dd", count), Buffer.alloc(count * item.length, item));
}

/** An array (dd) or a map (df) of members that take `width` bytes each. */
function generated(format, size, width, write) {
  const count = Math.floor(size / width);
  const body = Buffer.alloc(count * width);
  for (let index = 0; index < count; index++) write(body, index * width, index);
  return join(header(format, count), body);
}

const stringKey = (length, name) => (body, at, index) =>
  body.write(`${String.fromCharCode(0xa0 + length)}${name(index)}`, at, "latin1");

/** The inverse of V8's hash for small integers. */
function unhash(hash) {
  const unshift = (value, by) =>
    [1, 2, 3, 4, 5, 6, 7].reduce(
      (sum, step) => (by * step < 32 ? sum ^ (value >>> (by * step)) : sum),
      value,
    );
  const inverse = (odd) =>
    [1, 2, 3, 4].reduce((guess) => Math.imul(guess, 2 - Math.imul(odd, guess)), odd);
  const mixed = unshift(
    Math.imul(unshift(Math.imul(unshift(hash, 16), inverse(2057)), 4), inverse(5)),
    12,
  );
  return Math.imul(mixed + 1, inverse(32767));
}

export const collidingInteger = (index) => unhash((index << 18) | (index >>> 14));

function collidingIntegers(body, at, index) {
  body[at] = 0xd2;
  body.writeInt32BE(collidingInteger(index), at + 1);
}

function nestedExts(size, levels) {
  const headers = Array.from({ length: levels }, (_, level) =>
    join(header("c9", size + 5 + 6 * (levels - level - 1)), "0b"),
  );
  return join(...headers, header("c6", size), Buffer.alloc(size));
}

/** Each level is `[x, x]`, where the second is a reference to the first. */
export function doubled(levels, core = "90") {
  let value = join(core);
  for (let level = 0; level < levels; level++)
    value = join("92", value, header("d678", value.length));
  return value;
}

/** An array whose first item is `target`, and whose others all refer to that, or to the array. */
export function referring(size, target, isCycle = false) {
  const count = Math.floor((size - target.length) / 6);
  const first = target.length + (isCycle ? 5 : 0);
  const others = generated("dd", count * 6, 6, (body, at) => {
    body.writeUInt16BE(0xd678, at);
    body.writeUInt32BE(first + at, at + 2);
  });
  return join(header("dd", count + 1), target, others.subarray(5));
}

/** These run with `references()` and `temporal()`, and are too slow on a polyfill for a larger size. */
const newerCases = {
  "sixty levels of [x, x]": ["MAX_LENGTH", () => doubled(60)],
  "many small trees of [x, x]": ["MAX_LENGTH", (size) => repeated(size, doubled(12))],
  "references to one long value": [
    "MAX_LENGTH",
    (size) => referring(size, repeated(size / 2, "00")),
  ],
  "references to one empty array": ["value", (size) => referring(size, join("90"))],
  "references to the array around them": ["value", (size) => referring(size, join("90"), true)],
  "many cycles": ["value", (size) => repeated(size, "81a161d47803")],
  "many Sets that hold themselves": ["value", (size) => repeated(size, "d67291d47803")],
  "many objects that nothing refers to": ["value", (size) => repeated(size, "80")],
  "a chain of references, each to the last": [
    "MAX_LENGTH",
    (size) => join(header("dd", size / 4 + 1), "91919190", Buffer.alloc(size, "91d47805", "hex")),
  ],
  "many zoned times": [
    "value",
    (size) => repeated(size, ext(121, copy([1, 2e9, "Europe/Berlin"]))),
  ],
  "many months and days of a calendar": [
    "value",
    (size) => repeated(size, ext(121, copy([6, 1972, 1, 2, "chinese"]))),
  ],
  "a Temporal value with a long id": [
    "INVALID_EXTENSION",
    (size) => ext(121, copy([1, "a/".repeat(size / 2)])),
  ],
};

const cases = {
  "a string that claims more": ["TRUNCATED", (size) => join("dbffffffff", Buffer.alloc(size))],
  "a map that claims more": ["TRUNCATED", (size) => join("dfffffffff", Buffer.alloc(size))],
  "nested claims that each look possible": [
    "TRUNCATED",
    (size) => join(...Array(500).fill(header("dd", size)), Buffer.alloc(size)),
  ],
  "nested claims of maps": [
    "TRUNCATED",
    (size) => join(...Array(500).fill(join(header("df", size / 2), "00")), Buffer.alloc(size)),
  ],
  "deep arrays": ["MAX_DEPTH", (size) => Buffer.alloc(size, 0x91)],
  "deep maps": ["MAX_DEPTH", (size) => Buffer.alloc(size, join("81a0"))],
  "deep extensions": ["MAX_DEPTH", (size) => nestedExts(0, Math.min(size / 6, 5000) | 0)],
  "extensions around a large bin": ["value", (size) => nestedExts(size, 500)],
  "wide maps around a large bin": [
    "value",
    (size) => {
      const rest = copy(Object.fromEntries([..."bcdefghijklmnop"].map((key) => [key, 0]))).subarray(
        1,
      );
      return join(
        "de0010a161".repeat(500),
        header("c6", size),
        Buffer.alloc(size),
        ...Array(500).fill(rest),
      );
    },
  ],
  "many deep towers": ["value", (size) => repeated(size, `${"91".repeat(500)}00`)],
  "empty maps": ["value", (size) => repeated(size, "80")],
  "empty bins": ["value", (size) => repeated(size, "c400")],
  "unknown exts": ["value", (size) => repeated(size, "d40500")],
  "a giant bigint": ["value", (size) => ext(112, join("00", Buffer.alloc(size, 0xff)))],
  "unique keys": [
    "value",
    (size) =>
      generated(
        "df",
        size,
        10,
        stringKey(8, (index) => `k${index.toString(36).padStart(7, "_")}`),
      ),
  ],
  "unique shapes": [
    "value",
    (size) =>
      generated("dd", size, 11, (body, at, index) =>
        body.write(`\x81\xa8k${index.toString(36).padStart(7, "_")}`, at, "latin1"),
      ),
  ],
  "keys that differ only in the middle": [
    "value",
    (size) =>
      generated(
        "df",
        size,
        26,
        stringKey(24, (index) => `aaaaaaaa${index.toString(36).padStart(8, "_")}aaaaaaaa`),
      ),
  ],
  "long keys of one length": [
    "ENGINE_LIMIT",
    (size) =>
      generated("df", Math.max(size, 5e6), 16400, (body, at, index) => {
        body.writeUInt32BE(0xda400c00, at);
        body.write(String(1e5 + index), at + 16390);
      }),
  ],
  "huge integer-like keys": [
    "value",
    (size) =>
      generated(
        "df",
        size,
        12,
        stringKey(10, (index) => 1e9 + index * 1024),
      ),
  ],
  "integer keys in steps": [
    "value",
    (size) =>
      repeated(
        size,
        copy(new Map(Array.from({ length: 60 }, (_, index) => [1000 * (index + 1), 0]))),
      ),
  ],
  "objects with one index": ["value", (size) => repeated(size, "81a43130303000")],
  "objects with one integer key": ["value", (size) => repeated(size, "81cd03e800")],
  "a Map with colliding keys": [
    "ENGINE_LIMIT",
    (size) => ext(113, generated("df", size, 6, collidingIntegers)),
  ],
  "a Set with colliding bigints": [
    "ENGINE_LIMIT",
    (size) =>
      ext(
        114,
        generated("dd", size, 16, (body, at, index) => {
          body.write("c70d70", at, "hex");
          body.writeUInt32BE(index, at + 12);
        }),
      ),
  ],
  "records of a shape with long keys": [
    "INVALID_RECORD",
    (size) => join("92", copy({ ["k".repeat(size / 2)]: 0 }), repeated(size / 2, "81009100")),
  ],
  "records of the widest shape": [
    "value",
    (size) => {
      const shape = Object.fromEntries(
        Array.from({ length: 100 }, (_, index) => [`k${index}`.padEnd(32, "k"), 0]),
      );
      return join("92", copy(shape), repeated(size, `8100dc0064${"00".repeat(100)}`));
    },
  ],
  "nested records that claim a wide shape": [
    "TRUNCATED",
    (size) => {
      const shape = generated(
        "df",
        size,
        10,
        stringKey(8, (index) => `k${index.toString(36).padStart(7, "_")}`),
      );
      return join("92", shape, ...Array(400).fill(join("8100", header("dd", size / 10))));
    },
  ],
  "small objects that start as a huge one does": [
    "value",
    (size) => {
      const huge = generated(
        "df",
        size / 2,
        10,
        stringKey(8, (index) => `k${index.toString(36).padStart(7, "_")}`),
      );
      const small = generated("dd", size / 2, 21, (body, at, index) =>
        body.write(`\x82\xa8k______0\0\xa8x${index.toString(36).padStart(7, "_")}`, at, "latin1"),
      );
      return join("92", huge, small);
    },
  ],
  "timestamps out of range": [
    "INVALID_EXTENSION",
    (size) => repeated(size, "c70cff000000007fffffffffffffff"),
  ],
  "a long timestamp": ["INVALID_EXTENSION", (size) => ext(255, Buffer.alloc(size))],
  "a long UUID": ["INVALID_EXTENSION", (size) => ext(2, Buffer.alloc(size))],
  "a bigint of broken words": ["INVALID_EXTENSION", (size) => ext(112, Buffer.alloc(size))],
  "a typed array of broken elements": [
    "INVALID_EXTENSION",
    (size) => ext(118, Buffer.alloc(size, 8)),
  ],
  "a long undefined": ["INVALID_EXTENSION", (size) => ext(119, Buffer.alloc(size))],
  "invalid UTF-8": ["value", (size) => join(header("db", size), Buffer.alloc(size, 0xf0))],
  "Errors that set __proto__": [
    "value",
    (size) =>
      repeated(
        size,
        ext(
          117,
          copy(
            JSON.parse(
              '{"name":"","message":"","__proto__":{"a":1},"constructor":{"prototype":{"a":1}}}',
            ),
          ),
        ),
      ),
  ],
  "fields that set __proto__": [
    "value",
    (size) =>
      repeated(
        size,
        ext(12, copy(JSON.parse('{"__proto__":{"a":1},"constructor":{"prototype":{"a":1}}}'))),
      ),
  ],
  "a long RegExp of classes": [
    "MAX_LENGTH",
    (size) => ext(115, text(`/${"\\p{L}".repeat(size / 5)}/u`)),
  ],
  "many RegExps of classes": [
    "MAX_LENGTH",
    (size) => repeated(size, ext(115, text(`/${"[\\p{L}]".repeat(10)}/iv`))),
  ],
  "a RegExp with one long folded class": [
    "MAX_LENGTH",
    (size) => ext(115, text(`/[${"\\W".repeat(size / 2)}]/iu`)),
  ],
  "a file URL that keeps going back up": [
    "MAX_LENGTH",
    (size) => ext(116, text(`file:///${"a".repeat(size / 2)}${"/b/..".repeat(size / 10)}`)),
  ],
  "many different RegExps": [
    "value",
    (size) =>
      generated("dd", size, 40, (body, at, index) =>
        body.write(
          `\xc7\x25\x73${`/[\\0-\\u{10ffff}]\\W[^a]${index}`.padEnd(34, "a")}/iu`,
          at,
          "latin1",
        ),
      ),
  ],
  "a URL with a long Unicode host": [
    "MAX_LENGTH",
    (size) =>
      ext(
        116,
        text(
          `http://${Array.from({ length: size / 4 }, (_, index) => String.fromCharCode(0x4e00 + (index % 20000))).join("")}/`,
        ),
      ),
  ],
  "a URL with a long Punycode host": [
    "MAX_LENGTH",
    (size) =>
      ext(
        116,
        text(`http://${"a".repeat(2000)}.xn--${"a".repeat(size / 2)}-${"b".repeat(size / 2)}/`),
      ),
  ],
};

export const SETS = { cases, newerCases };

/** The value as an event's argument, in the wire that also reads records. */
export const asPacket = (value) => join("920292a165", value);

/** The value as the one field of a CONNECT's `auth`. */
export const asAuth = (value) => join("920081a161", value);
