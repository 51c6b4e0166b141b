// Keys that share a bucket of V8's hash table, which a Map or a Set takes quadratic time to hold.
import { bigint, createCodec, Ext, richTypes } from "sockpack/codec";
import { describe, expect, test } from "vitest";
import { thrownBy } from "../support/bytes.js";

const prefixes = (count, first = 0x2001_0db8n << 32n) =>
  Array.from({ length: count }, (_, index) => (first + BigInt(index)) << 64n);
const asMap = (keys) => new Map(keys.map((key) => [key, 0]));
/** Checks no keys. */
const lenient = createCodec({ extensions: [bigint()] });

function mapBytes(keys) {
  const header = Buffer.of(0xde, keys.length >> 8, keys.length);
  return Buffer.concat([header, ...keys.flatMap((key) => [lenient.encode(key), Buffer.of(0)])]);
}

describe.each([
  [
    "a Set",
    { extensions: richTypes() },
    (keys) => new Set(keys),
    (keys) => lenient.encode(new Ext(114, lenient.encode(keys))),
  ],
  [
    "a Map",
    { extensions: richTypes() },
    asMap,
    (keys) => lenient.encode(new Ext(113, mapBytes(keys))),
  ],
  ["a plain map", { extensions: [bigint()], maps: "Map" }, asMap, mapBytes],
])("%s", (_, options, make, bytesOf) => {
  const { encode, decode } = createCodec(options);

  test.each([300, 4096, 4602])("of %d IPv6 /64 prefixes comes back", (count) => {
    expect([...decode(encode(make(prefixes(count)))).keys()]).toEqual(prefixes(count));
  });

  test.each([
    ["one prefix more", prefixes(4603)],
    ["keys that are slow to compare", prefixes(300, 1n << 256n)],
    ["long strings", Array.from({ length: 257 }, (_, index) => String(index).padEnd(16_384))],
  ])("of %s is refused at both ends", (_, keys) => {
    expect(thrownBy(() => encode(make(keys))).code).toBe("MAX_LENGTH");
    expect(thrownBy(() => decode(bytesOf(keys))).code).toBe("ENGINE_LIMIT");
  });

  test("shares one budget with the rest of its message", () => {
    const keys = prefixes(4096);
    const frame = Buffer.concat([Buffer.of(0x92), bytesOf(keys), bytesOf(keys)]);
    expect(thrownBy(() => encode([make(keys), make(keys)])).code).toBe("MAX_LENGTH");
    expect(thrownBy(() => decode(frame)).code).toBe("ENGINE_LIMIT");
  });

  test("is checked by the keys that will arrive", () => {
    const rounding = createCodec({ ...options, floats: "float32" });
    const times = Array.from({ length: 6000 }, (_, index) => 1e12 + index + 0.5);
    expect(thrownBy(() => rounding.encode(make(times))).code).toBe("MAX_LENGTH");
  });
});
