// A client with deltas is paced by what it has handled, since TCP sees only a few bytes of each state.
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { setTimeout as sleep } from "node:timers/promises";
import { createAdapter } from "@socket.io/redis-streams-adapter";
import { createClient } from "redis";
import { withCodec } from "sockpack/cluster";
import { accelerate } from "sockpack/server";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { frameOf } from "../support/packets.js";
import { rawClient } from "../support/raw-client.js";
import { startRedis } from "../support/redis.mjs";
import { importReleased, releasedTool } from "../support/released.mjs";
import { accelerated, allSee, join, many, parser, stall, stateOf, turn } from "../support/room.js";
import { collect, listen, next } from "../support/sockets.js";
import {
  describeWith,
  freePort,
  moduleArgs,
  OLDEST,
  oldestTool,
  redisTool,
  run,
} from "../support/tools.js";

const SIZE = 300_000;
/** So many states make a client's 4 MB. */
const WINDOW = 14;
const numbersOf = ({ seen }) => seen.map(({ n }) => n);
const written = (server) => server.stats().find(({ event }) => event === "e").messages;
const sizeOf = (frames) => frames.reduce((sum, { length }) => sum + length, 0);

function pacesItsClient(start) {
  /** Its history has the state, so that the socket stays empty. */
  async function stalled(options) {
    const { server, end } = await start(options);
    end.socket.emit("e", stateOf(0, SIZE));
    await next(end.client, "e");
    return { server, end, resume: stall(end) };
  }

  test("a client that is behind loses volatile packets, and the others wait", async () => {
    const { server, end, resume } = await stalled();
    const { conn } = end.socket;
    const heartbeats = collect(conn, "heartbeat");
    for (let n = 1; n < 40; n++) server.io.emit("e", stateOf(n, SIZE));
    await expect.poll(() => written(server)).toBe(WINDOW);
    await sleep(20);
    server.io.volatile.emit("e", stateOf(-1, SIZE));
    server.io.emit("e", stateOf(40, SIZE));
    expect([written(server), conn.transport.writable, conn.writeBuffer.length]).toEqual([
      WINDOW,
      false,
      1,
    ]);
    expect(conn.transport.socket.bufferedAmount).toBeGreaterThan(39 * SIZE);
    resume();
    await expect.poll(() => numbersOf(end)).toEqual(many(41));
    await expect.poll(() => conn.transport.writable).toBe(true);
    expect(sizeOf(end.frames.slice(1))).toBeLessThan(1.1 * SIZE);
    expect([conn.transport.socket.bufferedAmount, heartbeats]).toEqual([0, []]);
  });

  test("maxBufferedBytes counts the waiting states at their full size", async () => {
    const onError = vi.fn();
    const { server, end } = await stalled({ maxBufferedBytes: 2e6, onError });
    let n = 0;
    for (; end.socket.connected && n < 100; n++)
      await sleep(5, server.io.emit("e", stateOf(n, SIZE)));
    expect(n).toBeLessThan(WINDOW + 13);
    expect(onError.mock.calls).toEqual([[expect.objectContaining({ code: "BUFFER_FULL" })]]);
  });

  test("a sender that is paced by the transport's drain keeps one burst in the queue", async () => {
    const { end, resume } = await stalled();
    const { transport } = end.socket.conn;
    let n = 1;
    let drains = 0;
    const burst = () => n < 81 && many(20, () => end.socket.emit("e", stateOf(n++, SIZE)));
    transport.on("drain", () => drains++ > 0 && burst());
    burst();
    await sleep(50);
    expect(n).toBe(21);
    resume();
    await expect.poll(() => numbersOf(end)).toEqual(many(81));
  });

  test("a graceful close delivers all that waited", async () => {
    const { end, resume } = await stalled();
    for (let n = 1; n < 30; n++) end.socket.emit("e", stateOf(n, SIZE));
    await sleep(20);
    end.socket.disconnect(true);
    resume();
    await next(end.client, "disconnect");
    expect(numbersOf(end)).toEqual(many(30));
  });
}

describe.each([
  ["a WebSocket", {}, {}],
  ["perMessageDeflate", { perMessageDeflate: {} }, {}],
  ["base64", {}, { forceBase64: true }],
])("on %s", (_, serverOptions, clientOptions) => {
  pacesItsClient(async (options) => {
    const server = await accelerated(serverOptions, options);
    return { server, end: await join(server, clientOptions) };
  });
});

