// The outbox: order, batches, the cap, and Engine.IO's own events.
import { createServer } from "node:http";
import { Server } from "socket.io";
import legacy from "socket.io-msgpack-parser";
import { accelerate, acceptJsonClients, serveAdaptive } from "sockpack/server";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import {
  accelerated,
  allSee,
  countWrites,
  join,
  many,
  parser,
  parserOn,
  stall,
  stateOf,
  turn,
} from "../support/room.js";
import { collect, dial, listen, next, serve } from "../support/sockets.js";
import { run, start } from "../support/tools.js";

const KINDS = {
  unwatched: () => {},
  watched: ({ socket }) => socket.conn.on("packetCreate", () => {}),
};

describe.each([
  ["unwatched", parser],
  ["watched", parser],
  ["unwatched", undefined],
  ["watched", undefined],
])("a connection that is %s %#", (kind, own) => {
  async function pair(serverOptions, options, clientOptions) {
    const server = await accelerated({ parser: own, ...serverOptions }, options);
    const end = await join(server, { parser: own, ...clientOptions });
    KINDS[kind](end);
    await turn();
    return { server, end };
  }

  test("a turn is one write, volatile packets included", async () => {
    const { server, end } = await pair();
    const writes = countWrites(end);
    const values = many(40, (index) => (index % 9 ? index : Buffer.alloc(index * 200, index)));
    for (const [index, value] of values.entries())
      [server.io, end.socket, server.io.volatile][index % 3].emit("e", value);
    expect(writes()).toBe(0);
    await allSee([end], values);
    expect(writes()).toBe(1);
  });

  test("a batch is bounded, and volatile packets may follow it", async () => {
    const { end } = await pair();
    const writes = countWrites(end);
    const values = many(40, (index) => "x".repeat(5000 + index));
    for (const value of values) {
      end.socket.volatile.emit("e", value);
      await new Promise(process.nextTick);
    }
    expect(writes()).toBeGreaterThan(1);
    expect(writes()).toBeLessThan(8);
    await allSee([end], values);
  });

  test("a turn cannot queue volatile packets without end", async () => {
    const { end } = await pair();
    for (let n = 0; n < 100; n++) end.socket.volatile.emit("e", stateOf(n, 300_000));
    end.socket.emit("done");
    await next(end.client, "done");
    expect(end.seen.length).toBeLessThan(8);
  });

  test("a binary may be changed as soon as it may without a batch", async () => {
    const { end } = await pair();
    const bytes = Buffer.of(1);
    end.socket.emit("e", bytes);
    await new Promise(process.nextTick);
    bytes[0] = 2;
    await allSee([end], [Buffer.of(1)]);
  });

  test("every size of frame is whole", async () => {
    const { server, end } = await pair();
    const sizes = [125, 2048, 65535].flatMap((edge) => many(30, (step) => edge - 25 + step));
    const values = sizes.map((size) => "x".repeat(size));
    for (const value of values) server.io.emit("e", value);
    await allSee([end], values);
  });

  test("maxDelay joins turns", async () => {
    const { server, end } = await pair({}, { maxDelay: 200 });
    const writes = countWrites(end);
    for (let number = 0; number < 5; number++) await turn(server.io.emit("e", number));
    await allSee([end], many(5));
    expect(writes()).toBe(1);
  });

  test.each([
    ["disconnect()", ({ end }) => end.socket.disconnect()],
    ["disconnect(true)", ({ end }) => end.socket.disconnect(true)],
    ["io.close()", ({ server }) => server.io.close()],
    ["conn.close(true)", ({ end }) => end.socket.conn.close(true)],
    ["the WebSocket's own close", ({ end }) => end.socket.conn.transport.socket.close(4000)],
    ["its terminate", ({ end }) => end.socket.conn.transport.socket.terminate()],
  ])("what was emitted before %s is written first", async (_, act) => {
    const { server, end } = await pair({}, { maxDelay: 100 });
    // More than a batch holds.
    const values = many(5, (n) => stateOf(n, 30_000));
    for (const value of values) end.socket.emit("e", value);
    const closed = next(end.client, "disconnect");
    act({ server, end });
    await closed;
    expect(end.seen).toEqual(values);
  });

  test("a ping does not overtake the batch", async () => {
    const { server, end } = await pair({ pingInterval: 20 }, { maxDelay: 5000 });
    const types = [];
    end.client.io.engine.on("packet", ({ type }) => types.push(type));
    await next(end.socket.conn, "heartbeat");
    types.length = 0;
    server.io.emit("e", 0);
    await expect.poll(() => types.slice(0, 2)).toEqual(["message", "ping"]);
  });

  test("order holds through the upgrade", async () => {
    const { server, end } = await pair({}, {}, { transports: ["polling", "websocket"] });
    let count = 0;
    for (let after = 0; after < 20; after += +end.socket.conn.upgraded) {
      for (let step = 0; step < 3; step++) server.io.emit("e", count++);
      await new Promise((resolve) => setTimeout(resolve, 1));
    }
    await allSee([end], many(count));
  });

  test("a client that stops reading loses volatile packets alone, and costs the others nothing", async () => {
    const { server, end } = await pair();
    const other = await join(server, { parser: own });
    const resume = stall(end);
    const load = "x".repeat(500_000);
    while (
      end.socket.conn.transport.writable ||
      end.socket.conn.transport.socket.bufferedAmount === 0
    ) {
      end.socket.compress(false).emit("load", load);
      await new Promise((resolve) => setTimeout(resolve, 2));
    }
    for (let number = 0; number < 6; number++)
      await turn((number % 2 ? server.io.volatile : server.io).emit("e", number));
    await allSee([other], many(6));
    // Apps read this to hold back.
    expect(end.socket.conn.writeBuffer.length).toBeGreaterThan(2);
    resume();
    await allSee([end], [0, 2, 4]);
    await expect.poll(() => end.socket.conn.transport.writable).toBe(true);
    server.io.volatile.emit("e", 6);
    await allSee([end], [0, 2, 4, 6]);
  });

  test.each(["bit by bit", "at once"])(
    "maxBufferedBytes closes a stalled client that is sent too much %s",
    async (how) => {
      const onError = vi.fn();
      const { server, end } = await pair({}, { maxBufferedBytes: 2e6, onError });
      const other = await join(server, { parser: own });
      const tcp = end.socket.conn.transport.socket._socket;
      stall(end);
      const load = "x".repeat(200_000);
      for (let count = 0; count < 150; count++) {
        end.socket.compress(false).emit("load", load);
        other.socket.emit("e", count);
        if (how !== "at once") await turn();
      }
      await allSee([other], many(150));
      await expect.poll(() => [end.socket.connected, tcp.destroyed]).toEqual([false, true]);
      expect(onError.mock.calls).toEqual([[expect.objectContaining({ code: "BUFFER_FULL" })]]);
    },
  );
});

