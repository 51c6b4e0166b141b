// Engine.IO behaves as itself. Each scenario runs on plain Socket.IO too, as the oracle.
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { accelerate } from "sockpack/server";
import { describe, expect, test, vi } from "vitest";
import { WebSocketServer } from "ws";
import {
  accelerated,
  allSee,
  countWrites,
  join,
  many,
  parser,
  stall,
  stateOf,
  turn,
} from "../support/room.js";
import { collect, dial, next, serve } from "../support/sockets.js";
import { moduleArgs, run, start } from "../support/tools.js";

/** Without it, a loop that never ends would take the process's memory. */
const ENDLESS = 5000;

describe.each([
  ["plain Socket.IO", undefined, false],
  ["accelerate on the default parser", undefined, true],
  ["accelerate with deltas", parser, true],
])("%s", (_, own, isAccelerated) => {
  async function pair(clientOptions, serverOptions) {
    const server = await serve({ parser: own, ...serverOptions });
    if (isAccelerated) accelerate(server.io);
    const end = await join(server, { parser: own, ...clientOptions });
    await expect.poll(() => end.socket.conn.transport.writable).toBe(true);
    await turn();
    return { server, end, conn: end.socket.conn };
  }
  /** A program's first lines, which give it `http`, `io` and `parser`. */
  const SET_UP = `
    import { createServer } from "node:http"; import { Server } from "socket.io";
    import { configure } from "sockpack"; import { accelerate } from "sockpack/server";
    const parser = ${own ? 'configure({ wire: "adaptive" })' : undefined};
    const http = createServer(); const io = new Server(http, { parser });
    if (${isAccelerated}) accelerate(io);
    await new Promise((resolve) => http.listen(0, "127.0.0.1", resolve));`;

  test.each([
    ["writeBuffer is short", (conn) => conn.writeBuffer.length < 16],
    ["the transport is writable", (conn) => conn.transport.writable],
  ])("a loop that emits while %s ends", async (_, hasRoom) => {
    for (const size of [0, 3000]) {
      const { end, conn } = await pair();
      let n = 0;
      for (; hasRoom(conn) && n < ENDLESS; n++) end.socket.emit("e", stateOf(n, size));
      expect(n * (size + 50)).toBeLessThan(150_000);
      await expect.poll(() => end.seen.length).toBe(n);
    }
  });

  test("a loop that emits while bufferedAmount is low ends", async () => {
    const { end, conn } = await pair();
    const resume = stall(end);
    let n = 0;
    for (; conn.transport.socket.bufferedAmount === 0 && n < 200; n++) {
      end.socket.emit("e", stateOf(n, 200_000));
      await new Promise(process.nextTick);
    }
    expect(n).toBeLessThan(200);
    resume();
    await expect.poll(() => end.seen.length).toBe(n);
  });

  describe.each(["drain", "ready"])("a sender that is paced on the transport's %s", (event) => {
    test.each(["before", "after", "after, and reads stats,"])(
      "and listens %s it emits sends every part",
      async (when) => {
        const { server, end, conn } = await pair();
        for (let n = 0; n < 5; n++) {
          const early = when === "before" && next(conn.transport, event);
          end.socket.emit("e", n);
          if (isAccelerated && when.includes("stats")) accelerate(server.io).stats();
          await (early || next(conn.transport, event));
        }
        await allSee([end], many(5));
      },
    );
  });

  test.each([10, 100_000])("drain follows a second packet of %i bytes", async (size) => {
    const { server, end, conn } = await pair();
    const values = [0, stateOf(1, size)];
    for (const value of values) end.socket.emit("e", value);
    const drained = next(conn, "drain");
    if (isAccelerated) accelerate(server.io).stats();
    await drained;
    await allSee([end], values);
  });

  test("a listener for packetCreate may throw, inside emit, and its packet leaves no trace", async () => {
    const { end, conn } = await pair();
    const values = many(4, (n) => ({ [`key${+(n > 0)}`]: stateOf(n, 2000) }));
    for (const [n, value] of values.entries()) {
      if (n === 1 || n === 2) {
        conn.once("packetCreate", () => {
          throw new Error("refused");
        });
        expect(() => end.socket.emit("e", value)).toThrow("refused");
      } else end.socket.emit("e", value);
    }
    await allSee([end], [values[0], values[3]]);
  });

  test("a listener for flush may remove packets", async () => {
    const { end, conn } = await pair();
    conn.on("flush", (packets) => packets.splice(0, packets.length - 1));
    const values = many(6, (n) => stateOf(n, 2000));
    for (const value of values) end.socket.emit("e", value);
    await allSee([end], [values[0], values[5]]);
  });

  test.each([
    ["conn.close(true)", (conn) => conn.close(true)],
    ["terminate()", (conn) => conn.transport.socket.terminate()],
  ])("a listener for flush may call %s", async (_, close) => {
    const { end, conn } = await pair();
    const listener = vi.fn(() => close(conn));
    conn.on("flush", listener);
    end.socket.emit("e", 0);
    await next(end.client, "disconnect");
    expect(listener).toHaveBeenCalledOnce();
  });

  test.each([
    [
      "copy a packet's data",
      (conn) =>
        conn.on("packetCreate", (packet) => {
          if (Buffer.isBuffer(packet.data)) packet.data = Buffer.from(packet.data);
        }),
    ],
    [
      "delay sendPacket",
      (conn) => {
        const { sendPacket } = conn;
        conn.sendPacket = (...args) => setTimeout(() => sendPacket.apply(conn, args), 5);
      },
    ],
  ])("an app may %s", async (_, meddle) => {
    const { end, conn } = await pair();
    meddle(conn);
    const values = many(5, (n) => stateOf(n, 2000));
    for (const value of values) end.socket.emit("e", value);
    await allSee([end], values);
  });

  test.each([
    ["transport", (conn, wrap) => wrap(conn.transport)],
    ["WebSocket", (conn, wrap) => wrap(conn.transport.socket)],
    ["transport, from a listener,", (conn, wrap) => conn.once("drain", () => wrap(conn.transport))],
  ])("a wrapper of the send of the %s sees the packets", async (_, install) => {
    const { end, conn } = await pair();
    let calls = 0;
    install(conn, (target) => {
      const { send } = target;
      target.send = (...args) => ++calls && send.apply(target, args);
    });
    for (let n = 0; n < 4; n++) await next(end.client, "e", end.socket.emit("e", n));
    expect(calls).toBeGreaterThanOrEqual(3);
  });

  test("a wrapper of the transport's send may skip a call", async () => {
    const { end, conn } = await pair();
    const { transport } = conn;
    vi.spyOn(transport, "send").mockImplementationOnce(() => {});
    for (const n of [0, 1]) await turn(end.socket.compress(false).emit("e", n));
    await allSee([end], [1]);
  });

  test("a wrapper of sendPacket sees each packet", async () => {
    const { end, conn } = await pair();
    const sendPacket = vi.spyOn(conn, "sendPacket");
    for (let n = 0; n < 3; n++) end.socket.emit("e", n);
    expect(sendPacket).toHaveBeenCalledTimes(3);
  });

  test.each(["after", "before"])(
    "mock.timers, enabled %s the import, stop nothing",
    async (when) => {
      const enable = `(await import("node:test")).mock.timers.enable({ apis: ["setImmediate", "setTimeout", "setInterval"] });`;
      const imports = SET_UP.replace(
        /import (\{.*?\}) from (".*?");/g,
        "const $1 = await import($2);",
      );
      const script = `${when === "before" ? enable : ""} ${imports} ${when === "after" ? enable : ""}
      const client = (await import("socket.io-client")).io("http://127.0.0.1:" + http.address().port, { parser, transports: ["websocket"] });
      const socket = await new Promise((resolve) => io.on("connection", resolve));
      for (const n of [1, 2]) {
        socket.emit("e", n);
        console.log(await new Promise((resolve) => client.once("e", resolve)));
        (await import("node:test")).mock.timers.reset();
      }
      process.exit();`;
      expect((await run(process.execPath, moduleArgs(script), { timeout: 15_000 })).stdout).toBe(
        "1\n2\n",
      );
    },
  );

  test("a server with a polling client closes at once", async () => {
    const { server, end } = await pair({ transports: ["polling"] });
    const closed = next(end.socket.conn, "close");
    server.io.emit("e", 0);
    server.io.disconnectSockets(true);
    server.io.close();
    expect(await Promise.race([closed, sleep(5000, "open", { ref: false })])).toBe("forced close");
    await allSee([end], [0]);
  });

  test("a polling client gets the first event before process.exit()", async () => {
    const script = `${SET_UP}
      io.on("connection", (socket) => socket.on("go", async () => {
        while (!socket.conn.transport.writable) await new Promise(setImmediate);
        socket.emit("e", 0); socket.emit("e", "x".repeat(2000)); process.exit();
      }));
      console.log(String(http.address().port));`;
    const port = await start(process.execPath, moduleArgs(script));
    const client = dial(`http://127.0.0.1:${port}`, { parser: own, transports: ["polling"] });
    expect(await next(client.emit("go"), "e")).toBe(0);
  });

  test("a WebSocket engine whose _socket is only an address is served, as eiows is", async () => {
    // A stand-in, with the fields of eiows 11 that Engine.IO and sockpack read.
    class Engine extends WebSocketServer {
      handleUpgrade(request, tcp, head, done) {
        super.handleUpgrade(request, tcp, head, (real) =>
          done({
            _socket: { remoteAddress: tcp.remoteAddress },
            _sender: { sendFrame: (...args) => real._sender.sendFrame(...args) },
            extensions: "",
            readyState: 1,
            ...Object.fromEntries(
              ["on", "once", "send", "close", "removeListener"].map((name) => [
                name,
                real[name].bind(real),
              ]),
            ),
          }),
        );
      }
    }
    const { server, end } = await pair({}, { wsEngine: Engine });
    const values = many(30, (n) => stateOf(n, n % 2 ? 10 : 600_000));
    for (const value of values) server.io.emit("e", value);
    await allSee([end], values);
  });
});

