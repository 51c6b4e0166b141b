// Deltas on live servers, between clients whose pasts differ.
import { randomBytes } from "node:crypto";
import { describe, expect, test } from "vitest";
import { random } from "../../bench/workloads/events.mjs";
import { importReleased, releasedTool } from "../support/released.mjs";
import {
  accelerated,
  allSee,
  isCoded,
  join,
  joinMany,
  lastSize,
  many,
  operationsOf,
  parser,
  parserOn,
  turn,
} from "../support/room.js";
import { ifLong } from "../support/size.js";
import { collect, next } from "../support/sockets.js";
import { describeWith } from "../support/tools.js";

/** Gives a function for the next state of a table, in which a row has changed and two have moved. */
function tableOf(size, seed = 1) {
  const next = random(seed);
  const int = (below) => Math.floor(next() * below);
  let rows = many(size, (id) => ({ id, name: int(1e15).toString(36), score: int(1e6) }));
  return () => {
    const at = int(size);
    rows = rows.with(at, { ...rows[at], score: int(1e6) });
    rows.splice(int(size), 0, ...rows.splice(int(size), 2));
    return rows;
  };
}

describe.each([
  {},
  ...ifLong({ perMessageDeflate: { threshold: 0 } }, { connectionStateRecovery: {} }),
])("with %j", (options) => {
  test("clients with every kind of past get the right values, and deltas", async () => {
    const server = await accelerated(options);
    const next = random(7);
    const pick = (list) => list[Math.floor(next() * list.length)];
    const tables = {
      small: tableOf(8),
      large: tableOf(200, 2),
      other: tableOf(200, 3),
      own: tableOf(3, 4),
    };
    const kinds = [
      {},
      {},
      {},
      { transports: ["polling"] },
      { transports: ["polling", "websocket"] },
      { forceBase64: true },
      { parser: undefined },
      { parser: parserOn("compact") },
    ];
    const ends = [];
    for (let step = 0; step < 700; step++) {
      if (step % 25 === 0 && ends.length < 20) {
        const end = await join(server, kinds[ends.length % kinds.length]);
        end.socket.join(Object.keys(tables).filter(() => next() < 0.7));
        end.expected = [];
        end.socket.onAnyOutgoing(
          (name, value) => name === "e" && end.expected.push(JSON.stringify(value)),
        );
        ends.push(end);
      }
      const [room, { socket }] = [pick(Object.keys(tables)), pick(ends)];
      const target =
        room === "own"
          ? socket
          : pick([server.io, socket, server.io.compress(next() < 0.5)]).to(room);
      target.emit("e", tables[room]());
      // These may be dropped, and must leave no trace if they are.
      if (step % 3 === 0) server.io.volatile.emit("aside", tables.small());
      // More shapes than the table has slots.
      if (step % 20 === 0)
        server.io.emit(
          "flood",
          many(400, (at) => ({ [`k${step % 200}.${at}`]: at })),
        );
      if (next() < 0.3) await turn();
    }
    await expect
      .poll(() => ends.map(({ seen }) => seen.length))
      .toEqual(ends.map(({ expected }) => expected.length));
    for (const [index, { seen, expected, frames }] of ends.entries()) {
      expect(seen.map((value) => JSON.stringify(value))).toEqual(expected);
      if (index % kinds.length < 6)
        expect(frames.filter(isCoded).length).toBeGreaterThan(frames.length / 3);
    }
  });
});

test("a broadcast's delta is shared, and those with another past soon share it again", async () => {
  const server = await accelerated();
  const table = tableOf(2000);
  const ends = [];
  const sent = [];
  async function broadcast(from = server.io) {
    for (const { seen } of ends) seen.length = 0;
    sent.push(table());
    from.emit("e", sent.at(-1));
    await allSee(
      ends.filter(({ socket }) => !from.exceptRooms?.has(socket.id)),
      [sent.at(-1)],
    );
    return ends.map(({ frames }) => frames.at(-1).toString("hex"));
  }
  for (let count = 0; count < 6; count++) ends.push(await join(server));
  for (let count = 0; count < 4; count++) await broadcast();
  await broadcast(ends[0].socket.broadcast);
  ends.push(await join(server));
  const differing = await broadcast();
  expect(new Set(differing).size).toBe(3);
  expect(differing.map(({ length }) => length < 600)).toEqual([...Array(6).fill(true), false]);
  expect(new Set(await broadcast()).size).toBe(1);
});

