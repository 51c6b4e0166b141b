// What a server holds for slow clients, and for deltas.
import { randomBytes } from "node:crypto";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import {
  accelerated,
  join,
  joinMany,
  many,
  operationsOf,
  parser,
  stall,
  stateOf,
  turn,
} from "../support/room.js";
import { next } from "../support/sockets.js";

const MB = 1e6;

/** The megabytes in use. Clients are in this process too, and a stalled one adds nothing. */
async function used() {
  for (let pass = 0; pass < 3; pass++) await turn(gc());
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return { heap: heapUsed / MB, buffers: arrayBuffers / MB };
}

describe.each([
  ["deltas", parser, parser],
  ["JSON clients", parser, undefined],
  ["the default parser", undefined, undefined],
])("with %s", (_, own, clients) => {
  test.each([
    [1200, 10_000],
    [12_000, 1000],
  ])(
    "%i broadcasts of %i bytes wait once for all slow clients, also at a close",
    async (count, size) => {
      const server = await accelerated({ parser: own });
      const ends = await joinMany(server, 10, { parser: clients });
      ends.forEach(stall);
      const before = await used();
      for (const [index, { socket }] of ends.entries()) socket.emit("own", index);
      for (let n = 0; n < count; n++) server.io.emit("e", randomBytes(size / 2).toString("hex"));
      expect((await used()).buffers - before.buffers).toBeLessThan(35);
      server.io.disconnectSockets(true);
      for (const { socket } of ends) socket.conn.close(true);
      expect((await used()).buffers - before.buffers).toBeLessThan(35);
      for (const { client } of ends) client.io.engine.transport.ws.terminate();
    },
  );

  test.each([
    ["polling", 1],
    ["websocket", 1],
    ["websocket", 5],
  ])("what waits on %s, beside %i more, pins no other memory", async (name, others) => {
    const server = await accelerated({ parser: own });
    const end = await join(server, { parser: clients, transports: [name] });
    for (const { client } of await joinMany(server, others, { parser: clients }))
      client.off("e").io.engine.off("data");
    if (name === "polling") end.client.io.engine.transport.doPoll = () => {};
    else stall(end);
    end.socket.emit("load", name === "polling" ? "" : "x".repeat(12e6));
    const before = await used();
    for (let n = 0; n < 500; n++) {
      // Each small message is cut from a slab of its own.
      await turn(server.io.to("nobody").emit("load", "x".repeat(40_000)));
      server.io.emit("e", { n, text: "long enough for a delta" });
    }
    expect(end.socket.conn.writeBuffer.length).toBeGreaterThan(490);
    expect((await used()).buffers - before.buffers).toBeLessThan(1);
    end.client.io.engine.transport.ws?.terminate();
  });
});

test.each([0, 1])("a waiting broadcast does not keep the delta of recipient %i", async (quick) => {
  const server = await accelerated();
  const ends = await joinMany(server, 2);
  const [end, slow] = [ends[quick], ends[1 - quick]];
  end.client.io.engine.off("data", end.client.io.engine.listeners("data").at(-1));
  stall(slow);
  await turn(slow.socket.emit("load", "x".repeat(5e6)));
  const before = await used();
  for (let n = 0; n < 200; n++) {
    server.io.emit("file", Buffer.concat([randomBytes(80_000), Buffer.alloc(20_000)]));
    await next(end.client, "file");
  }
  expect((await used()).buffers - before.buffers).toBeLessThan(26);
  slow.client.io.engine.transport.ws.terminate();
});

test("a batch that the socket has no room for pins no other memory", async () => {
  const server = await accelerated();
  const end = await join(server);
  const tcp = end.socket.conn.transport.socket._socket;
  tcp.cork();
  await turn(end.socket.emit("e", "the socket holds this"));
  const before = await used();
  for (let n = 0; n < 300; n++) {
    server.io.to("nobody").emit("load", "x".repeat(40_000));
    end.socket.emit("e", n);
  }
  expect((await used()).buffers - before.buffers).toBeLessThan(1);
  tcp.uncork();
  await expect.poll(() => end.seen.length).toBe(301);
});

