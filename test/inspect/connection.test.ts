import { configure, DecodeError, deltas } from "sockpack";
import { readConnection } from "sockpack/inspect";
import { describe, expect, test } from "vitest";
import { frameOf } from "../support/packets.js";
import { many } from "../support/room.js";
import { OPEN } from "./command/captures.js";
import { adaptive, record, SET_UPS, TRANSPORTS } from "./recording.js";

const states = many(30, (tick) => ["state", { tick, text: "é, and text that stays the same" }]);
const events = [...states, ["file", Buffer.of(1, 2), { nested: Buffer.of(3) }], [7]];
/** Without `Buffer`, a parser gives binary as an `ArrayBuffer`. */
const plain = (value) =>
  JSON.stringify(value, (_, item) =>
    item instanceof Uint8Array || item instanceof ArrayBuffer ? Buffer.from(item).toJSON() : item,
  );

/** What each call gives: the data of its packets, or its error. */
function outcomes(messages, reader = readConnection(adaptive)) {
  return messages.flatMap(({ direction, data }) => {
    try {
      return reader[direction](data).map((packet) => packet.data);
    } catch (error) {
      return [error];
    }
  });
}
const errorsIn = (list) => list.filter((item) => item instanceof Error);
const only = (direction, messages) => messages.filter((each) => each.direction === direction);

describe.each(TRANSPORTS)("over %s", (transport) => {
  test.each(Object.keys(SET_UPS))("it gives the packets of %s", async (setUp) => {
    const { messages } = await record(setUp, transport, events);
    for (const direction of ["sent", "received"]) {
      const reader = readConnection();
      const packets = only(direction, messages).flatMap(({ data }) => reader[direction](data));
      expect(packets[0]).toMatchObject({ type: 0, nsp: "/" });
      expect(plain(packets.slice(1, -1).map(({ data }) => data))).toBe(plain(events));
      expect(packets.at(-1)).toMatchObject({ type: direction === "sent" ? 2 : 3, id: 0 });
    }
  });
});

test("a server's receipts for a long upload are no packets", async () => {
  const pages = many(40, (page) => ["page", page, "text ".repeat(8000)]);
  const { messages } = await record("deltas both ways", "websocket", pages);
  const all = outcomes(messages);
  expect(errorsIn(all)).toEqual([]);
  expect(all).toHaveLength(2 * (pages.length + 2));
});

test.each(["adaptive", "deltas both ways"])("a late capture of %s says so once", async (setUp) => {
  const { messages } = await record(setUp, "websocket", events);
  const late = ["sent", "received"].flatMap((direction) => only(direction, messages).slice(10));
  const errors = errorsIn(outcomes(late));
  expect(errors).toEqual([expect.any(DecodeError)]);
  expect(errors[0].message).toMatch("begins late");
});

test("a late capture says so once, wherever it begins", async () => {
  const ticks = many(300, (tick) => ["tick", { tick, text: `${tick ** 3}` }]);
  const received = only("received", (await record("adaptive", "websocket", ticks)).messages);
  for (let start = 5; start < 280; start++) {
    const errors = errorsIn(outcomes(received.slice(start, start + 15)));
    expect(errors.map(({ message }) => message)).toEqual([expect.stringMatching("begins late")]);
  }
});

test.each(TRANSPORTS)("it follows a client that reconnects over %s", async (transport) => {
  const connections = [];
  for (const list of [states, events])
    connections.push((await record("deltas both ways", transport, list)).messages);
  const apart = connections.flatMap((messages) => outcomes(messages));
  expect(errorsIn(apart)).toEqual([]);
  expect(outcomes(connections.flat())).toEqual(apart);
});

test("a missed event keeps its offset as text after a reconnection", () => {
  const { received } = readConnection(configure({ rawStrings: true }));
  const answer = frameOf(configure(), { type: 0, nsp: "/", data: { sid: "s", pid: "p" } });
  for (const message of [OPEN, answer, OPEN]) received(message);
  const data = ["missed", 1, "offset"];
  expect(received(frameOf(configure(), { type: 2, nsp: "/", data }))).toMatchObject([{ data }]);
});

test("a client's auth comes whole", () => {
  const data = { pid: 4711, token: "t" };
  const frame = frameOf(configure(), { type: 0, nsp: "/", data });
  expect(readConnection().sent(frame)).toMatchObject([{ data }]);
});

test("a lost delta throws once, and is no late start", async () => {
  const received = only("received", (await record("adaptive", "websocket", states)).messages);
  received.splice(10, 1);
  const errors = errorsIn(outcomes(received));
  expect(errors).toMatchObject([{ code: "INVALID_DELTA" }]);
  expect(errors[0].message).not.toMatch("begins late");
});

test("a frame with unknown slots throws, unless a broken one may have defined them", () => {
  const [connect, cutDefinitions, withSlots] = ["920080", "930708", "920881ff920302"].map(
    (hex) => ({ direction: "received", data: Buffer.from(hex, "hex") }),
  );
  const codes = (...messages) => errorsIn(outcomes(messages)).map(({ code }) => code);
  expect(codes(connect, withSlots)).toEqual(["UNKNOWN_SLOT"]);
  expect(codes(connect, cutDefinitions, withSlots, withSlots)).toEqual(["TRUNCATED"]);
});

test("a broken frame in one direction does not hide a late start in the other", async () => {
  const { messages } = await record("deltas both ways", "websocket", states);
  const broken = { direction: "sent", data: '42["cut' };
  const errors = errorsIn(outcomes([broken, ...only("received", messages).slice(10)]));
  expect(errors.map(({ message }) => /begins late/.test(message))).toEqual([false, true]);
});

test.each(['42["cut', "b?"])("the packets beside %s in a body come with the next call", (bad) => {
  const { received } = readConnection();
  expect(() => received(`42["a"]\x1e${bad}\x1e42["b"]`)).toThrow(DecodeError);
  expect(received("2").map(({ data }) => data)).toEqual([["a"], ["b"]]);
  expect(received("ok")).toEqual([]);
});

test("it refuses another parser, and what is no message", async () => {
  for (const parser of [await import("socket.io-parser"), null, deltas()])
    expect(() => readConnection(parser)).toThrow("must be a sockpack parser");
  expect(() => readConnection(configure()).sent({ payload: "2" })).toThrow("must be a string");
  expect(() => readConnection().received(Buffer.from('0{"sid":"s"}'))).toThrow("not as bytes");
});
