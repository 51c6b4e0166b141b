// Broadcasts to more than four clients, which are compressed once for all who hold the same frames.
import { randomBytes } from "node:crypto";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { random } from "../../bench/workloads/events.mjs";
import {
  accelerated,
  allSee,
  isCoded,
  join,
  joinMany,
  lastSize,
  many,
  operationsOf,
  sizeOf,
  stall,
  turn,
} from "../support/room.js";
import { next } from "../support/sockets.js";

/** Only a copy from an earlier frame shrinks it. */
const noise = (size) => randomBytes(size);
const largest = (frames) => Math.max(...frames.map(({ length }) => length));
const distinct = (frames) => new Set(frames.map((frame) => frame.toString("hex"))).size;
const lastFrames = (ends) => ends.map(({ frames }) => frames.at(-1));

/** Notes what each end is sent, and gives a function that waits until each has seen just that. */
function follow(ends) {
  const sent = ends.map(({ socket, seen }) => {
    seen.length = 0;
    const values = [];
    socket.onAnyOutgoing((name, value) => name === "e" && values.push(value));
    return values;
  });
  return async () => {
    await expect
      .poll(() => ends.map(({ seen }) => seen.length), { interval: 5 })
      .toEqual(sent.map(({ length }) => length));
    for (const [at, { seen }] of ends.entries()) expect(seen.splice(0)).toEqual(sent[at].splice(0));
  };
}

describe.each([
  ["short", 200],
  ["long", 3000],
  ["very long", 20_000],
])("with a %s state", (_, size) => {
  const file = noise(size);

  test("a room's members get the same few bytes, whatever each is sent alone", async () => {
    const server = await accelerated();
    const ends = await joinMany(server, 8);
    const arrived = follow(ends);
    for (let tick = 0; tick < 6; tick++) {
      for (const { socket } of ends.slice(tick)) socket.emit("e", noise(100));
      server.io.emit("e", { tick, file });
    }
    await arrived();
    expect(distinct(lastFrames(ends.slice(0, 5)))).toBe(1);
    expect(largest(lastFrames(ends))).toBeLessThan(20);
  });

  test("each late joiner is sent it whole once, and costs the others nothing", async () => {
    const server = await accelerated();
    const ends = await joinMany(server, 5);
    for (let tick = 0; tick < 4; tick++) server.io.emit("e", { tick, file });
    await expect.poll(() => ends.every(({ seen }) => seen.length === 4)).toBe(true);
    // More of them than get a coding of their own.
    for (let tick = 4; tick < 14; tick++) {
      ends.push(await join(server));
      const arrived = follow(ends);
      server.io.emit("e", { tick, file });
      await arrived();
      expect(lastSize(ends.at(-1))).toBeGreaterThan(size);
      expect(largest(lastFrames(ends.slice(0, -1)))).toBeLessThan(20);
    }
  });

  test("compress(false) on a broadcast neither uses the room's history nor enters it", async () => {
    const server = await accelerated();
    const ends = await joinMany(server, 6);
    const arrived = follow(ends);
    const secret = noise(size);
    const isWhole = [];
    for (const [target, value] of [
      [server.io, file],
      [server.io.compress(false), file],
      [server.io.compress(false), secret],
      [ends[0].socket.compress(false).broadcast, secret],
      [server.io, secret],
      [server.io, file],
    ]) {
      target.emit("e", value);
      await arrived();
      isWhole.push(lastSize(ends[5]) > size);
    }
    expect(isWhole).toEqual([true, true, true, true, true, false]);
  });

  test("a member that upgrades keeps its history", async () => {
    const server = await accelerated();
    const late = await join(server, { transports: ["polling"], upgrade: false });
    const ends = [...(await joinMany(server, 5)), late];
    const arrived = follow(ends);
    const { engine } = late.client.io;
    let tick = 0;
    const send = () => server.io.emit("e", { tick: tick++, file });
    many(4, send);
    await arrived();
    late.frames.length = 0;
    engine._transportsByName.websocket = ends[0].client.io.engine._transportsByName.websocket;
    engine._probe("websocket");
    while (late.socket.conn.transport.name !== "websocket") await turn(send());
    many(4, send);
    await arrived();
    expect(largest(late.frames)).toBeLessThan(20);
  });

  test("a member that recovers is sent what it missed, and then shares the room's frames", async () => {
    const server = await accelerated({ connectionStateRecovery: {} });
    const ends = await joinMany(server, 7);
    const states = many(14, (tick) => ({ tick, file }));
    const send = (from, to) => states.slice(from, to).map((state) => server.io.emit("e", state));
    send(0, 4);
    await allSee(ends, states.slice(0, 4));
    const [{ client, socket }] = ends;
    socket.conn.close();
    await next(client, "disconnect");
    send(4, 9);
    const frames = [];
    client.connect().io.engine.on("data", (frame) => frames.push(frame));
    await next(client, "connect");
    send(9, 14);
    await allSee(ends, states);
    expect(client.recovered).toBe(true);
    // One for the replay, which is its own, and one for the room.
    expect(frames.filter(({ length }) => length > size).length).toBeLessThanOrEqual(2);
    expect(frames.at(-1).length).toBeLessThan(30);
  });

  test("a room loses its window after six quiet minutes, beside one that goes on", async () => {
    vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
    onTestFinished(() => vi.useRealTimers());
    const server = await accelerated();
    const ends = await joinMany(server, 6);
    const arrived = follow(ends);
    server.io.socketsJoin(["quiet", "busy"]);
    const files = { quiet: file, busy: noise(size) };
    async function isSmall(room) {
      server.io.to(room).emit("e", files[room]);
      await arrived();
      return largest(lastFrames(ends)) < 20;
    }
    for (const room of ["quiet", "busy", "quiet", "busy"]) await isSmall(room);
    for (let minute = 0; minute < 6; minute++) {
      vi.advanceTimersByTime(60_000);
      expect(await isSmall("busy")).toBe(true);
    }
    // A long state is also a base, which lasts while its connection is busy.
    expect(await isSmall("quiet")).toBe(size > 1024);
    expect(operationsOf(ends[0].frames.at(-1)).includes("clear")).toBe(size < 8192);
    expect([await isSmall("quiet"), await isSmall("busy")]).toEqual([true, true]);
  });
});