describe("the histories", () => {
  /** Gives whether each client was sent a small delta. */
  async function send(ends, valueAt, target) {
    const arrivals = Promise.all(ends.map(({ client }) => next(client, "state")));
    const values = ends.map((_, index) => valueAt(index));
    if (target) target.emit("state", values[0]);
    else for (const [index, { socket }] of ends.entries()) socket.emit("state", values[index]);
    for (const [index, value] of (await arrivals).entries())
      expect(value.equals(values[index])).toBe(true);
    return ends.map(({ frames }) => frames.splice(0).at(-1).length < 50);
  }
  const shareOf = (deltas) => deltas.filter(Boolean).length / deltas.length;

  test("hold a broadcast once, for five quiet minutes or until its connections close", async () => {
    vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
    onTestFinished(() => vi.useRealTimers());
    const server = await accelerated({}, { maxHistoryBytes: 10 * MB });
    const ends = await joinMany(server, 3);
    const file = randomBytes(8 * MB);
    const broadcast = () => send(ends, () => file, server.io);
    await broadcast();
    for (let count = 0; count < 2; count++) {
      vi.advanceTimersByTime(5 * 60_000);
      expect(await broadcast()).toEqual([true, true, true]);
    }
    const full = await used();
    vi.advanceTimersByTime(6 * 60_000);
    expect(full.buffers - (await used()).buffers).toBeGreaterThan(7);
    expect(await broadcast()).toEqual([false, false, false]);
    for (const { socket } of ends) socket.conn.close();
    await turn();
    expect(vi.getTimerCount()).toBe(0);
  });

  test.each([
    [2000, 1.1],
    [2000, 4],
    [200, 2],
  ])(
    "lose in proportion, when states of %i bytes need %d times the budget",
    async (size, times) => {
      // A short frame's history has an index too, and fills with earlier states.
      const need = size < 1000 ? 5000 : size + 150;
      const server = await accelerated({}, { maxHistoryBytes: Math.round((40 * need) / times) });
      const ends = await joinMany(server, 40);
      const states = ends.map(() => randomBytes(size));
      const shares = [];
      for (let round = 0; round < 6; round++)
        shares.push(shareOf(await send(ends, (at) => states[at])));
      expect(Math.min(...shares.slice(2))).toBeGreaterThan(0.85 / times);
      if (size > 1000) expect(Math.max(...shares)).toBeLessThan(1.05 / times);
    },
  );

  test("keep states through a flood of one-off answers, and make room for new ones", async () => {
    const server = await accelerated({}, { maxHistoryBytes: 100_000 });
    const [old, late, pagers] = [
      await joinMany(server, 4),
      await joinMany(server, 4),
      await joinMany(server, 3),
    ];
    const state = randomBytes(5000);
    // They shrink a little by themselves, and so enter a history.
    const page = () => Buffer.concat([randomBytes(4000), Buffer.alloc(1000)]);
    const flood = async () => {
      for (let count = 0; count < 10; count++) await send(pagers, page);
    };
    for (let round = 0; round < 2; round++) await send(old, () => state);
    await flood();
    expect(shareOf(await send(old, () => state))).toBe(1);
    await send(late, () => state);
    await flood();
    expect(shareOf(await send(late, () => state))).toBe(1);
  });

  test("give the room of states that have stopped to new ones", async () => {
    vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
    onTestFinished(() => vi.useRealTimers());
    const server = await accelerated({}, { maxHistoryBytes: 6000 });
    const [old, late] = await joinMany(server, 2);
    const state = randomBytes(5000);
    const twice = async (end) => (await send([end], () => state)) && send([end], () => state);
    expect([await twice(old), await twice(late)]).toEqual([[true], [false]]);
    vi.advanceTimersByTime(3 * 60_000);
    expect(await twice(late)).toEqual([true]);
  });

  test("stay within their budget with short frames too", async () => {
    const server = await accelerated({}, { maxHistoryBytes: 0 });
    const ends = await joinMany(server, 1);
    const state = randomBytes(200);
    for (let round = 0; round < 3; round++) expect(await send(ends, () => state)).toEqual([false]);
  });

  test.each([
    ["a client's window and model", 1, ["learn", "clear", "learn"]],
    ["a room's window", 6, []],
  ])("give up %s for states, and start again once those have gone", async (_, count, told) => {
    const server = await accelerated({}, { maxHistoryBytes: 205_000 });
    const ends = await joinMany(server, count);
    server.io.socketsJoin("room");
    const lines = many(12, () => randomBytes(200));
    const operations = [];
    ends[0].client.io.engine.on("data", (frame) => operations.push(...operationsOf(frame)));
    /** The share of the lines that are deltas when they are sent again, for which a window must have grown. */
    async function chat() {
      const deltas = [];
      for (const line of [...lines, ...lines, ...lines])
        deltas.push(...(await send(ends, () => line, server.io.to("room"))));
      return shareOf(deltas.slice(-12 * count));
    }
    expect(await chat()).toBe(1);

    const watchers = await joinMany(server, 10);
    const state = randomBytes(19_500);
    for (let round = 0; round < 2; round++) await send(watchers, () => state);
    expect(shareOf(await send(watchers, () => state))).toBe(1);
    expect(await chat()).toBe(0);

    for (const { socket } of watchers) socket.conn.close();
    await expect.poll(() => server.io.engine.clientsCount).toBe(count);
    expect(await chat()).toBe(1);
    expect(operations.filter((name) => ["learn", "clear"].includes(name))).toEqual(told);
  });

  test("are outside the heap", async () => {
    const server = await accelerated();
    const ends = await joinMany(server, 5);
    const before = await used();
    for (let count = 0; count < 8; count++)
      await send(ends, () => Buffer.concat([randomBytes(600_000), Buffer.alloc(200_000)]));
    const after = await used();
    expect(after.buffers - before.buffers).toBeGreaterThan(60);
    expect(after.heap - before.heap).toBeLessThan(5);
  });
});