test.each([
  ["short", 12],
  ["long", 200],
])("members of overlapping rooms get each room's %s state as a small delta", async (_, rows) => {
  const server = await accelerated();
  const ends = [];
  // Every set of the five rooms, so that no two clients have the same past.
  for (let rooms = 1; rooms < 32; rooms++) {
    const end = await join(server);
    end.rooms = [0, 1, 2, 3, 4].filter((room) => rooms & (1 << room));
    end.socket.join(end.rooms.map(String));
    ends.push(end);
  }
  const states = many(5, () => ({
    tick: 0,
    rows: many(rows, () => randomBytes(15).toString("hex")),
  }));
  for (let tick = 0; tick < 6; tick++)
    for (const [room, state] of states.entries())
      server.io.to(`${room}`).emit("e", { ...state, tick });
  for (const end of ends) {
    await expect.poll(() => end.seen.length).toBe(6 * end.rooms.length);
    const last = end.rooms.map((room) => ({ ...states[room], tick: 5 }));
    expect(end.seen.slice(-last.length)).toEqual(last);
    expect(Math.max(...end.frames.slice(-last.length).map(({ length }) => length))).toBeLessThan(
      20,
    );
  }
});

test("a relay's recipients each get a delta on the sender's last message", async () => {
  const server = await accelerated();
  const ends = await joinMany(server, 12);
  const names = ends.map(() => randomBytes(30).toString("hex"));
  for (let x = 0; x < 4; x++)
    for (const [at, { socket }] of ends.entries())
      socket.broadcast.emit("e", { doing: "drawing", name: names[at], x });
  for (const { seen, frames } of ends) {
    await expect.poll(() => seen.length).toBe(4 * 11);
    expect(Math.max(...frames.slice(-11).map(({ length }) => length))).toBeLessThan(20);
  }
});

test("a list whose rows move up is a delta on its last form, whatever else the first client gets", async () => {
  const server = await accelerated();
  const ends = await joinMany(server, 7);
  const lines = many(55, (at) => randomBytes(10 + (at % 7)).toString("hex"));
  for (let end = 15; end < lines.length; end++) {
    server.io.except(ends[2].socket.id).emit("staff", lines[end] + end);
    server.io.emit("e", lines.slice(end - 15, end));
  }
  await expect.poll(() => ends[2].seen.length).toBe(40);
  expect(Math.max(...ends[2].frames.slice(-35).map(({ length }) => length))).toBeLessThan(55);
});

/** Has many changes, and shrinks only as a delta on the page. */
const edited = (page) => page.map((byte, at) => (at % 32 < 18 ? byte : byte + 1));

test.each([
  ["a relay whose first members take turns", (ends, turn) => ends[turn % 2].socket.broadcast],
  [
    "a slow room whose first member is also in a fast one",
    (ends, turn, io) => {
      const fast = io.to(ends.slice(0, 2).map(({ socket }) => socket.id));
      for (let count = 0; count < 20; count++) fast.emit("e", `${turn} ${count}`.padEnd(3000));
      return io;
    },
  ],
])("%s keeps its base", async (_, targetFor) => {
  const server = await accelerated();
  const ends = await joinMany(server, 8);
  let page = randomBytes(16_000);
  for (let turn = 0; turn < 6; turn++) {
    page = edited(page);
    targetFor(ends, turn, server.io).emit("e", page);
  }
  await expect.poll(() => ends[7].seen.length).toBe(6);
  expect(page.equals(ends[7].seen[5])).toBe(true);
  expect(Math.max(...ends[7].frames.slice(-3).map(({ length }) => length))).toBeLessThan(10_000);
});

test.each([
  ["short", 200],
  ["long", 2000],
  ["very long", 10_000],
])("a size does not show whether a guess paused another member's %s event", async (_, length) => {
  const [guess, other, ...noise] = many(5, () => randomBytes(length));
  const text = randomBytes(length);
  const sizes = [];
  for (const secret of [guess, other]) {
    const server = await accelerated();
    const ends = await joinMany(server, 7);
    const [victim, friend, ...spies] = ends.map(({ socket }) => socket);
    for (const name of ["e", "dm", "token"])
      for (let count = 0; count < 3; count++) server.io.emit(name, "common".padEnd(length));
    victim.emit("dm", secret);
    for (const value of [...noise, guess]) victim.emit("dm", value);
    server.io.except(friend.id).emit("dm", text);
    server.io.to([victim, ...spies].map(({ id }) => id)).emit("e", text);
    server.io.except(victim.id).emit("dm", text);
    server.io.emit("e", "the end");
    await expect.poll(() => ends[2].seen.at(-1)).toBe("the end");
    sizes.push(ends[2].frames.slice(-4).map(({ length }) => length));
  }
  expect(sizes[0]).toEqual(sizes[1]);
});