test.each([6, 24])(
  "in a relay of %i senders, each message builds on its sender's last",
  async (count) => {
    const server = await accelerated();
    const ends = await joinMany(server, count);
    const arrived = follow(ends);
    const names = ends.map(() => noise(60));
    const chance = random(3);
    const send = (at, x) => ends[at].socket.broadcast.emit("e", { name: names[at], x });
    // The first round also teaches the table its keys.
    for (const at of [...ends.keys(), ...ends.keys()]) send(at, 0);
    await arrived();
    for (const { frames } of ends) frames.length = 0;
    for (let x = 1; x < 150; x++) await turn(send(Math.floor(chance() * count), x));
    await arrived();
    const frames = ends.flatMap(({ frames }) => frames);
    expect(largest(frames)).toBeLessThan(25);
    expect(frames.flatMap(operationsOf)).toContain("skip");
  },
);

test("members that are left out of every other broadcast still get deltas", async () => {
  const server = await accelerated();
  const ends = await joinMany(server, 16);
  const arrived = follow(ends);
  for (const { socket } of ends.slice(8)) socket.join("guests");
  const file = noise(300);
  for (let tick = 0; tick < 10; tick++) {
    server.io.except("guests").emit("staff", { tick, text: "for members only" });
    await turn(server.io.emit("e", { tick, file }));
  }
  await arrived();
  expect(ends.map(lastSize).filter((size) => size >= 20)).toEqual([]);
});

test("members that leave, return and are left out at random get the right values", async () => {
  const server = await accelerated();
  const ends = await joinMany(server, 16);
  const arrived = follow(ends);
  const chance = random(11);
  const pick = (list) => list[Math.floor(chance() * list.length)];
  const rooms = ["a", "b", "c"];
  const texts = many(12, (at) => noise([20, 150, 700, 2500, 6000, 9000][at % 6] / 2));
  server.io.socketsJoin(rooms);
  for (let n = 0; n < 1200; n++) {
    const [room, { socket }] = [pick(rooms), pick(ends)];
    if (chance() < 0.1) socket[pick(["leave", "join", "join"])](room);
    const target = pick([server.io, socket, server.io.except(pick(ends).socket.id)]);
    const text = pick(texts).toString("hex");
    target.to(pick([room, room, room, rooms])).emit("e", { n, text });
    if (chance() < 0.2) await turn();
  }
  await arrived();
  const frames = ends.flatMap(({ frames }) => frames);
  expect(frames.flatMap(operationsOf)).toEqual(
    expect.arrayContaining(["lane", "skip", "skipMany", "base"]),
  );
  expect(frames.filter(isCoded).length).toBeGreaterThan(0.9 * frames.length);
});

test.each(["websocket", "polling"])(
  "a member on %s that falls behind the window misses nothing, and catches up",
  async (name) => {
    const server = await accelerated();
    const ends = [await join(server, { transports: [name] }), ...(await joinMany(server, 5))];
    const [slow] = ends;
    const arrived = follow(ends);
    const file = noise(300);
    const send = (n) => turn(server.io.emit("e", { n, file, fresh: noise(200) }));
    for (let n = 0; n < 5; n++) await send(n);
    await arrived();
    const { transport } = slow.client.io.engine;
    const resume =
      name === "polling" ? () => delete transport.doPoll && transport.doPoll() : stall(slow);
    if (name === "polling") transport.doPoll = () => {};
    await turn(slow.socket.emit("load", "x".repeat(5e6)));
    // Ten windows' worth.
    for (let n = 0; n < 640; n++) await send(n);
    expect(slow.socket.conn.writeBuffer.length).toBeGreaterThan(600);
    resume();
    await arrived();
    for (let n = 0; n < 5; n++) await send(n);
    await arrived();
    for (const { frames } of ends) {
      // It may be sent the file once more for itself, and once more for the room.
      const whole = frames.filter(({ length }) => length > 300);
      expect(whole.length).toBeLessThanOrEqual(frames === slow.frames ? 5 : 1);
    }
  },
);