describe("on a stand-in for @socket.io/cluster-engine", () => {
  /** Does as the worker that owns a session does, when the client's requests reach another. */
  async function forwarded() {
    const server = await accelerated({}, {}, createServer());
    const { client, socket, ...end } = await join(server, { transports: ["polling"] });
    const { conn } = socket;
    const { transport } = conn;
    await expect.poll(() => transport.writable).toBe(true);
    const sent = [];
    // Packets are serialised on their way, and the transport's own `send` is replaced.
    const forward = (packets) => sent.push(...structuredClone(packets));
    const deliver = () => {
      for (const { type, data } of sent.splice(0)) {
        if (type === "ping") conn.onPacket({ type: "pong" });
        else client.io.engine._onPacket({ type, data });
      }
    };
    return { server, end: { client, socket, ...end }, conn, transport, sent, forward, deliver };
  }

  test("each poll may have a send of its own", async () => {
    const { server, end, conn, transport, forward, deliver } = await forwarded();
    const { send } = transport;
    transport.writable = false;
    const values = many(6, (n) => stateOf(n, 2000));
    for (const value of values) {
      server.io.emit("e", value);
      transport.writable = true;
      transport.send = (packets) => {
        forward(packets);
        Object.assign(transport, { writable: false, send });
      };
      conn.flush();
      expect(transport.send).toBe(send);
      deliver();
    }
    await allSee([end], values);
    expect(end.frames.at(-1).length).toBeLessThan(20);
  });

  test("an upgrade has no transport, and a client that is behind then gets whole frames", async () => {
    const { server, end, conn, transport, sent, forward, deliver } = await forwarded();
    conn.upgraded = true;
    conn.emit("upgrade");
    transport.send = forward;
    const values = many(21, (n) => stateOf(n, 300_000));
    for (const value of values.slice(0, 20)) server.io.emit("e", value);
    expect(sent.filter(({ data }) => data?.length > 1000)).toHaveLength(1 + 6);
    const heartbeats = collect(conn, "heartbeat");
    deliver();
    expect(heartbeats).toEqual([]);
    server.io.emit("e", values[20]);
    deliver();
    await allSee([end], values);
    expect(end.frames.at(-1).length).toBeLessThan(20);
  });
});