test.each([
  ["a short message", 40],
  ["its start", 100_000],
])("a large broadcast is one message, though each pair was sent %s", async (_, length) => {
  const server = await accelerated();
  const ends = await joinMany(server, 12);
  const file = Buffer.concat([randomBytes(400_000), Buffer.alloc(40_000)]);
  for (let count = 0; count < 3; count++) server.io.emit("hello", "common to all of them");
  for (let first = 2; first < ends.length; first += 2) {
    const pair = ends.slice(first, first + 2).map(({ socket }) => socket.id);
    server.io.to(pair).emit("e", file.subarray(0, length));
  }
  server.io.emit("e", file);
  for (const { seen } of ends)
    await expect.poll(() => seen.length > 0 && file.equals(seen.at(-1))).toBe(true);
  expect(new Set(ends.map(({ frames }) => frames.at(-1).toString("latin1"))).size).toBe(1);
});

test.each([40, 2000, 20_000])(
  "a client that overwrites a binary of %d bytes does not harm its history",
  async (size) => {
    const end = await join(await accelerated());
    const file = randomBytes(size);
    for (let count = 0; count < 5; count++) {
      end.socket.emit("e", file);
      await expect.poll(() => end.seen.length).toBe(count + 1);
      expect(file.equals(end.seen[count])).toBe(true);
      end.seen[count].fill(0);
    }
    expect(lastSize(end)).toBeLessThan(20);
  },
);

test("a size does not show which base the first member's own message replaced", async () => {
  const pages = many(2, () => randomBytes(16_000));
  const sizes = [];
  for (const page of pages) {
    const server = await accelerated();
    const ends = await joinMany(server, 6);
    for (let count = 0; count < 3; count++) server.io.emit("e", "common to all of them");
    for (const shared of pages) server.io.emit("e", shared);
    ends[0].socket.emit("e", page);
    server.io.emit("e", "common to all of them");
    server.io.emit("e", edited(pages[1]));
    await expect.poll(() => ends[1].seen.length).toBe(7);
    sizes.push(lastSize(ends[1]));
  }
  expect(sizes[0]).toBeLessThan(10_000);
  expect(sizes[1]).toBe(sizes[0]);
});

test("whether a frame replaces its base does not depend on another client's history", async () => {
  const [start, middle, other] = many(3, () => randomBytes(1000));
  const padded = many(7, () => Buffer.concat([randomBytes(1500), Buffer.alloc(500)]));
  const sizes = [];
  for (const last of padded.slice(-2)) {
    const server = await accelerated();
    const ends = await joinMany(server, 6);
    for (const own of [...padded.slice(0, 6), last]) ends[0].socket.emit("e", own);
    for (const parts of [
      [start, middle, Buffer.alloc(200)],
      [start, other],
      [start, middle],
    ])
      server.io.emit("e", Buffer.concat(parts));
    await expect.poll(() => ends[1].seen.length).toBe(3);
    sizes.push(lastSize(ends[1]));
  }
  expect(sizes[0]).toBe(sizes[1]);
});

test("rooms and namespaces with one event name each keep their base, and so do acks", async () => {
  const server = await accelerated();
  const end = await join(server);
  const joined = next(server.io.of("/other"), "connection");
  const other = { seen: collect(end.client.io.socket("/other"), "e") };
  const sockets = [...Array(4).fill(end.socket), await joined];
  const tables = [1, 2, 3, 4, 5, 6].map((seed) => tableOf(1000, seed));
  let answer = [];
  end.socket.on("get", (ack) => ack(answer));
  for (let round = 0; round < 8; round++) {
    end.frames.length = end.seen.length = other.seen.length = 0;
    const states = tables.map((table) => table());
    for (const [index, socket] of sockets.entries()) socket.emit("e", states[index]);
    answer = states[5];
    expect([await end.client.emitWithAck("get"), ...end.seen, ...other.seen]).toEqual([
      answer,
      ...states.slice(0, 5),
    ]);
  }
  expect(end.frames.map(({ length }) => length < 200)).toEqual(Array(6).fill(true));
});

