import { execFileSync } from "node:child_process";
import { createServer as createSecureServer } from "node:https";
import { createRequire } from "node:module";
import { instrument } from "@socket.io/admin-ui";
import legacy from "socket.io-msgpack-parser";
import { EncodeError, Uuid } from "sockpack";
import { accelerate, validateEvents } from "sockpack/server";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { importReleased, releasedTool } from "../support/released.mjs";
import {
  accelerated,
  allSee,
  countWrites,
  join,
  joinMany,
  many,
  parser,
  parserOn,
  stall,
  stateOf,
  turn,
} from "../support/room.js";
import { collect, dial, next, serve } from "../support/sockets.js";
import { describeWith, opensslTool, RUNTIMES, run, runtimesTool } from "../support/tools.js";

const news = (number) => ({
  headline: "recurs",
  number,
  text: "x".repeat(number * 700),
  file: Buffer.of(number),
});
const TRANSPORTS = [
  {},
  { transports: ["polling"] },
  { transports: ["polling", "websocket"] },
  { forceBase64: true },
  { perMessageDeflate: false },
];

describe.each([{}, { perMessageDeflate: { threshold: 0 } }, { connectionStateRecovery: {} }])(
  "with %j",
  (options) => {
    async function check(server, parsers) {
      const ends = [];
      for (const each of parsers)
        for (const transport of TRANSPORTS)
          ends.push(await join(server, { parser: each, ...transport }));
      for (let number = 0; number < 30; number++) {
        if (number % 3 === 0) for (const { socket } of ends) socket.emit("e", news(number));
        else server.io.emit("e", news(number));
        if (number % 7 === 0) await turn();
      }
      await allSee(ends, many(30, news));
      for (const { client } of ends) client.on("ask", (value, ack) => ack(value + 1));
      expect(await server.io.timeout(5000).emitWithAck("ask", 1)).toEqual(ends.map(() => 2));
      return ends.filter((_, index) => index % TRANSPORTS.length === 0);
    }

    test("every kind of client is served in one room, on every transport", async () => {
      const server = await accelerated(options);
      const ends = await check(server, [
        parser,
        parserOn("compact"),
        parserOn("standard"),
        legacy,
        undefined,
      ]);
      expect(ends.map(({ socket }) => server.formatOf(socket)).join()).toBe(
        "msgpack,msgpack,msgpack,msgpack,json",
      );
      const keysSent = ends.map(
        ({ frames }) => frames.filter((frame) => frame.includes("headline")).length,
      );
      expect(keysSent[0]).toBeLessThan(4);
      expect(keysSent.slice(1)).toEqual([30, 30, 30, 30]);
    });

    test.each([
      [undefined, "json"],
      [legacy, "msgpack"],
    ])("another parser's clients are batched %#", async (other, format) => {
      const server = await accelerated({ ...options, parser: other });
      expect(server.formatOf((await check(server, [other]))[0].socket)).toBe(format);
    });
  },
);

describeWith(opensslTool, "over TLS", () => {
  test("a turn is one write, and a busy connection loses no volatile packet", async () => {
    const args = "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout - -out -".split(
      " ",
    );
    const pem = execFileSync(opensslTool.found, args, { stdio: ["ignore", "pipe", "ignore"] });
    const server = await accelerated({}, {}, createSecureServer({ key: pem, cert: pem }));
    const url = server.url.replace("http", "https");
    const end = await join({ ...server, url }, { rejectUnauthorized: false });
    const writes = countWrites(end);
    for (let number = 0; number < 200; number++) {
      server.io.volatile.emit("e", number);
      if (number % 10 === 9) await turn();
    }
    await allSee([end], many(200));
    expect(writes()).toBe(20);
  });
});

test("recovery replays what a dropped connection's batch had", async () => {
  const server = await accelerated({ connectionStateRecovery: {} });
  const ends = [await join(server), await join(server, { parser: undefined })];
  server.io.emit("e", 0);
  await allSee(ends, [0]);
  server.io.emit("e", 1);
  const dropped = Promise.all(ends.map(({ client }) => next(client, "disconnect")));
  for (const { socket } of ends) socket.conn.transport.socket.terminate();
  await dropped;
  server.io.emit("e", 2);
  for (const { client } of ends) client.connect();
  await allSee(ends, [0, 1, 2]);
});