test("a polling client loses no volatile packet merely for following another", async () => {
  const server = await accelerated();
  const end = await join(server, { transports: ["polling"] });
  await expect.poll(() => end.socket.conn.transport.writable).toBe(true);
  end.client.io.engine.transport.doPoll = () => {};
  for (const n of [0, 1]) server.io.volatile.emit("e", n);
  await turn();
  server.io.volatile.emit("e", 2);
  expect(end.socket.conn.writeBuffer).toHaveLength(1);
});

test("a wrapper of the transport's send that throws closes its connection", async () => {
  const end = await join(await accelerated());
  vi.spyOn(end.socket.conn.transport, "send").mockImplementationOnce(() => {
    throw new Error("mine");
  });
  const closed = next(end.socket, "disconnect");
  expect(() => end.socket.emit("e", 0)).toThrow("mine");
  expect(await closed).toBe("transport error");
});

test("a listener may make a packet a secret", async () => {
  const end = await join(await accelerated());
  end.socket.conn.on("packetCreate", (packet) => (packet.options = { compress: false }));
  const values = many(3, () => stateOf(0, 500));
  for (const value of values) end.socket.emit("e", value);
  await allSee([end], values);
  expect(end.frames.filter(({ length }) => length > 500)).toHaveLength(3);
});