describeWith(releasedTool, "a client of version 1.2.0", () => {
  pacesItsClient(async (options) => {
    const older = (await importReleased("parser", "1.2.0")).configure({ wire: "adaptive" });
    const server = await accelerated({}, options);
    return { server, end: await join(server, { parser: older }) };
  });
});

describeWith(oldestTool, "older versions of Socket.IO", () => {
  describe.each([
    ["socket.io", {}],
    ["socket.io", { perMessageDeflate: {} }],
    ["socket.io-4.7", {}],
    ["socket.io-4.7", { perMessageDeflate: {} }],
  ])("%s with %j", (name, serverOptions) => {
    async function start(options, clientOptions) {
      const { Server } = createRequire(import.meta.url)(`${OLDEST}/${name}`);
      const { http, url } = await listen(createServer());
      const io = new Server(http, { parser, ...serverOptions });
      onTestFinished(() => void io.close());
      const server = { io, url, ...accelerate(io, options) };
      return { server, end: await join(server, clientOptions) };
    }
    pacesItsClient(start);

    // Socket.IO 4.5 itself drops all but a send's first packet at a close.
    if (name.endsWith("4.7"))
      test("a burst is written before disconnect(true)", async () => {
        const { end } = await start();
        const states = many(30, (n) => stateOf(n, 10_000));
        for (const state of states) end.socket.emit("e", state);
        end.socket.disconnect(true);
        expect([await next(end.client, "disconnect"), end.seen]).toEqual([
          "io server disconnect",
          states,
        ]);
      });

    test("what waits for a poll or for the upgrade is sent as deltas", async () => {
      const { server, end } = await start({}, { transports: ["polling", "websocket"] });
      const states = many(60, (n) => stateOf(n, 2000));
      for (const state of states) await sleep(state.n % 3, server.io.emit("e", state));
      await allSee([end], states);
      expect(end.frames.filter(({ length }) => length > 1000)).toHaveLength(1);
    });
  });
});

test("a poll gets one window of states", async () => {
  const server = await accelerated();
  const end = await join(server, { transports: ["polling"] });
  const { transport } = end.socket.conn;
  await expect.poll(() => transport.writable).toBe(true);
  const send = vi.spyOn(transport, "send");
  for (let n = 0; n < 40; n++) end.socket.emit("e", stateOf(n, SIZE));
  await expect.poll(() => numbersOf(end)).toEqual(many(40));
  expect(send).toHaveBeenCalledTimes(1 + Math.ceil(39 / WINDOW));
  for (let n = 40; n < 80; n++) end.socket.emit("e", stateOf(n, SIZE));
  end.socket.disconnect(true);
  await next(end.client, "disconnect");
  expect(numbersOf(end)).toEqual(many(80));
});

test("a write's callback on polling is not called before its packet is sent", async () => {
  const server = await accelerated();
  const end = await join(server, { transports: ["polling"] });
  for (let n = 0; n < 39; n++) end.socket.emit("e", stateOf(n, SIZE));
  const [frame] = server.io.encoder.encode({ type: 2, nsp: "/", data: ["e", { n: 39 }] });
  await new Promise((resolve) => end.socket.conn.write(frame, resolve));
  expect(written(server)).toBe(40);
});

test("a probe does not make a client drop its own volatile answer", async () => {
  const server = await accelerated();
  const end = await join(server);
  const pings = collect(end.client.io, "ping");
  end.client.on("e", ({ n }) => end.client.volatile.emit("answer", n));
  for (let n = 0; n < 10; n++) {
    end.socket.emit("e", stateOf(n, 600_000));
    expect(await Promise.race([next(end.socket, "answer"), sleep(5000, "lost")])).toBe(n);
  }
  expect(pings).toHaveLength(4);
});

