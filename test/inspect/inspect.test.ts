import parser, { configure, Uuid, uuid } from "sockpack";
import { encode } from "sockpack/codec";
import { inspect } from "sockpack/inspect";
import { expect, test } from "vitest";
import { bytes } from "../support/bytes.js";
import { Money, money } from "../support/money.js";
import { event, frameOf } from "../support/packets.js";

test("a frame is a tree of offsets, formats and values", () => {
  const value = [
    { id: Uuid.parse("f81d4fae-7dec-11d0-a765-00a0c91e6bf6"), at: new Date(1000) },
    { id: new Money(300, "EUR"), at: Buffer.of(1) },
  ];
  expect(
    inspect(
      frameOf(configure({ wire: "compact", extensions: [uuid(), money] }), {
        ...event("sale", value),
        id: 0,
      }),
    ),
  ).toBe(
    `Socket.IO EVENT "sale" on "/", ack id 0 (compact wire)
 0  fixarray(3)
 1    fixint 2
 2    fixint 0
 3    fixarray(2)
 4      fixstr(4) "sale"
 9      fixarray(2)
10        fixmap(2)
14          "id": fixext16(16) type 2 <f81d4fae7dec11d0a76500a0c91e6bf6> = UUID f81d4fae-7dec-11d0-a765-00a0c91e6bf6
35          "at": fixext4(4) type -1 <00000001> = timestamp 1970-01-01T00:00:01.000000000Z
41        fixmap(1) = record with the keys of slot 0
44          "id": fixext8(8) type 10
46            fixarray(2)
47              uint16 300
50              fixstr(3) "EUR"
54          "at": bin8(1) <01>`,
  );
});

test.each(["standard", "notepack", "compact"])("a packet in the %s wire is named", (wire) => {
  const frame = frameOf(configure({ wire }), {
    type: 3,
    nsp: "/admin",
    id: 7,
    data: [new Date(0)],
  });
  expect(inspect(frame, { json: true }).values[0].packet).toEqual({
    wire,
    type: "ACK",
    nsp: "/admin",
    id: 7,
  });
});

test("a plain value is no packet, and a refused one says why", () => {
  expect(inspect(encode([1, 2]))).not.toContain("Socket.IO");
  expect(inspect(encode({ type: "circle" }))).not.toContain("Socket.IO");
  expect(inspect(frameOf(parser, event("disconnect")))).toMatch(
    /^Not a valid Socket.IO packet.*data\[0\].*reserved/,
  );
});

test("a broken frame shows all before the break", () => {
  expect(inspect(bytes("82 a161 01 a162 92 c3 a561"))).toBe(
    ` 0  fixmap(2)
 3    "a": fixint 1
 6    "b": fixarray(2)
 7      true
 8      fixstr(5)
 8  ^ broken here (TRUNCATED). Cannot decode b[1] at byte 8: the input ends early; send whole messages`,
  );
  expect(inspect(Buffer.alloc(1e5, 0x91), { json: true }).error.code).toBe("MAX_DEPTH");
});

test("the report is JSON, with any keys and numbers", () => {
  const report = inspect(bytes("81 9101 cf8000000000000000 cb7ff8000000000000"), { json: true });
  expect(JSON.parse(JSON.stringify(report)).values).toMatchObject([
    { tree: { children: [{ key: { format: "fixarray" }, value: "9223372036854775808" }] } },
    { tree: { offset: 12, value: "NaN" } },
  ]);
});

test("control characters in the data are escaped", () => {
  const nasty = "\x1b[2J\n\r\x9b\u202e\u2028\u{e0041}";
  const text = inspect(frameOf(parser, { type: 2, nsp: nasty, data: [nasty, { [nasty]: nasty }] }));
  expect(text).toMatch(/^[ -~\n]+$/);
  expect(text).toContain(String.raw`"\u001b[2J\n\r\u009b\u202e\u2028\udb40\udc41"`);
});