test("validateEvents guards it, and emit throws at once", async () => {
  const server = await accelerated();
  validateEvents(server.io, { say: z.tuple([z.instanceof(Uuid)]) }, { onInvalid() {} });
  const end = await join(server);
  end.socket.on("say", (id) => server.io.emit("e", id));
  const id = Uuid.random();
  for (const value of ["no id", id]) end.client.emit("say", value);
  await allSee([end], [id]);
  expect(() => server.io.emit("e", 2n ** 70n)).toThrow(EncodeError);
});

test.each([
  ["sockpack", {}, {}, { json: 1, msgpack: 1, deltas: 2 }],
  ["deltas: false", {}, { deltas: false }, { json: 1, msgpack: 3, deltas: 0 }],
  ["the default parser", { parser: undefined }, {}, { json: 2, msgpack: 0, deltas: 0 }],
])("status() counts each connection once, with %s", async (_, serverOptions, options, clients) => {
  const server = await accelerated(serverOptions, options);
  const idle = { clients: { json: 0, msgpack: 0, deltas: 0 }, behind: 0, historyBytes: 0 };
  expect(server.status()).toEqual(idle);
  const parsers = [undefined, parserOn("adaptive", { jsonServers: true })];
  if (clients.msgpack > 0) parsers.push(parserOn("standard"), parser);
  const ends = [];
  for (const parser of parsers) ends.push(await join(server, { parser }));
  server.io.of("/other");
  const other = ends[0].client.io.socket("/other");
  await next(other, "connect");
  server.io.emit("e", stateOf(0, 20_000));
  await allSee(ends, [stateOf(0, 20_000)]);
  const { historyBytes, ...rest } = server.status();
  expect([rest, historyBytes >= 20_000]).toEqual([{ clients, behind: 0 }, clients.deltas > 0]);
  for (const client of [other, ...ends.map(({ client }) => client)]) client.disconnect();
  await expect.poll(() => server.status()).toEqual(idle);
});

test("status() counts a client that has stopped polling as behind", async () => {
  const server = await accelerated();
  const { client } = await join(server, { transports: ["polling"] });
  client.io.engine.transport.doPoll = () => {};
  for (let n = 0; n < 20; n++) await turn(server.io.emit("e", stateOf(n, 500_000)));
  expect(server.status().behind).toBe(1);
});

test("status() counts a stalled client as behind, and none that waits for the server's deflate", async () => {
  const server = await accelerated({ perMessageDeflate: { threshold: 0 } });
  const ends = await joinMany(server, 2);
  await turn(server.io.emit("e", 0));
  expect(server.status().behind).toBe(0);
  stall(ends[0]);
  for (let n = 0; n < 30; n++) server.io.emit("e", stateOf(n, 500_000));
  await expect.poll(() => [ends[1].seen.length, server.status().behind]).toEqual([31, 1]);
});