describe("maxBufferedBytes", () => {
  test.each([
    ["a WebSocket", {}, "websocket"],
    ["perMessageDeflate", { perMessageDeflate: {} }, "websocket"],
    ["polling", {}, "polling"],
  ])("lets a healthy client on %s take a larger burst", async (_, options, transport) => {
    const server = await accelerated(options, { maxBufferedBytes: 1e6 });
    const end = await join(server, { transports: [transport] });
    for (let n = 0; n < 150; n++) end.socket.emit("e", stateOf(n, 80_000));
    await turn();
    end.socket.emit("e", stateOf(150, 80_000));
    await expect.poll(() => numbersOf(end)).toEqual(many(151));
  });

  test("does not blame a client for the time that the server was blocked", async () => {
    const server = await accelerated({}, { maxBufferedBytes: 1e6 });
    const end = await join(server);
    const resume = stall(end);
    for (let n = 0; n < 30; n++) end.socket.emit("e", stateOf(n, SIZE));
    await sleep(20);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1100);
    await sleep(1);
    resume();
    await expect.poll(() => numbersOf(end)).toEqual(many(30));
  });

  test("waits for a client whose backlog shrinks", async () => {
    const server = await accelerated({}, { maxBufferedBytes: 1e6 });
    const end = await join(server);
    const tcp = end.client.io.engine.transport.ws._socket;
    tcp.on("data", () => sleep(200, tcp.pause()).then(() => tcp.resume()));
    end.client.off("e").on("e", ({ n }) => end.seen.push(n));
    for (let n = 0; n < 100; n++) end.socket.emit("e", { n, text: "x".repeat(SIZE) });
    await allSee([end], many(100));
  });

  test.each([parser, undefined])("counts a binary that a healthy peer gets too %#", async (own) => {
    const server = await accelerated({ parser: own }, { maxBufferedBytes: 1e6, onError() {} });
    const [slow] = [
      await join(server, { parser: undefined }),
      await join(server, { parser: undefined }),
    ];
    stall(slow);
    for (let n = 0; n < 1000 && slow.socket.connected; n++)
      await turn(server.io.emit("file", Buffer.alloc(30_000)));
    expect(slow.socket.connected).toBe(false);
  });
});

test("what a transport had taken is delivered at a sudden close", async () => {
  const server = await accelerated();
  const end = await join(server);
  const resume = stall(end);
  for (let n = 0; n < 30; n++) end.socket.emit("e", stateOf(n, SIZE));
  await sleep(20);
  end.socket.conn.close(true);
  resume();
  await next(end.client, "disconnect");
  expect(numbersOf(end)).toEqual(many(30));
});

test("heartbeats go on between probes that never pause", async () => {
  const server = await accelerated({ pingInterval: 30, pingTimeout: 2000 });
  const end = await join(server);
  const heartbeats = collect(end.socket.conn, "heartbeat");
  end.client.off("e").on("e", () => end.socket.emit("e", stateOf(0, 600_000)));
  for (let count = 0; count < 12; count++) end.socket.emit("e", stateOf(0, 600_000));
  await expect.poll(() => heartbeats.length).toBeGreaterThan(3);
});

test("a client with a small heap survives a pause", async () => {
  const server = await accelerated();
  const rows = many(20_000, (id) => ({ id, name: `row ${id}` }));
  server.io.on("connection", (socket) =>
    socket.on("pausing", async () => {
      for (let n = 0; n < 100; n++) await turn(socket.emit("e", { n, rows }));
    }),
  );
  const script = `
    import { io } from "socket.io-client"; import { configure } from "sockpack";
    const client = io("${server.url}", { parser: configure({ wire: "adaptive" }), transports: ["websocket"] });
    client.on("connect", () => {
      client.emit("pausing");
      setTimeout(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500));
    });
    client.on("e", ({ n, rows }) => n === 99 && process.exit(console.log(rows.length)));`;
  const { stdout } = await run(process.execPath, moduleArgs(script, "--max-old-space-size=64"));
  expect(stdout).toBe("20000\n");
});

/** Drops a client that has an offset, runs `miss`, and has the client come back to `node`. */
async function recover(server, end, miss, node = server) {
  server.io.emit("e", { n: -1 });
  await next(end.client, "e");
  end.socket.conn.close();
  await next(end.client, "disconnect");
  await miss();
  end.seen.length = 0;
  end.client.io.uri = node.url;
  end.frames = collect(end.client.connect().io.engine, "data");
}

