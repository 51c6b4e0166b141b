import { createRequire } from "node:module";
import * as reference from "@msgpack/msgpack";
import fc from "fast-check";
import { createCodec, decode, Ext, encode, Timestamp, timestamp } from "sockpack/codec";
import { describe, expect, test } from "vitest";
import { plainValue, seeded } from "../support/arbitraries.js";
import { bin, bytes, hex } from "../support/bytes.js";

const suite = createRequire(import.meta.url)("msgpack-test-suite");

function valueIn(example) {
  if ("number" in example) return example.number;
  if ("bignum" in example) return BigInt(example.bignum);
  if ("binary" in example) return bin(...bytes(example.binary));
  if ("timestamp" in example) return new Timestamp(...example.timestamp);
  if ("ext" in example) return new Ext(example.ext[0], new Uint8Array(bytes(example.ext[1])));
  const [kind] = Object.keys(example).filter((name) => name !== "msgpack");
  return example[kind];
}

describe.each(Object.entries(suite))("msgpack-test-suite %s", (_, examples) => {
  const codec = createCodec({ extensions: [timestamp()] });
  test.each(examples.map((example) => [example.msgpack[0], example]))("%s", (_, example) => {
    const value = valueIn(example);
    const forms = example.msgpack.map((form) => hex(bytes(form)));
    for (const form of forms) expect(codec.decode(bytes(form))).toStrictEqual(value);
    expect(forms).toContain(hex(codec.encode(value)));
  });
});

describe("properties", () => {
  test("values round-trip", () => {
    const holds = (value) => void expect(decode(encode(value))).toStrictEqual(value);
    fc.assert(fc.property(plainValue, holds), seeded(1500));
  });

  test("@msgpack/msgpack and we write the same bytes, and read each other's", () => {
    const holds = (value) => {
      expect(hex(encode(value))).toBe(hex(reference.encode(value)));
      expect(decode(reference.encode(value))).toStrictEqual(value);
      expect(hex(encode(reference.decode(encode(value))))).toBe(hex(encode(value)));
    };
    // That library drops a BOM from long strings.
    const value = plainValue.filter((value) => !JSON.stringify(value).includes("\ufeff"));
    fc.assert(fc.property(value, holds), seeded());
  });

  test("any bytes in a str read as TextDecoder reads them", () => {
    const edges = [
      0x41, 0x7f, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc0, 0xc2, 0xdf, 0xe0, 0xed, 0xef, 0xf0,
      0xf4, 0xf5,
    ];
    const expected = new TextDecoder("utf-8", { ignoreBOM: true });
    const holds = (content) => {
      const frame = Uint8Array.of(0xd9, content.length, ...content);
      const text = expected.decode(frame.subarray(2));
      expect(decode(frame)).toBe(text);
      expect(Object.keys(decode(Uint8Array.of(0x81, ...frame, 0)))).toEqual([text]);
      if (content.length < 32)
        expect(decode(Uint8Array.of(0xa0 + content.length, ...content))).toBe(text);
    };
    fc.assert(
      fc.property(fc.array(fc.constantFrom(...edges), { maxLength: 12 }), holds),
      seeded(5000),
    );
    fc.assert(
      fc.property(fc.array(fc.constantFrom(...edges), { maxLength: 255, size: "max" }), holds),
      seeded(),
    );
  });

  test("any UTF-16 is written as TextEncoder writes it", () => {
    const unit = fc.constantFrom(
      "a",
      "\x7f",
      "\x80",
      "\u07ff",
      "\u0800",
      "\ud800",
      "\udbff",
      "\udc00",
      "\udfff",
      "\uffff",
    );
    const holds = (text) => {
      const expected = new TextEncoder().encode(text);
      expect(hex(encode([text])).endsWith(hex(expected))).toBe(true);
      expect(decode(encode({ [text]: text }))).toEqual({
        [text.toWellFormed()]: text.toWellFormed(),
      });
    };
    fc.assert(fc.property(fc.string({ unit, maxLength: 150, size: "max" }), holds), seeded(2000));
  });
});