test("maxBufferedBytes covers polling, and tells the parser's onError", async () => {
  const onError = vi.fn();
  const server = await accelerated(
    { parser: parserOn("adaptive", { onError }) },
    { maxBufferedBytes: 1e5 },
  );
  const end = await join(server, { transports: ["polling"] });
  end.client.io.engine.transport.doPoll = () => {};
  for (let count = 0; count < 50; count++)
    await turn(end.socket.emit("load", Buffer.from(many(5000, () => Math.random() * 256))));
  expect([end.socket.connected, onError.mock.calls[0][0].code]).toEqual([false, "BUFFER_FULL"]);
});

test("maxBufferedBytes does not count what a polling client has read", async () => {
  const server = await accelerated({}, { maxBufferedBytes: 1e5, deltas: false });
  const end = await join(server, { transports: ["polling"] });
  const { conn } = end.socket;
  await expect.poll(() => conn.transport.writable).toBe(true);
  end.client.io.engine.transport.doPoll = () => {};
  end.socket.emit("e", "x".repeat(150_000));
  await next(end.client, "e");
  conn.sendPacket("noop");
  end.socket.emit("e", 1);
  await turn();
  expect(conn.readyState).toBe("open");
});

test("Engine.IO's events and callbacks work", async () => {
  const server = await accelerated();
  const end = await join(server);
  const { conn } = end.socket;
  const heard = [];
  for (const name of ["packetCreate", "flush", "drain"]) conn.once(name, () => heard.push(name));
  server.io.emit("e", 0);
  await expect.poll(() => heard).toEqual(["packetCreate", "flush", "drain"]);
  for (const name of ["flush", "drain"]) {
    const emitted = next(server.io.engine, name);
    server.io.emit("e", name);
    expect(await emitted).toBe(conn);
  }
  const [frame] = server.io.encoder.encode({ type: 2, nsp: "/", data: ["e", 1] });
  await new Promise((resolve) => conn.write(frame, resolve));
  await new Promise((resolve) => conn.send(frame, {}, resolve));
  await allSee([end], [0, "flush", "drain", 1, 1]);
});

