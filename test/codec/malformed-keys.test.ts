// A Go string is any bytes, so a map's keys may differ only in bytes that are not UTF-8.
import { configure, error, map, references, set } from "sockpack";
import { createCodec, Reader } from "sockpack/codec";
import { decodeStream } from "sockpack/stream";
import { describe, expect, test } from "vitest";
import { bin, bytes, hex, thrownBy } from "../support/bytes.js";
import { readFrame } from "../support/packets.js";

const TWO_KEYS = "82 a26b80 01 a26b81 02";
const BOTH = [
  [bin(0x6b, 0x80), 1],
  [bin(0x6b, 0x81), 2],
];
const RAW = { maps: "Map", rawStrings: true };
const decode = (options, form) => createCodec(options).decode(bytes(form));
const refusal = { code: "INVALID_KEY", message: expect.stringContaining("not UTF-8") };

/** An ext of the kind that `extension` registers. */
function extOf(extension, payload) {
  const { length } = bytes(payload);
  return `c7 ${hex([length, extension().type])} ${payload}`;
}

describe("under rawStrings, a Map", () => {
  test.each([RAW, { ...RAW, extensions: [references()] }, { ...RAW, maxStrLength: 9 }])(
    "keeps such keys as binary, and sends them on, with %o",
    (options) => {
      const codec = createCodec(options);
      // Later rounds find the keys in the cache.
      for (let round = 0; round < 3; round++) {
        const value = codec.decode(bytes(TWO_KEYS));
        expect([...value]).toEqual(BOTH);
        expect([...codec.decode(codec.encode(value))]).toEqual(BOTH);
        for (const key of value.keys()) key.fill(0);
      }
    },
  );

  test.each([RAW, { maps: "Map" }])("writes the same bytes again under oldSpec and %o", (more) => {
    const codec = createCodec({ ...more, oldSpec: true });
    expect(hex(codec.encode(codec.decode(bytes(TWO_KEYS))))).toBe(hex(bytes(TWO_KEYS)));
  });

  test.each([
    ["as long as U+FFFD", "a3 f09080"],
    ["that the value's first byte would complete", "a2 efbf"],
    ["too long for the cache", `d9 50 ${"6b".repeat(79)}80`],
  ])("keeps a key %s", (_, key) => {
    const value = decode(RAW, `81 ${key} bd${"61".repeat(29)}`);
    expect([...value.keys()]).toEqual([createCodec(RAW).decode(bytes(key))]);
  });

  test("keeps valid keys as text, U+FFFD too", () => {
    const keys = [...decode(RAW, "83 a26b80 01 a46befbfbd 02 a2c3a9 03").keys()];
    expect(keys).toEqual([bin(0x6b, 0x80), "k\ufffd", "é"]);
  });

  test("keeps no view of an input that is then reused", () => {
    const input = bytes("81 a27a80 01");
    createCodec(RAW).decode(input);
    input.fill(0);
    const [again] = decode(RAW, "81 a27a80 01").keys();
    expect(again).toEqual(bin(0x7a, 0x80));
  });

  test("keeps them in the Map extension, a record, a stream and a Reader", async () => {
    const codec = createCodec(RAW);
    const packet = readFrame(
      configure({ ...RAW, wire: "compact" }),
      bytes(`92 02 93 a165 ${TWO_KEYS} 81 00 92 01 02`),
    );
    const maps = [
      decode({ rawStrings: true, extensions: [map()] }, extOf(map(), TWO_KEYS)),
      ...packet.data.slice(1),
      new Reader(bytes(TWO_KEYS), { codec }).value(),
    ];
    const chunks = Array.from(bytes(TWO_KEYS), (byte) => Uint8Array.of(byte));
    for await (const value of decodeStream(chunks, { codec })) maps.push(value);
    const spelled = maps.map((each) => [...each].map(([key, value]) => `${hex(key)}: ${value}`));
    expect(spelled).toEqual(Array(5).fill(["6b80: 1", "6b81: 2"]));
  });
});

