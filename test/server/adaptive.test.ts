import { createServer } from "node:http";
import { createRequire } from "node:module";
import { Server } from "socket.io";
import { Manager } from "socket.io-client";
import legacy from "socket.io-msgpack-parser";
import { configure, EncodeError, Uuid, uuid } from "sockpack";
import { encode } from "sockpack/codec";
import { acceptJsonClients, serveAdaptive, shareBroadcastFrames } from "sockpack/server";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { adaptiveClient } from "../support/adaptive-link.mjs";
import { rawClient } from "../support/raw-client.js";
import { importReleased, releasedTool } from "../support/released.mjs";
import { collect, connect, listen, next, serve } from "../support/sockets.js";
import { describeWith, RUNTIMES, run, runtimesTool } from "../support/tools.js";

const parserOn = (wire) => configure({ wire, extensions: [uuid()] });
const parser = parserOn("adaptive");
const many = (length, make) => Array.from({ length }, (_, index) => make(index));
const news = (number) => ({ headline: "recurs", number, author: { name: `n${number}` } });

async function adaptive(options, serverOptions) {
  const server = await serve({ parser, ...serverOptions });
  serveAdaptive(server.io, parser, options);
  return server;
}

/** A connected client, with the "news" and the frames that it gets from here on. */
async function join(server, options) {
  const { client, socket } = await connect(server, {
    parser,
    transports: ["websocket"],
    ...options,
  });
  return {
    client,
    socket,
    seen: collect(client, "news"),
    frames: collect(client.io.engine, "data"),
  };
}

function wireOf(frame) {
  if (typeof frame === "string") return "JSON";
  if (frame[0] < 0x90) return "standard";
  return frame[1] < 7 ? "compact" : frame.includes("headline") ? "untold" : "adaptive";
}

async function sendNews(target, ends, count = 6) {
  const before = ends.map(({ seen }) => seen.length);
  for (let number = 0; number < count; number++) target.emit("news", news(number));
  await expect
    .poll(() => ends.map(({ seen }, index) => seen.slice(before[index])))
    .toStrictEqual(ends.map(() => many(count, news)));
  return ends.map(({ frames }) => wireOf(frames.at(-1)));
}

describe.each([
  [["websocket"], {}],
  [["websocket"], { perMessageDeflate: { threshold: 0 } }],
  [["polling"], {}],
  [["polling", "websocket"], {}],
])("over %j, with %j", (transports, serverOptions) => {
  test.each([
    [acceptJsonClients, serveAdaptive],
    [shareBroadcastFrames, serveAdaptive, acceptJsonClients],
  ])("every kind of client shares a room, in either order of calls %#", async (...calls) => {
    const server = await serve({ parser, ...serverOptions });
    for (const call of calls) call(server.io, parser);
    const kinds = [
      {},
      { parser: parserOn("compact") },
      { parser: parserOn("standard") },
      { parser: legacy },
      { parser: undefined },
      { forceBase64: true },
    ];
    const ends = [];
    for (const kind of kinds) ends.push(await join(server, { transports, ...kind }));
    const wires = ["adaptive", "compact", "standard", "standard", "JSON", "adaptive"];
    expect(await sendNews(server.io, ends)).toEqual(wires);

    ends.push(await join(server, { transports }));
    expect(await sendNews(server.io, ends, 2)).toEqual([...wires, "adaptive"]);
    expect(ends.at(-1).frames.map(wireOf)).toEqual(["untold", "adaptive"]);

    for (const { client } of ends) client.on("ask", (value, ack) => ack(value));
    for (let number = 0; number < 4; number++) {
      const answers = await server.io.timeout(5000).emitWithAck("ask", news(number));
      expect(answers).toStrictEqual(ends.map(() => news(number)));
    }
  });
});

test("a client offers in a map, writes compact, and gets its acks and types", async () => {
  const server = await adaptive();
  const sent = [];
  server.io.engine.on("connection", (connection) =>
    connection.on("data", (frame) => sent.push(frame)),
  );
  const { client, socket, frames } = await join(server, { auth: { token: "t" } });
  socket.on("echo", (value, ack) => ack(value));
  for (let round = 0; round < 5; round++) {
    const value = { headline: Uuid.random(), at: new Date(round), file: Buffer.of(round) };
    expect(await client.emitWithAck("echo", value)).toStrictEqual(value);
  }
  expect(socket.handshake.auth).toEqual({ token: "t" });
  expect(parser.codec.decode(sent[0])).toEqual({
    type: 0,
    nsp: "/",
    adaptive: 4,
    data: { token: "t" },
  });
  expect([sent.at(-1), frames.at(-1)].map(wireOf)).toEqual(["compact", "adaptive"]);
});