test("batching goes on after a listener for flush has emitted", async () => {
  const end = await join(await accelerated());
  end.socket.conn.once("flush", () => end.socket.emit("e", 1));
  end.socket.emit("e", 0);
  await allSee([end], [0, 1]);
  const writes = countWrites(end);
  for (let n = 2; n < 9; n++) end.socket.emit("e", n);
  await allSee([end], many(9));
  expect(writes()).toBe(1);
});

test("deltas work where a timer is a number, as under jsdom", async () => {
  const server = await accelerated();
  const end = await join(server);
  const setInterval = vi.spyOn(globalThis, "setInterval").mockReturnValue(0);
  end.socket.emit("e", stateOf(0, 100_000));
  expect(setInterval).toHaveBeenCalledOnce();
  setInterval.mockRestore();
  await allSee([end], [stateOf(0, 100_000)]);
});

test("a listener for flush may emit twice to a polling client", async () => {
  const server = await accelerated();
  const end = await join(server, { transports: ["polling"] });
  await expect.poll(() => end.socket.conn.transport.writable).toBe(true);
  end.socket.conn.once("flush", () => end.socket.emit("e", 1) && end.socket.volatile.emit("e", 2));
  end.socket.emit("e", 0);
  await allSee([end], [0, 1, 2]);
});

test("an engine with no flush of its own still gets each client's format", async () => {
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  const server = await serve({ parser });
  server.io.engine.on("connection", (conn) => (conn.flush = undefined));
  accelerate(server.io);
  server.io.engine.on("connection", (conn) => delete conn.flush);
  const end = await join(server);
  const values = many(4, (n) => stateOf(n, 2000));
  for (const value of values) server.io.emit("e", value);
  await allSee([end], values);
  expect(warn.mock.calls).toEqual([[expect.stringContaining("Socket.flush")]]);
  warn.mockRestore();
});