describe.each([
  ["an object", {}, (form) => form],
  ["an object under rawStrings", { rawStrings: true }, (form) => form],
  ["an object as JSON", { values: "json" }, (form) => form],
  ["a Map", { maps: "Map" }, (form) => form],
  ["the Map extension", { extensions: [map()] }, (form) => extOf(map(), form)],
])("%s, whose keys are text,", (_, options, wrap) => {
  const entriesOf = (form) => {
    const value = decode(options, wrap(form));
    return value instanceof Map ? [...value] : Object.entries(value);
  };
  const filler = Array.from({ length: 40 }, (_, index) => `a2 66${hex([48 + index])} 00`).join("");

  test.each([
    ["two that are not UTF-8", TWO_KEYS],
    ["one before a true U+FFFD", "82 a26b80 01 a46befbfbd 02"],
    ["one after a true U+FFFD", "82 a46befbfbd 01 a26b80 02"],
    ["two among many", `de 002a a26b80 01 ${filler} a26b81 02`],
  ])("refuses keys that would merge: %s", (_, form) => {
    for (let round = 0; round < 3; round++)
      expect(thrownBy(() => entriesOf(form))).toMatchObject(refusal);
  });

  test("reads keys that stay apart as TextDecoder does", () => {
    expect(entriesOf("82 a26180 01 a26280 02")).toEqual([
      ["a\ufffd", 1],
      ["b\ufffd", 2],
    ]);
  });

  test("takes the last of valid keys that repeat, as lone surrogates do", () => {
    const form = hex(createCodec().encode({ "\ud800": 1, "\ud801": 2 }));
    expect(entriesOf(form)).toEqual([["\ufffd", 2]]);
    expect(entriesOf("83 a180 00 a161 01 a161 02")).toHaveLength(2);
  });
});

test("the refusal has the path of the map", () => {
  expect(thrownBy(() => decode({}, `81 a161 91 ${TWO_KEYS}`)).path).toBe("a[0]");
});

test("a fault below a key that is kept as binary has that key's text in its path", () => {
  expect(thrownBy(() => decode(RAW, "81 a26b80 c1")).path).toBe('["k\ufffd"]');
});

describe.each([{}, { rawStrings: true }])("the Error extension, with %o,", (options) => {
  const errorOf = (size, fields) =>
    decode(
      { ...options, extensions: [error()] },
      extOf(error(), `8${2 + size} a46e616d65 a145 a76d657373616765 a0 ${fields}`),
    );

  test("reads such a field's name as text", () => {
    expect({ ...errorOf(1, "a26b80 01") }).toEqual({ "k\ufffd": 1 });
  });

  test.each(["a26b81", "a46befbfbd"])("refuses to merge it with %s", (other) => {
    expect(thrownBy(() => errorOf(2, `a26b80 01 ${other} 02`))).toMatchObject(refusal);
  });
});

describe("the Set extension", () => {
  const membersOf = (options, form) => [
    ...decode({ ...options, extensions: [set()] }, extOf(set(), form)),
  ];

  test.each(["92 a180 a181", "94 91a180 a180 01 a3efbfbd"])("refuses to merge %s", (form) => {
    expect(thrownBy(() => membersOf({}, form))).toMatchObject(refusal);
  });

  test("keeps both under rawStrings", () => {
    expect(membersOf({ rawStrings: true }, "92 a180 a181")).toEqual([bin(0x80), bin(0x81)]);
  });

  test("drops true repeats, and reads on after them", () => {
    const form = `92 ${extOf(set(), "95 a3efbfbd a3efbfbd a26180 01 01")} 07`;
    expect(decode({ extensions: [set()] }, form)).toEqual([new Set(["\ufffd", "a\ufffd", 1]), 7]);
  });

  test("reads what oldSpec writes for binary members", () => {
    const codec = createCodec({ oldSpec: true, extensions: [set()] });
    const sent = new Set([bin(0x80), bin(0x81)]);
    expect(codec.decode(codec.encode(sent))).toEqual(new Set(["\ufffd"]));
  });
});

test("the keys of `auth` are refused if they would merge", () => {
  const read = (map) => readFrame(configure({ onError() {} }), bytes(`92 00 ${map}`));
  expect(thrownBy(() => read(TWO_KEYS))).toMatchObject(refusal);
  expect(read("82 a26b80 01 a26c81 02").data).toEqual({ "k\ufffd": 1, "l\ufffd": 2 });
  expect(read("82 a3efbfbd 01 a3efbfbd 02").data).toEqual({ "\ufffd": 2 });
});