test("an onError that throws costs no other connection a message", async () => {
  const script = `
    import { createServer } from "node:http"; import { Server } from "socket.io"; import { io } from "socket.io-client";
    import { accelerate } from "sockpack/server";
    const http = createServer(); const server = new Server(http);
    accelerate(server, { maxBufferedBytes: 1e6, onError() { throw new Error("mine"); } });
    await new Promise((resolve) => http.listen(0, "127.0.0.1", resolve));
    const seen = [];
    process.on("uncaughtException", ({ message }, origin) => seen.push(message + " " + origin));
    for (const name of "ab") {
      const client = io("http://127.0.0.1:" + http.address().port, { forceNew: true, transports: ["websocket"] });
      client.on("e", (n) => seen.push(name + n) && n === 2 && process.exit(console.log(seen.sort().join())));
      await new Promise((resolve) => client.on("connect", resolve));
    }
    const [a, b] = server.sockets.sockets.values();
    a.emit("load", "x".repeat(2e7)); b.emit("e", 1);
    setImmediate(() => { a.emit("load", "x".repeat(2e7)); b.emit("e", 2); });`;
  expect(
    (await run(process.execPath, ["--input-type=module", "-e", script], { timeout: 10_000 }))
      .stdout,
  ).toBe("b1,b2,mine uncaughtException\n");
});

test("what was emitted before process.exit() is written first", async () => {
  const script = `
    import { createServer } from "node:http"; import { Server } from "socket.io";
    import { accelerate } from "sockpack/server";
    const http = createServer(); const io = new Server(http); accelerate(io);
    io.on("connection", (socket) => socket.on("go", () => { io.emit("e", 0); io.emit("load", "x".repeat(1e5)); socket.emit("e", 1); process.on("exit", () => { io.emit("e", 2); io.emit("e", 3); }); process.exit(); }));
    http.listen(0, "127.0.0.1", () => console.log(String(http.address().port)));`;
  const port = await start(process.execPath, ["--input-type=module", "-e", script]);
  const client = dial(`http://127.0.0.1:${port}`, { transports: ["websocket"] });
  const seen = collect(client, "e");
  await next(client.emit("go"), "disconnect");
  expect(seen).toEqual([0, 1, 2, 3]);
});