test("nothing is lost or misread while a connection upgrades", async () => {
  const server = await adaptive({ strings: true });
  const { client, socket, seen } = await join(server, { transports: ["polling", "websocket"] });
  const sent = [];
  let extra = 0;
  while (!socket.conn.upgraded || extra++ < 20) {
    const era = sent.length >> 2;
    sent.push({ [`key${era}`]: `text${era}` });
    socket.emit("news", sent.at(-1));
    await new Promise(setImmediate);
  }
  await expect.poll(() => seen).toStrictEqual(sent);
  expect(client.connected).toBe(true);
});

test("namespaces share one connection's table, and one can be left or refused", async () => {
  const { io, url } = await adaptive();
  const teams = io.of(/^\/team-\d$/);
  io.of("/closed").use((_, done) => done(new Error("no")));
  const manager = new Manager(url, { parser, transports: ["websocket"] });
  const frames = collect(manager.engine, "data");
  const ends = ["/team-1", "/team-2"].map((name) => {
    const client = manager.socket(name);
    onTestFinished(() => void client.disconnect());
    return { client, seen: collect(client, "news"), frames };
  });
  await Promise.all(ends.map(({ client }) => next(client, "connect")));
  await sendNews(teams, ends);
  expect((await next(manager.socket("/closed"), "connect_error")).message).toBe("no");
  ends[0].client.disconnect();
  expect(await sendNews(teams, [ends[1]], 1)).toEqual(["adaptive"]);
});

test("a volatile packet that is dropped tells nothing", async () => {
  const server = await adaptive();
  await sendNews(server.io, [await join(server)]);
  const end = await join(server);
  await expect.poll(() => end.socket.conn.transport.writable).toBe(true);
  // The first keeps the transport busy.
  end.socket.emit("other");
  end.socket.volatile.emit("news", news(-1));
  server.io.volatile.emit("news", news(-2));
  await sendNews(server.io, [end], 2);
  expect(end.frames.slice(1).map(wireOf)).toEqual(["untold", "adaptive"]);
});

test("a client that reconnects to a node with another table starts afresh", async () => {
  const [first, second] = [await adaptive({ strings: true }), await adaptive({ strings: true })];
  const other = await join(second);
  for (let round = 0; round < 6; round++) second.io.emit("news", { a: "aaa", b: 1, c: { d: 1 } });
  await expect.poll(() => other.seen.length).toBe(6);

  const end = await join(first, { reconnection: true, reconnectionDelay: 10 });
  await sendNews(first.io, [end]);
  end.client.io.uri = second.url;
  end.socket.conn.close();
  await next(second.io, "connection");
  second.io.emit("news", { a: "aaa", b: 1, c: { d: 1 } });
  await expect.poll(() => end.seen.at(-1)).toEqual({ a: "aaa", b: 1, c: { d: 1 } });
  await sendNews(second.io, [end]);
});

test("recovery replays what was missed, and skips what could not be encoded", async () => {
  const server = await adaptive({ strings: true }, { connectionStateRecovery: {} });
  const ends = [await join(server), await join(server, { parser: parserOn("compact") })];
  await sendNews(server.io, ends);
  for (const { socket } of ends) socket.conn.close(true);
  await expect.poll(() => ends.some(({ client }) => client.connected)).toBe(false);
  for (let number = 0; number < 6; number++) {
    server.io.emit("news", news(number));
    expect(() => server.io.emit("news", 2n ** 70n)).toThrow(EncodeError);
  }
  for (const { client } of ends) client.connect();
  await expect
    .poll(() => ends.map(({ client, seen }) => [client.recovered, seen]))
    .toStrictEqual(ends.map(() => [true, [...many(6, news), ...many(6, news)]]));
});