describe("a replay", () => {
  test.each([
    ["deltas", parser, parser, "websocket"],
    ["deltas on polling", parser, parser, "polling"],
    ["a JSON client", parser, undefined, "websocket"],
    ["the default parser", undefined, undefined, "websocket"],
  ])("is not cut off by maxBufferedBytes, with %s", async (_, own, clients, transport) => {
    const onError = vi.fn();
    const options = { parser: own, connectionStateRecovery: {} };
    const server = await accelerated(options, { maxBufferedBytes: 1e6, onError });
    const end = await join(server, { parser: clients, transports: [transport] });
    await recover(server, end, () => many(150, (n) => server.io.emit("e", stateOf(n, 80_000))));
    await next(server.io, "connection");
    const resume = transport === "websocket" && stall(end);
    for (let n = 150; n < 155; n++) await sleep(2, server.io.emit("e", stateOf(n, 80_000)));
    if (resume) resume();
    await expect.poll(() => numbersOf(end)).toEqual(many(155));
    expect(onError).not.toHaveBeenCalled();
  });

  test("does not lift the cap for good", async () => {
    const server = await accelerated(
      { connectionStateRecovery: {} },
      { maxBufferedBytes: 1e6, onError() {} },
    );
    const end = await join(server);
    await recover(server, end, () => many(100, (n) => server.io.emit("e", stateOf(n, SIZE))));
    const socket = await next(server.io, "connection");
    await next(end.client, "connect");
    stall(end);
    for (let n = 0; n < WINDOW + 10; n++) await turn(socket.emit("e", stateOf(n, SIZE)));
    await expect.poll(() => socket.connected).toBe(false);
  });

  test("cannot be asked for again and again to pass the cap", async () => {
    const onError = vi.fn();
    const server = await accelerated(
      { connectionStateRecovery: {} },
      { maxBufferedBytes: 5e6, onError },
    );
    const end = await join(server);
    await recover(server, end, () => many(10, (n) => server.io.emit("e", stateOf(n, SIZE))));
    const data = { pid: end.client._pid, offset: end.client._lastOffset };
    end.client.disconnect();
    const { socket, send } = await rawClient(server);
    socket._socket.pause();
    socket._socket.cork();
    for (let count = 0; count < 10; count++) send(frameOf(parser, { type: 0, nsp: "/", data }));
    socket._socket.uncork();
    await expect.poll(() => onError.mock.calls[0]?.[0].code).toBe("BUFFER_FULL");
  });

  async function replaysDeltas(server, node) {
    const end = await join(server);
    const states = many(20, (n) => stateOf(n, 30_000));
    const miss = async () => {
      for (const state of states) server.io.compress(state.n !== 10).emit("e", state);
      await node.hasHeard?.();
    };
    await recover(server, end, miss, node);
    await allSee([end], states);
    // The first, and the secret.
    expect(end.frames.filter(({ length }) => length > 1000)).toHaveLength(2);
  }

  test("is sent as deltas, but for what was secret", async () => {
    const server = await accelerated({ connectionStateRecovery: {} });
    await replaysDeltas(server, server);
  });

  test("keeps its secrets in a namespace that is made after removeAllListeners", async () => {
    const server = await accelerated({ connectionStateRecovery: {} });
    server.io.removeAllListeners();
    const late = { io: server.io.of("/late"), url: `${server.url}/late` };
    const end = await join(late);
    const states = many(3, (n) => stateOf(n, 2000));
    const miss = () => states.map((state) => late.io.compress(false).emit("e", state));
    await recover(late, end, miss, server);
    await allSee([end], states);
    expect(end.frames.filter(({ length }) => length > 1000)).toHaveLength(3);
  });

  describeWith(redisTool, "from Redis", () => {
    async function twoNodes() {
      const redis = await startRedis(await freePort());
      onTestFinished(() => redis.stop());
      const startNode = async () => {
        const client = await createClient({ url: redis.url })
          .on("error", () => {})
          .connect();
        const adapter = withCodec(createAdapter(client, { blockTimeInMs: 50 }), parser.codec);
        const node = await accelerated({ adapter, connectionStateRecovery: {} });
        onTestFinished(async () => {
          await node.io.close();
          await client.close();
        });
        return node;
      };
      const nodes = [await startNode(), await startNode()];
      await expect.poll(() => nodes[1].io.sockets.adapter.serverCount()).toBe(2);
      return nodes;
    }

    test("is sent as deltas by a node that saw the events", async () => {
      const [first, second] = await twoNodes();
      const witness = await join(second);
      const hasHeard = () => expect.poll(() => witness.seen.at(-1)?.n).toBe(19);
      await replaysDeltas(first, { ...second, hasHeard });
    });

    test("is sent whole by a node that cannot know them", async () => {
      const [first, second] = await twoNodes();
      const end = await join(first);
      const states = many(3, (n) => stateOf(n, 30_000));
      const miss = async () => {
        for (const state of states) first.io.emit("e", state);
        await first.io.fetchSockets();
      };
      await recover(first, end, miss, second);
      await allSee([end], states);
      expect(end.frames.filter(({ length }) => length > 1000)).toHaveLength(3);
    });
  });
});