test("a burst of several windows in one turn arrives as deltas, from a room and from a relay", async () => {
  const server = await accelerated();
  const ends = await joinMany(server, 10);
  const arrived = follow(ends);
  const file = noise(200);
  for (const isRelay of [false, true]) {
    for (const { frames } of ends) frames.length = 0;
    for (let n = 0; n < 1500; n++)
      (isRelay ? ends[n % 10].socket.broadcast : server.io).emit("e", n % 7 ? { n, file } : n);
    await arrived();
    for (const { frames } of ends) expect(sizeOf(frames) / frames.length).toBeLessThan(6);
  }
});

test.each([
  ["a broadcast", (io) => io],
  ["a relay", (_, socket) => socket.broadcast],
  ["a message for one", (_, socket) => socket],
])(
  "%s from inside onAnyOutgoing overtakes a broadcast, and spoils nothing",
  async (name, targetOf) => {
    const server = await accelerated();
    const ends = await joinMany(server, 7);
    const { socket } = ends[3];
    const files = [noise(200), noise(3000), noise(20_000)];
    socket.onAnyOutgoing((_, { n, file, isInner }) => {
      if (!isInner) targetOf(server.io, socket).emit("e", { n, file, isInner: true });
    });
    const outer = many(30, (n) => ({ n, file: files[n % 3], isInner: false }));
    for (const value of outer) await turn(server.io.emit("e", value));
    const sizes = [];
    for (const [at, { seen, frames }] of ends.entries()) {
      const getsInner = { "a broadcast": true, "a relay": at !== 3 }[name] ?? at === 3;
      const expected = outer.flatMap((value) => {
        const pair = getsInner ? [value, { ...value, isInner: true }] : [value];
        return at < 3 ? pair : pair.reverse();
      });
      await expect.poll(() => seen.length).toBe(expected.length);
      expect(seen).toEqual(expected);
      // A client's own message may take the place of the room's base.
      if (name !== "a message for one" || at !== 3) sizes.push(largest(frames.slice(-12)));
    }
    expect(sizes.filter((size) => size >= 30)).toEqual([]);
  },
);

test("a client in more rooms than it has lanes gets them all, as deltas", async () => {
  const server = await accelerated();
  const ends = await joinMany(server, 5);
  const arrived = follow(ends);
  const files = many(300, () => noise(100));
  server.io.socketsJoin(files.map((_, room) => `${room}`));
  for (let tick = 0; tick < 3; tick++) {
    for (const [room, file] of files.entries()) server.io.to(`${room}`).emit("e", { tick, file });
    await arrived();
  }
  for (const { frames } of ends) {
    expect(largest(frames.slice(-300))).toBeLessThan(25);
    expect(frames.flatMap(operationsOf)).toContain("farLane");
  }
});

describe("a state stays a small delta", () => {
  const idsOf = (ends) => ends.map(({ socket }) => socket.id);
  const rotated = (list, by) => [
    ...list.slice(by % list.length),
    ...list.slice(0, by % list.length),
  ];
  test.each([
    ["for a list whose first member varies", 300, (io, ends, n) => io.to(rotated(idsOf(ends), n))],
    ["for such a list, when it is long", 20_000, (io, ends, n) => io.to(rotated(idsOf(ends), n))],
    [
      "in a relay that leaves out five more",
      20_000,
      (_, ends, n) => ends[1 + (n % 6)].socket.broadcast.except(idsOf(ends.slice(7))),
    ],
    ["with a room for each message", 300, (io, _, n) => inNewRoom(io, n)],
    ["with a room for each message, when it is long", 20_000, (io, _, n) => inNewRoom(io, n)],
  ])("%s", async (_, length, targetOf) => {
    const server = await accelerated();
    const ends = await joinMany(server, 12);
    const file = noise(length);
    for (let n = 0; n < 20; n++) await turn(targetOf(server.io, ends, n).emit("e", { n, file }));
    await expect.poll(() => ends[0].seen.length).toBe(20);
    expect(ends[0].seen.at(-1)).toEqual({ n: 19, file });
    expect(largest(ends[0].frames.slice(-10))).toBeLessThan(30);
  });

  function inNewRoom(io, n) {
    io.socketsJoin(`job ${n}`);
    return io.to(`job ${n}`);
  }

  test("among others of its event, beside a stream of another", async () => {
    const server = await accelerated();
    const [{ socket, seen, frames }] = await joinMany(server, 1);
    const panels = many(3, () => noise(4000));
    for (let n = 0; n < 4; n++) {
      for (let count = 0; count < 20; count++) socket.emit("log", noise(2000));
      for (const file of panels) socket.emit("e", { n, file });
    }
    await expect.poll(() => seen.length).toBe(12);
    expect(largest(frames.slice(-3))).toBeLessThan(30);
  });
});