test("slots are reused under load, while clients come and go", async () => {
  const server = await adaptive({ strings: true });
  const ends = [await join(server)];
  const expected = [[]];
  for (let era = 0; era < 5; era++) {
    const value = many(700, (index) => ({ [`key ${era} ${index}`]: `text ${era} ${index}` }));
    for (let round = 0; round < 4 * 3 ** era && round < 120; round++) {
      server.io.emit("news", value);
      for (const list of expected) list.push(value);
    }
    await expect
      .poll(() => ends.map(({ seen }) => seen.length))
      .toEqual(expected.map(({ length }) => length));
    // By the third era, most shapes have a slot only if they took it from an earlier one.
    if (era === 2) expect(String(ends[0].frames.at(-1)).split("key 2").length).toBeLessThan(70);
    ends.push(await join(server));
    expected.push([]);
    (await join(server)).client.disconnect();
  }
  expect(JSON.stringify(ends.map(({ seen }) => seen)) === JSON.stringify(expected)).toBe(true);
});

test("a packet is whole though a listener's own packets take its slots", async () => {
  const server = await adaptive();
  const ends = [await join(server), await join(server)];
  await sendNews(server.io, ends, 3);
  const flood = many(1100, (index) => ({ [`key${index}`]: index }));
  ends[1].socket.onAnyOutgoing((name) => {
    for (let round = 0; name === "news" && round < 20; round++) ends[1].socket.emit("flood", flood);
  });
  const floods = collect(ends[1].client, "flood");
  expect(await sendNews(server.io, ends, 1)).toEqual(["adaptive", "untold"]);
  expect(floods.at(-1)).toEqual(flood);
  // The packet has put its own keys back in those slots.
  ends[1].socket.emit("flood", flood);
  expect(await next(ends[1].client, "flood")).toEqual(flood);
});

test("a broadcast is encoded once for each format in use, and framed once", async () => {
  const server = await adaptive();
  const ends = [await join(server), await join(server), await join(server)];
  const toJSON = vi.fn(() => 1);
  const encodings = () => {
    server.io.emit("e", { toJSON });
    toJSON.mockClear();
    server.io.emit("e", { toJSON });
    return toJSON.mock.calls.length;
  };
  expect(encodings()).toBe(1);

  await sendNews(server.io, ends);
  const writes = ends.map(({ socket }) => vi.spyOn(socket.conn.transport.socket._socket, "_write"));
  await sendNews(server.io, ends, 1);
  expect(new Set(writes.map(({ mock }) => mock.calls[0][0])).size).toBe(1);

  for (let count = 0; count < 2; count++) await join(server, { parser: parserOn("standard") });
  expect(encodings()).toBe(2);
});

test("emit throws at once, with any recipients or none, and nobody gets the packet", async () => {
  const server = await adaptive();
  const bad = { ...news(0), number: 2n ** 70n };
  expect(() => server.io.emit("news", bad)).toThrow(EncodeError);
  const ends = [await join(server, { parser: parserOn("standard") }), await join(server)];
  await sendNews(server.io, ends);
  for (const target of [server.io, server.io.to("empty"), ...ends.map(({ socket }) => socket)])
    expect(() => target.emit("news", bad)).toThrow(/data\[1\].number/);
  await sendNews(server.io, ends);
});

test("a value that fails only when it is encoded again is skipped for those clients, and reported", async () => {
  const onError = vi.fn();
  const reporting = configure({ wire: "adaptive", onError });
  const server = await serve({ parser: reporting });
  serveAdaptive(server.io, reporting);
  const ends = [await join(server, { parser: parserOn("standard") }), await join(server)];
  const toJSON = vi.fn(() => 2n ** 70n).mockReturnValueOnce(1);
  const seen = ends.map(({ client }) => collect(client, "e"));
  server.io.emit("e", { toJSON });
  await sendNews(server.io, ends);
  expect(seen).toEqual([[], [1]]);
  expect(onError.mock.calls).toEqual([[expect.objectContaining({ code: "BIGINT_RANGE" })]]);
});

test("a client that sends definitions is closed", async () => {
  const server = await adaptive();
  const raw = await rawClient(server);
  raw.send(adaptiveClient(parser).offer);
  const refusal = next(await next(server.io, "connection"), "error");
  raw.send(encode([7, -1, ["a"]]));
  expect((await refusal).code).toBe("INVALID_PACKET");
  await raw.closed;
});

test("without the call, a server writes the standard wire", async () => {
  const server = await serve({ parser });
  const ends = [await join(server), await join(server, { parser: legacy })];
  expect(await sendNews(server.io, ends)).toEqual(["standard", "standard"]);
});