test("a state that is taken out of the queue by hand leaves no trace", async () => {
  const server = await accelerated();
  const end = await join(server);
  const resume = stall(end);
  await turn(end.socket.emit("load", "x".repeat(5e6)));
  for (let n = 0; n < 10; n++) end.socket.emit("e", { [`key${n >> 2}`]: stateOf(n, 2000) });
  end.socket.conn.writeBuffer.splice(0, 7);
  resume();
  await expect
    .poll(() => end.seen)
    .toEqual([7, 8, 9].map((n) => ({ [`key${n >> 2}`]: stateOf(n, 2000) })));
});

test("the long names of rooms that have gone are not kept", async () => {
  const server = await accelerated();
  const ends = await joinMany(server, 5);
  const before = await used();
  for (let n = 0; n < 100; n++) {
    const room = randomBytes(150_000).toString("hex");
    server.io.socketsJoin(room);
    server.io.to(room).emit("e", stateOf(n, 2000));
    await turn(server.io.socketsLeave(room));
  }
  await expect.poll(() => ends[0].seen.length).toBe(100);
  expect((await used()).heap - before.heap).toBeLessThan(10);
});

test("broadcasts that no recipient compresses pin no other memory", async () => {
  const server = await accelerated();
  const ends = await joinMany(server, 5);
  for (const { socket } of ends)
    socket.conn.on("packetCreate", (packet) => (packet.options = { compress: false }));
  const before = await used();
  for (let n = 0; n < 300; n++) {
    server.io.to("nobody").emit("load", "x".repeat(40_000));
    await turn(server.io.emit("e", `the time is ${n}`));
    for (const { frames } of ends) frames.length = 0;
  }
  expect((await used()).buffers - before.buffers).toBeLessThan(3);
});