describe.each([[parser], [undefined]])("counts %#", (own) => {
  const sizeOf = (frames) => frames.reduce((sum, frame) => sum + Buffer.byteLength(frame), 0);

  test("stats() has what the clients got, most bytes first", async () => {
    const server = await accelerated({ parser: own });
    const ends = [await join(server, { parser: own }), await join(server, { parser: undefined })];
    // An emit between two recipients must not be taken for theirs.
    ends[1].socket.onAnyOutgoing((name) => name === "e" && ends[0].socket.emit(7));
    const onSeven = vi.fn();
    ends[0].client.on(7, onSeven);
    for (let number = 0; number < 5; number++) server.io.emit("e", news(number), "größe");
    await allSee(ends, many(5, news));
    await expect.poll(() => onSeven.mock.calls.length).toBe(5);
    const rows = server.stats();
    expect(rows.map(({ event, messages }) => [event, messages])).toEqual([
      ["e", 10],
      [null, 2],
      [7, 5],
    ]);
    expect(rows[0].bytes + rows[2].bytes).toBe(sizeOf(ends.flatMap(({ frames }) => frames)));
  });

  test("fullBytes is what the same server writes without deltas", async () => {
    async function rowWith(deltas) {
      const server = await accelerated({ parser: own }, { deltas });
      const ends = await joinMany(server, 6, { parser: own });
      ends.push(await join(server, { parser: undefined }));
      // A definition goes with a short message, and before a long one.
      const values = many(6, (n) => ({
        [`key ${n % 3}`]: stateOf(n, 30 ** (1 + (n % 3))),
        file: Buffer.of(n),
      }));
      for (const value of values) server.io.emit("e", value);
      await allSee(ends, values);
      return server.stats()[0];
    }
    const [row, whole] = [await rowWith(true), await rowWith(false)];
    expect([row.fullBytes, whole.fullBytes]).toEqual([whole.bytes, whole.bytes]);
    expect(row.bytes < row.fullBytes).toBe(own !== undefined);
  });

  test("status() counts a connection as behind while its messages wait", async () => {
    const server = await accelerated({ parser: own });
    const ends = await joinMany(server, 2, { parser: own });
    server.io.emit("e", 0);
    expect(server.status().behind).toBe(0);
    const resume = stall(ends[0]);
    for (let n = 0; n < 30; n++) server.io.emit("e", stateOf(n, 500_000));
    await expect.poll(() => [ends[1].seen.length, server.status().behind]).toEqual([31, 1]);
    resume();
    await expect.poll(() => [ends[0].seen.length, server.status().behind]).toEqual([31, 0]);
  });

  test("its names are bounded", async () => {
    const server = await accelerated({ parser: own });
    await join(server, { parser: own });
    for (let number = 0; number < 1000; number++) server.io.emit(`name ${number}`);
    expect(server.stats()).toHaveLength(257);
    expect(server.stats()[0]).toMatchObject({ event: null, messages: 745 });
  });

  test("the admin page counts each message before deltas", async () => {
    const server = await accelerated({ parser: own }, { deltas: false });
    instrument(server.io, { auth: false, mode: "production" });
    const end = await join(server, { parser: own });
    server.io._eventBuffer.getValuesAndClear();
    for (let number = 0; number < 5; number++) server.io.emit("e", news(number));
    await allSee([end], many(5, news));
    const counts = server.io._eventBuffer
      .getValuesAndClear()
      .filter(({ type }) => type === "bytesOut");
    // Only the definitions of keys are missing.
    const missing = sizeOf(end.frames) - counts.reduce((sum, { count }) => sum + count, 0);
    expect(missing).toBeGreaterThanOrEqual(0);
    expect(missing).toBeLessThanOrEqual(own ? 50 : 0);
  });
});

test("a second call gives the same object, from either copy, unless its options differ", async () => {
  const { io } = await serve({ parser });
  const first = accelerate(io, { maxDelay: 1 });
  const other = createRequire(import.meta.url)("sockpack/server");
  expect(other.accelerate(io, { maxDelay: 1, jsonClients: {} })).toBe(first);
  for (const options of [undefined, { maxDelay: 2 }])
    expect(() => accelerate(io, options)).toThrow(/other options/);
});

test.each([
  { maxDelay: -1 },
  { maxDelay: "1" },
  { maxBufferedBytes: 0.5 },
  { maxHistoryBytes: -1 },
  { jsonClients: 1 },
  { jsonClients: { a: 1 } },
  { delay: 1 },
])("%j is refused", async (options) => {
  const { io } = await serve({ parser });
  expect(() => accelerate(io, options)).toThrow(TypeError);
});

test("jsonClients: false closes a JSON client, and limits reach the others", async () => {
  const quiet = parserOn("adaptive", { onError() {} });
  const closed = await accelerated({ parser: quiet }, { jsonClients: false });
  await next(dial(closed.url).io, "close");
  const onError = vi.fn();
  const server = await accelerated({}, { jsonClients: { maxArguments: 2 }, onError });
  const end = await join(server, { parser: undefined });
  server.io.emit("e", 1, 2);
  server.io.emit("e", 3);
  await allSee([end], [3]);
  expect(onError.mock.calls).toEqual([[expect.objectContaining({ code: "MAX_ARGUMENTS" })]]);
});