test('with wire: "notepack", a legacy client keeps its dates', async () => {
  const notepack = parserOn("notepack");
  const server = await serve({ parser: notepack });
  serveAdaptive(server.io, notepack);
  const ends = [await join(server), await join(server, { parser: legacy })];
  expect(await sendNews(server.io, ends)).toEqual(["adaptive", "standard"]);
  server.io.emit("news", new Date(5));
  await expect.poll(() => ends.map(({ seen }) => seen.at(-1))).toEqual([new Date(5), new Date(5)]);
});

test("the server may be attached later, and the calls may come from either copy of the package", async () => {
  const io = new Server();
  createRequire(import.meta.url)("sockpack/server").acceptJsonClients(io, parser);
  serveAdaptive(io, parser);
  serveAdaptive(io, parser);
  const { http, url } = await listen(createServer());
  io.attach(http);
  onTestFinished(() => void io.close());
  const ends = [await join({ io, url }), await join({ io, url }, { parser: undefined })];
  expect(await sendNews(io, ends)).toEqual(["adaptive", "JSON"]);
});

test("a late or mistaken call is refused", async () => {
  const server = await serve({ parser });
  expect(() => serveAdaptive(server.io)).toThrow(/sockpack parser/);
  expect(() => serveAdaptive({}, parser)).toThrow(/Socket.IO Server/);
  expect(() => serveAdaptive(server.io, configure())).toThrow(/wire: "adaptive"/);
  expect(() => serveAdaptive(server.io, parser, { string: true })).toThrow(/Unknown option/);
  acceptJsonClients(server.io, parser);
  expect(() => serveAdaptive(server.io, parserOn("adaptive"))).toThrow(/same parser/);
  await join(server);
  expect(() => serveAdaptive(server.io, parser)).toThrow(/before the first client/);
});

describeWith(releasedTool, "version 1.0.0", () => {
  test.each(["standard", "compact"])("is a client, and a server, on the %s wire", async (wire) => {
    const released = (await importReleased()).configure({ wire });
    const [ours, theirs] = [await adaptive(), await serve({ parser: released })];
    (await importReleased("server")).acceptJsonClients(theirs.io, released);
    for (const [server, clientParser] of [
      [ours, released],
      [theirs, parser],
    ]) {
      const end = await join(server, { parser: clientParser, auth: { token: "t" } });
      end.socket.on("echo", (value, ack) => ack(value, end.socket.handshake.auth));
      expect(await end.client.emitWithAck("echo", [news(1), news(2)])).toEqual([news(1), news(2)]);
      expect(await sendNews(server.io, [end])).toEqual([wire]);
    }
  });
});

describeWith(runtimesTool, "on uWebSockets.js", () => {
  test("the call says that it cannot work, and clients get the standard wire", async () => {
    // In a process of its own, since attaching changes Socket.IO's adapter for every server.
    const script = `
      const { Server } = require("socket.io");
      const { App, us_socket_local_port } = require("${RUNTIMES}/@trufflesuite/uws-js-unofficial");
      const parser = require("sockpack").configure({ wire: "adaptive" });
      const [io, app] = [new Server({ parser }), App()];
      require("sockpack/server").serveAdaptive(io, parser);
      io.attachApp(app);
      io.on("connection", (socket) => {
        for (let n = 0; n < 5; n++) for (const target of [io, socket]) target.emit("news", { n });
      });
      app.listen("127.0.0.1", 0, (socket) => {
        const url = "http://127.0.0.1:" + us_socket_local_port(socket);
        const client = require("socket.io-client").io(url, { parser, transports: ["websocket"] });
        const [formats, seen] = [new Set(), []];
        client.io.engine.on("data", (frame) => formats.add(frame[0].toString(16)));
        client.on("news", ({ n }) => {
          if (seen.push(n) < 10) return;
          console.log(seen.sort().join(""), [...formats].join());
          process.exit();
        });
      });`;
    const { stdout, stderr } = await run(`${RUNTIMES}/node20/bin/node`, [
      "--input-type=commonjs",
      "-e",
      script,
    ]);
    expect(stderr).toContain("serveAdaptive cannot serve uWebSockets.js");
    expect(stdout).toBe("0011223344 83\n");
  });
});
