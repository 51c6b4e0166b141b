import * as reference from "@msgpack/msgpack";
import fc from "fast-check";
import parser, { configure, Ext } from "sockpack";
import { expect, test } from "vitest";
import { plainValue, seeded } from "../support/arbitraries.js";
import { bytes, hex, thrownBy } from "../support/bytes.js";
import { Box, box } from "../support/money.js";
import { event, frameOf, readFrame } from "../support/packets.js";
import { encode as plainEncode } from "../support/reference-codec.mjs";

const compact = configure({ wire: "compact" });
const seenPlainly = (value, writer = compact) =>
  reference.decode(frameOf(writer, event("e", value)))[1][1];
const through = (value, writer = compact, reader = writer) =>
  readFrame(reader, frameOf(writer, event("e", value))).data[1];

test("any value round-trips, is valid MessagePack, and has the bytes of the reference codec", () => {
  const holds = (value) => {
    const frame = frameOf(compact, event("e", value, value));
    expect(readFrame(parser, frame)).toStrictEqual(event("e", value, value));
    reference.decode(frame);
    expect(hex(frame)).toBe(`9202${hex(plainEncode(["e", value, value], { records: true }))}`);
  };
  fc.assert(fc.property(plainValue, holds), seeded(1000));
});

test("a repeated shape sends its keys once, and slots count as maps end", () => {
  const row = (id) => ({ id, owner: { name: "n" } });
  expect(seenPlainly([row(1), row(2)])).toEqual([row(1), { 1: [2, { 0: ["n"] }] }]);
});

test("no state outlives a message", () => {
  const encoder = new compact.Encoder();
  const frames = Array.from({ length: 30 }, () =>
    hex(encoder.encode(event("e", [{ a: 1 }, { a: 2 }]))[0]),
  );
  expect(new Set(frames).size).toBe(1);
  const decoder = new parser.Decoder();
  readFrame(parser, bytes(frames[0]), decoder);
  expect(thrownBy(() => readFrame(parser, bytes("92 02 92 a165 81 00 9101"), decoder)).code).toBe(
    "INVALID_RECORD",
  );
});

test("a shape is the keys that are written", () => {
  const rows = [
    { a: 1, b: undefined },
    { a: 2, b: { toJSON() {} } },
    { a: { toJSON: () => 3 } },
    { a: 4, b: 5 },
    { a: 6, b() {} },
    { a: undefined, b: 7 },
  ];
  expect(seenPlainly(rows)).toEqual([
    { a: 1 },
    { 0: [2] },
    { 0: [3] },
    { a: 4, b: 5 },
    { 0: [6] },
    { b: 7 },
  ]);
});

test("slots are reused after 128 shapes", () => {
  const rows = Array.from({ length: 300 }, (_, index) => [
    { [`k${index}`]: 1 },
    { [`k${index}`]: 2 },
    { k0: 3 },
  ]);
  expect(through(rows)).toEqual(rows);
  expect(seenPlainly(rows).every(([, second]) => Array.isArray(Object.values(second)[0]))).toBe(
    true,
  );
});

test("data that looks like a record stays data", () => {
  const value = [{ a: 1 }, new Map([[0, [5]]]), { 0: [6] }, new Map([[0, [7]]]), { 0: [8] }];
  expect(through(value)).toEqual([{ a: 1 }, { 0: [5] }, { 0: [6] }, { 0: [7] }, { 0: [8] }]);
  const maps = configure({ wire: "compact", maps: "Map" });
  const sent = [new Map([["a", 1]]), new Map([[0, [5]]]), new Map([[0, [6]]]), new Map([["a", 2]])];
  expect(through(sent, maps)).toEqual(sent);
  expect(
    readFrame(parser, frameOf(parser, event("e", { a: 1 }, new Map([[0, [5]]])))).data[2],
  ).toEqual({ 0: [5] });
});

test("an extension's payload stands alone, so a peer without it keeps count", () => {
  const boxes = configure({ wire: "compact", extensions: [box] });
  const value = [{ a: 1 }, new Box([{ a: 2 }, { b: 3 }]), { b: 4 }, { b: 5 }];
  expect(through(value, boxes)).toStrictEqual(value);
  const payload = reference.encode([{ a: 2 }, { b: 3 }]);
  expect(through(value, boxes, parser)).toEqual([
    { a: 1 },
    new Ext(11, payload),
    { b: 4 },
    { b: 5 },
  ]);
});

test("long keys are never borrowed, so a frame cannot expand", () => {
  const rows = (length) => [{ ["k".repeat(length)]: 1 }, { ["k".repeat(length)]: 2 }];
  expect(seenPlainly(rows(32))[1]).toEqual({ 0: [2] });
  expect(seenPlainly(rows(33))).toEqual(rows(33));
  expect(
    thrownBy(() =>
      readFrame(parser, bytes(`92 02 93 a165 81 d921${"6b".repeat(33)} 01 81 00 9102`)),
    ).code,
  ).toBe("INVALID_RECORD");
});

test.each(["81 01 9102", "81 00 90", "81 00 920203", "81 00 02", "81 00 8102 02"])(
  "the record %s is refused",
  (record) => {
    for (const reader of [parser, configure({ maps: "Map" })]) {
      expect(
        thrownBy(() => readFrame(reader, bytes(`92 02 93 a165 81a16101 ${record}`))),
      ).toMatchObject({ code: "INVALID_RECORD", path: "data[2]" });
    }
  },
);