test.each([[parser], [undefined]])("it may come after clients have connected %#", async (own) => {
  const server = await serve({ parser: own });
  const early = await join(server, { parser: own });
  accelerate(server.io);
  const ends = [await join(server, { parser: own }), early];
  const writes = countWrites(early);
  for (let number = 0; number < 5; number++) server.io.emit("e", { number });
  await allSee(
    ends,
    many(5, (number) => ({ number })),
  );
  expect(writes()).toBe(1);
});

test.each([
  [
    "Namespace._add",
    (io) =>
      Object.defineProperty(io._nsps, "get", {
        value: (name) => (name === "/" ? {} : undefined),
        configurable: true,
      }),
  ],
  [
    "Socket.listenerCount",
    (io) => io.engine.on("connection", (connection) => (connection.listenerCount = undefined)),
  ],
])("where %s is not as expected, one warning says so, and the rest works", async (field, spoil) => {
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const server = await serve({ parser });
  spoil(server.io);
  accelerate(server.io);
  delete server.io._nsps.get;
  const ends = [await join(server), await join(server)];
  for (let number = 0; number < 5; number++) server.io.emit("e", news(number));
  await allSee(ends, many(5, news));
  expect(warn.mock.calls).toEqual([[expect.stringContaining(field)]]);
});

describeWith(releasedTool, "version 1.1.0", () => {
  test.each(["client", "server"])("as the %s, has the adaptive wire", async (role) => {
    const older = (await importReleased("parser", "1.1.0")).configure({ wire: "adaptive" });
    const server = await (role === "client" ? accelerated() : serve({ parser: older }));
    if (role === "server")
      (await importReleased("server", "1.1.0")).serveAdaptive(server.io, older);
    const end = await join(server, { parser: role === "client" ? older : parser });
    end.socket.on("say", (value) => server.io.emit("e", value));
    for (let number = 0; number < 6; number++) end.client.emit("say", news(number));
    await allSee([end], many(6, news));
    expect(end.frames.at(-1).includes("headline")).toBe(false);
  });
});

describeWith(runtimesTool, "other peers", () => {
  test("a Socket.IO 2 client is served in JSON", async () => {
    const { io, url } = await accelerated({ allowEIO3: true });
    const connect = createRequire(import.meta.url)(`${RUNTIMES}/socket.io-client-v2`);
    const client = connect(url, { transports: ["websocket"] });
    onTestFinished(() => void client.close());
    await next(client, "connect");
    const seen = collect(client, "e");
    for (let number = 1; number < 4; number++) io.emit("e", news(number));
    await allSee([{ seen }], [1, 2, 3].map(news));
  });

  test.each(["before", "after"])(
    "called %s uWebSockets.js is attached, it warns once and keeps order",
    async (when) => {
      // In a process of its own, since attaching changes Socket.IO's adapter for every server.
      const script = `
      const { App, us_socket_local_port } = require("${RUNTIMES}/@trufflesuite/uws-js-unofficial");
      const parser = require("sockpack").configure({ wire: "adaptive" });
      const [io, app] = [new (require("socket.io").Server)({ parser }), App()];
      const steps = [() => require("sockpack/server").accelerate(io), () => io.attachApp(app)];
      for (const step of ${when === "before"} ? steps : steps.reverse()) step();
      io.on("connection", (socket) => {
        for (let n = 0; n < 10; n++) (n % 2 ? io : socket).emit("e", { n });
      });
      app.listen("127.0.0.1", 0, (socket) => {
        const url = "http://127.0.0.1:" + us_socket_local_port(socket);
        const seen = [];
        require("socket.io-client").io(url, { parser, transports: ["websocket"] }).on("e", ({ n }) => {
          if (seen.push(n) === 10) process.exit(console.log(seen.join("")));
        });
      });`;
      const { stdout, stderr } = await run(`${RUNTIMES}/node20/bin/node`, [
        "--input-type=commonjs",
        "-e",
        script,
      ]);
      expect([stderr.match(/accelerate is off on uWebSockets/g).length, stdout]).toEqual([
        1,
        "0123456789\n",
      ]);
    },
  );
});