describe.each([
  ["accelerate", accelerate],
  ["the older calls", (io) => [serveAdaptive, acceptJsonClients].map((call) => call(io, parser))],
])("under %s", (_, prepare) => {
  async function prepared() {
    const server = await serve({ parser });
    prepare(server.io);
    return server;
  }

  test("events that are paced by drain keep their order", async () => {
    const server = await prepared();
    const page = (number) => ({ number, text: "x".repeat(20_000) });
    for (let round = 0; round < 2; round++) {
      const end = await join(server);
      let sent = 0;
      const sendNext = () => sent < 6 && end.socket.emit("e", page(sent++));
      end.socket.conn.on("drain", sendNext);
      sendNext();
      await allSee([end], many(6, page));
    }
  });

  test("a listener's packets may take the slots of the one that is being written", async () => {
    const server = await prepared();
    const first = await join(server);
    const credit = { credit: "x".repeat(20_000) };
    for (let count = 0; count < 3; count++) first.socket.emit("e", credit);
    const end = await join(server);
    const debits = many(1100, (index) => ({ [`debit${index}`]: index }));
    end.socket.conn.once("drain", () => {
      for (let round = 0; round < 20; round++) end.socket.emit("e", debits);
    });
    end.socket.emit("e", credit);
    await allSee([end], [credit, ...Array(20).fill(debits)]);
  });

  test("a listener's raw send does not overtake its emit", async () => {
    const end = await join(await prepared(), { parser: undefined });
    end.socket.conn.once(
      "drain",
      () => end.socket.emit("e", 1) && end.socket.conn.send('2["e",2]'),
    );
    end.socket.emit("e", 0);
    await allSee([end], [0, 1, 2]);
  });

  test("a listener may emit and then close", async () => {
    const end = await join(await prepared());
    end.socket.conn.once("drain", () => end.socket.emit("e", 1) && end.socket.disconnect(true));
    end.socket.emit("e", 0);
    await next(end.client, "disconnect");
    expect(end.seen).toEqual([0, 1]);
  });

  test("the clients of an engine that was attached earlier are served too", async () => {
    const io = new Server({ parser });
    const [early, late] = [await listen(createServer()), await listen(createServer())];
    for (const { http } of [early, late]) io.attach(http);
    onTestFinished(() => {
      io.close();
      early.http.close();
    });
    prepare(io);
    const ends = [await join({ io, url: late.url })];
    for (const each of [undefined, parser, legacy])
      ends.push(await join({ io, url: early.url }, { parser: each }));
    for (let number = 0; number < 6; number++) io.emit("e", { headline: number });
    await allSee(
      ends,
      many(6, (headline) => ({ headline })),
    );
    expect(ends[2].frames.at(-1).includes("headline")).toBe(false);
  });

  test("a frame that gets past write still has its connection's format", async () => {
    const server = await prepared();
    const ends = [await join(server, { parser: legacy }), await join(server)];
    for (let count = 0; count < 3; count++) server.io.emit("e", { a: 1 });
    const [frame] = server.io.encoder.encode({ type: 2, nsp: "/", data: ["e", { a: 1 }] });
    for (const { socket } of ends)
      Object.getPrototypeOf(socket.conn).write.call(socket.conn, frame);
    await allSee(ends, Array(4).fill({ a: 1 }));
  });

  test("a queue holds no values", async () => {
    const server = await prepared();
    const end = await join(server, { transports: ["polling"] });
    await expect.poll(() => end.socket.conn.transport.writable).toBe(true);
    end.client.io.engine.transport.doPoll = () => {};
    const values = many(50, (number) => {
      const value = { number };
      (number % 2 ? server.io : end.socket).emit("e", value);
      return new WeakRef(value);
    });
    await turn();
    end.socket.emit("e", values.push(new WeakRef({})));
    await turn();
    gc();
    expect(end.socket.conn.writeBuffer.length).toBeGreaterThan(0);
    expect(values.filter((value) => value.deref())).toEqual([]);
  });
});

test("an adaptive client writes what socket.io-msgpack-parser reads, also after it has known sockpack", async () => {
  const [ours, theirs] = [await accelerated(), await serve({ parser: legacy })];
  const firstBytes = [];
  for (const { io } of [ours, theirs]) {
    io.on("connection", (socket) => {
      socket.conn.on("data", (frame) => firstBytes.push(frame[0] >> 4));
      socket.on("echo", (value, ack) => ack(value));
    });
  }
  const client = dial(ours.url, { parser, transports: ["websocket"] });
  const rows = [{ a: 1 }, { a: 2 }];
  expect(await client.emitWithAck("echo", rows)).toEqual(rows);
  client.disconnect();
  client.io.uri = theirs.url;
  expect(await client.connect().emitWithAck("echo", rows)).toEqual(rows);
  expect([firstBytes[0], firstBytes.at(-1)]).toEqual([0x9, 0x8]);
});