test.each(["e", "other"])(
  "a size shows nothing of what another member was sent as %s",
  async (name) => {
    const [guess, padding, other] = many(3, () => randomBytes(30).toString("base64"));
    const sizes = [];
    for (const secret of [guess, other]) {
      const server = await accelerated();
      const ends = await joinMany(server, 12);
      const spies = ends.slice(6).map(({ socket }) => socket.id);
      for (let count = 0; count < 4; count++) server.io.emit("e", "common to all of them");
      server.io.except(spies).emit(name, secret);
      server.io.to(spies).emit(name, padding);
      server.io.emit("e", guess + padding);
      for (const { seen } of ends) await expect.poll(() => seen.at(-1)).toBe(guess + padding);
      sizes.push(ends.slice(6).map(lastSize));
    }
    expect(sizes[0]).toEqual(sizes[1]);
  },
);

test("private events do not cost a room its common delta, though recovery broadcasts them", async () => {
  const server = await accelerated({ connectionStateRecovery: {} });
  const ends = await joinMany(server, 15);
  const table = tableOf(40);
  const states = many(12, table);
  for (const rows of states) {
    for (const [index, { socket }] of ends.entries()) socket.emit("you", rows[index]);
    // Nor does noise under the same name, sent to the first member.
    for (let count = 0; count < 3; count++) ends[0].socket.emit("e", randomBytes(100));
    server.io.emit("e", rows);
  }
  await allSee(ends.slice(1), states);
  expect(Math.max(...ends.slice(1).map(lastSize))).toBeLessThan(150);
});

test("a client that reconnects to another node starts afresh", async () => {
  const [first, second] = [await accelerated(), await accelerated()];
  const table = tableOf(100);
  const sent = [];
  const end = await join(first);
  let { socket } = end;
  for (const node of [first, second]) {
    if (node === second) {
      end.client.disconnect().io.uri = second.url;
      end.client.connect();
      socket = await next(second.io, "connection");
    }
    for (const state of many(5, table)) socket.emit("e", sent[sent.push(state) - 1]);
    await allSee([end], sent);
  }
});

test("compress(false) neither uses the history nor enters it, even when recovery replays it", async () => {
  const server = await accelerated({ connectionStateRecovery: {} });
  const end = await join(server);
  const [known, secret, missed] = many(3, () => randomBytes(130));
  const sizes = [];
  async function send(target, value) {
    target.emit("e", value);
    await next(end.client, "e");
    sizes.push(end.client.io.engine.lastSize);
  }
  const note = () =>
    end.client.io.engine.on("packet", ({ data }) =>
      Object.assign(end.client.io.engine, { lastSize: data?.length }),
    );
  note();
  await send(server.io, known);
  await send(server.io.compress(false), known);
  await send(end.socket.compress(false), secret);
  await send(end.socket, secret);
  end.socket.conn.close();
  await next(end.client, "disconnect");
  server.io.compress(false).emit("e", missed);
  await next(end.client.connect(), "connect");
  note();
  await expect.poll(() => end.seen.at(-1)).toEqual(missed);
  await send(server.io, missed);
  await send(server.io, missed);
  expect(sizes.map((size) => size > 130)).toEqual([true, true, true, true, true, false]);
});

test("a state keeps its base beside audio that is sent with compress(false)", async () => {
  const server = await accelerated();
  const ends = await joinMany(server, 6);
  const states = many(4, tableOf(20));
  for (const state of states) {
    for (let count = 0; count < 200; count++)
      server.io.compress(false).emit("audio", randomBytes(160));
    server.io.emit("e", state);
  }
  await allSee(ends, states);
  expect(Math.max(...ends.map(lastSize))).toBeLessThan(100);
});

test("deltas: false keeps the adaptive wire alone", async () => {
  const server = await accelerated({}, { deltas: false });
  const end = await join(server);
  const rows = tableOf(20)();
  for (let count = 0; count < 5; count++) server.io.emit("e", rows);
  await allSee([end], Array(5).fill(rows));
  expect(new Set(end.frames.flatMap(operationsOf))).toEqual(new Set(["plain"]));
  expect(end.frames.at(-1).includes("score")).toBe(false);
});

describeWith(releasedTool, "beside a client of version 1.1.0", () => {
  test("each gets what it reads", async () => {
    const older = (await importReleased("parser", "1.1.0")).configure({ wire: "adaptive" });
    const server = await accelerated();
    const ends = [await join(server, { parser: older }), await join(server, { parser })];
    const states = many(6, tableOf(50));
    for (const state of states) server.io.emit("e", state);
    await allSee(ends, states);
    expect(
      ends.map(({ frames }) => [isCoded(frames.at(-1)), frames.at(-1).includes("score")]),
    ).toEqual([
      [false, false],
      [true, false],
    ]);
  });
});
