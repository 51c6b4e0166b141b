// `configure({ upstream: deltas() })`: what a client sends, as deltas.
import { randomBytes } from "node:crypto";
import { createRequire } from "node:module";
import { configure, deltas, extension, references, richTypes, Uuid, uuid } from "sockpack";
import { encode } from "sockpack/codec";
import { accelerate, serveAdaptive, validateEvents } from "sockpack/server";
import { describe, expect, onTestFinished, test } from "vitest";
import { storedBin, zerosIn } from "../safety/hostile-deltas.mjs";
import { Money, money } from "../support/money.js";
import { rawClient } from "../support/raw-client.js";
import { importReleased, releasedTool } from "../support/released.mjs";
import {
  accelerated,
  many,
  operationsOf,
  parserOn,
  sizeOf,
  stateOf,
  turn,
} from "../support/room.js";
import { collect, dial, listen, next, serve } from "../support/sockets.js";
import { describeWith, OLDEST, oldestTool } from "../support/tools.js";
import {
  hear,
  isDelta,
  OFFER,
  parser,
  sender,
  stranger,
  upstreamParser,
  upstreamServer,
  watched,
} from "../support/upstream.js";

const STATES = many(20, (n) => stateOf(n, 500));
const RECEIPT = Buffer.of(0x91, 7);
const plain = parserOn("adaptive");
const lengthsOf = (frames) => frames.map(({ length }) => length);
const frameOf = (value) => encode([2, ["e", value]]);

/** Emits the values, and waits until the server has just those more. */
async function send({ seen }, client, values) {
  const before = seen.length;
  for (const value of values) client.emit("e", value);
  await expect.poll(() => seen.length).toBe(before + values.length);
  expect(seen.slice(before)).toEqual(values);
}

/** Gives the frames that a new client sends for `STATES`. */
async function framesFor(server, options) {
  const { client, sent } = await sender(server, options);
  await send(server, client, STATES);
  return sent;
}

function expectSmall(frames) {
  expect(frames.every(isDelta)).toBe(true);
  expect(Math.max(...lengthsOf(frames.slice(1)))).toBeLessThan(20);
}

describe("a client's messages arrive whole, from a few bytes", () => {
  test.each([
    ["WebSocket", {}, {}],
    ["polling", {}, { transports: ["polling"] }],
    ["base64", {}, { forceBase64: true }],
    [
      "perMessageDeflate",
      { perMessageDeflate: { threshold: 0 } },
      { perMessageDeflate: { threshold: 0 } },
    ],
  ])("over %s", async (_, serverOptions, options) => {
    expectSmall(await framesFor(await upstreamServer(serverOptions), options));
  });

  test("across the upgrade", async () => {
    const server = await upstreamServer();
    const { client, socket, sent } = await sender(server, {
      transports: ["polling", "websocket"],
      upgrade: false,
    });
    const transports = new Set();
    socket.conn.on("data", () => transports.add(socket.conn.transport.name));
    await send(server, client, STATES);
    client.io.engine._probe("websocket");
    const later = [];
    for (let left = 5; left > 0; left -= +transports.has("websocket")) {
      later.push(stateOf(later.length, 500));
      await turn(client.emit("e", later.at(-1)));
    }
    await expect.poll(() => server.seen).toEqual([...STATES, ...later]);
    expect([...transports]).toEqual(["polling", "websocket"]);
    expectSmall(sent);
  });

  test.each([false, true])("after reconnections, with recovery: %s", async (recovers) => {
    const server = await upstreamServer(recovers ? { connectionStateRecovery: {} } : {});
    const { client } = await sender(server, { reconnection: true, reconnectionDelay: 1 });
    const breaks = [
      () => client.io.engine.close(),
      () => server.io.sockets.sockets.get(client.id).conn.close(true),
      () => client.disconnect().connect(),
    ];
    for (const interrupt of breaks) {
      await send(server, client, STATES);
      await next(client, "offset", server.io.emit("offset"));
      await next(client, "connect", interrupt());
      if (interrupt !== breaks[2]) expect(Boolean(client.recovered)).toBe(recovers);
      server.frames.length = 0;
      await send(server, client, STATES);
      expectSmall(server.frames);
    }
  });

  test("in several namespaces, one of them dynamic, which share one history", async () => {
    const server = await upstreamServer();
    const [second, dynamic] = [hear(server.io.of("/second")), hear(server.io.of(/^\/room/))];
    const first = dial(`${server.url}/room1`, { parser });
    await next(first, "connect");
    await send({ seen: dynamic }, first, STATES);
    const other = first.io.socket("/second");
    await next(other, "connect");
    first.disconnect();
    await send({ seen: second }, other, STATES);
    expectSmall(server.frames.filter(isDelta));
    expect(server.frames.filter(isDelta)).toHaveLength(2 * STATES.length);
  });

  test("as acks, and as events that ask for one", async () => {
    const { client, socket, sent } = await sender(await upstreamServer());
    client.on("ask", (n, ack) => ack(STATES[n]));
    for (const [n, state] of STATES.entries()) {
      expect(await client.emitWithAck("e", state)).toEqual(state);
      expect(await socket.emitWithAck("ask", n)).toEqual(state);
    }
    expectSmall(sent);
  });

  test("when retries sends one again, on its connection and on the next", async () => {
    const server = await upstreamServer();
    const tries = [];
    server.io.on("connection", (socket) =>
      socket.on("try", (value, ack) => {
        if (tries.push(value) === 2) socket.conn.close(true);
        else if (tries.length === 3) ack("done");
      }),
    );
    const options = { retries: 20, ackTimeout: 300, reconnection: true, reconnectionDelay: 1 };
    const { client, sent } = await sender(server, options);
    expect(await client.emitWithAck("try", STATES[0])).toBe("done");
    expect(tries).toEqual(tries.map(() => STATES[0]));
    expect(server.frames.filter(isDelta)).toHaveLength(tries.length);
    expectSmall(sent);
  });

  test("when volatile ones are dropped between them", async () => {
    const server = await upstreamServer();
    const { client, sent } = await sender(server);
    for (const state of STATES) {
      await expect.poll(() => client.io.engine.transport.writable, { interval: 1 }).toBe(true);
      client.volatile.emit("e", state);
      client.volatile.emit("e", "dropped, since the transport is busy");
    }
    await expect.poll(() => server.seen).toEqual(STATES);
    expectSmall(sent);
  });

  test("when they were buffered before the connection", async () => {
    const server = await upstreamServer();
    await send(server, dial(server.url, { parser }), STATES);
    expectSmall(server.frames.slice(1));
  });

  test.each([8000, 8200, 30_000, 65_000])("at %i bytes, which the history holds", async (size) => {
    const server = await upstreamServer();
    const { client, sent } = await sender(server);
    const states = many(5, (n) => stateOf(n, size));
    await send(server, client, states);
    // Each would be shorter still without its filling.
    expect(lengthsOf(sent.slice(1))).toEqual(
      states.slice(1).map((state) => Math.ceil(frameOf(state).length / 100)),
    );
  });

  test("at over 64 kB, which it does not hold", async () => {
    const server = await upstreamServer();
    const { client, sent } = await sender(server);
    const [state, repeated, noise] = [
      stateOf(0, 20_000),
      "ab".repeat(200_000),
      randomBytes(300_000),
    ];
    await send(server, client, [
      state,
      noise,
      state,
      repeated,
      state,
      stateOf(0, 70_000),
      stateOf(1, 70_000),
    ]);
    expect(sent.map((frame) => operationsOf(frame).join())).toEqual([
      "learn,coded",
      "plain",
      "base,coded",
      "base,coded",
      "coded",
      "base,coded",
      "coded",
    ]);
    expect(sent[3]).toHaveLength(Math.ceil(frameOf(repeated).length / 100));
  });

  test("with extensions and references", async () => {
    const extensions = [uuid(), money, references(), ...richTypes()];
    const server = await upstreamServer({}, { extensions });
    const { client, sent } = await sender(server, { parser: upstreamParser({ extensions }) });
    const rest = { id: Uuid.random(), price: new Money(5, "EUR"), tags: new Set(["a"]) };
    await send(
      server,
      client,
      many(9, (n) => ({ n, rest, again: rest })),
    );
    expect(
      server.seen.every((value) => value.rest === value.again && value.rest.price instanceof Money),
    ).toBe(true);
    expectSmall(sent);
  });
});

describe("a handler may overwrite its binaries", () => {
  class Raw {
    constructor(readonly bytes) {}
  }
  const raw = extension({
    type: 12,
    class: Raw,
    encode: ({ bytes }) => bytes,
    decode: (bytes) => bytes,
  });

  test.each([
    [100, "bin"],
    [2000, "bin"],
    [20_000, "bin"],
    [20_000, "ext"],
  ])("of %i bytes, from a %s, and they show no other message", async (size, format) => {
    const server = await upstreamServer({}, { extensions: [raw] });
    const { client, socket, sent } = await sender(server, {
      parser: upstreamParser({ extensions: [raw] }),
    });
    const file = randomBytes(size);
    socket.on("file", (bytes, ack) => {
      ack([file.equals(bytes), bytes.buffer.byteLength < size + 20]);
      new Uint8Array(bytes.buffer).fill(0);
    });
    for (let count = 0; count < 4; count++)
      expect(await client.emitWithAck("file", format === "ext" ? new Raw(file) : file)).toEqual([
        true,
        true,
      ]);
    expect(sent.at(-1).length).toBeLessThan(20 + size / 100);
  });
});

describe("secrets", () => {
  const secret = stateOf(0, 200);

  test.each([{}, { retries: 3, ackTimeout: 30_000 }])(
    "compress(false) neither uses the history nor enters it, with %j",
    async (options) => {
      const server = await upstreamServer();
      const [careful, other] = [await sender(server, options), await sender(server, options)];
      await careful.client.compress(false).emitWithAck("e", secret);
      await other.client.compress(false).emitWithAck("e", "something else");
      for (const { client } of [careful, other])
        await client.compress(true).emitWithAck("e", secret);
      await careful.client.compress(false).emitWithAck("e", secret);
      expect(careful.sent.map(isDelta)).toEqual([false, true, false]);
      expect(careful.sent[1]).toEqual(other.sent[1]);
    },
  );

  test("auth does neither, even once the connection has deltas", async () => {
    const server = await upstreamServer();
    const namespace = server.io.of(/^\/room/);
    const [careful, other] = [await sender(server, { auth: secret }), await sender(server)];
    for (const name of ["/room1", "/room2"]) {
      const second = careful.client.io.socket(name, { auth: secret });
      const [{ handshake }] = await Promise.all([
        next(namespace, "connection"),
        next(second, "connect"),
      ]);
      expect(handshake.auth).toEqual(secret);
    }
    for (const { client } of [careful, other]) await client.emitWithAck("e", secret);
    expect(careful.sent.filter(isDelta)).toEqual(other.sent);
  });
});

describe("the allowance", () => {
  test.each(["websocket", "polling"])(
    "a burst past 1 MiB goes whole until a receipt comes, over %s",
    async (transport) => {
      const server = await upstreamServer();
      const { client, sent } = await sender(server, { transports: [transport] });
      const received = collect(client.io.engine, "data");
      const burst = many(40, (n) => stateOf(n, 50_000));
      for (const round of [1, 2, 3]) {
        await send(server, client, burst);
        expect(sent.splice(0).map(isDelta)).toEqual(burst.map((_, at) => at < 21));
        await expect.poll(() => received).toEqual(many(2 * round, () => RECEIPT));
      }
    },
  );

  test("a client that waits for its acks never runs out", async () => {
    const { client, socket, sent } = await sender(await upstreamServer());
    socket.on("state", (_, ack) => ack());
    for (let n = 0; n < 100; n++) await client.emitWithAck("state", stateOf(n, 50_000));
    expect(sizeOf(sent.slice(1))).toBeLessThan(99 * 510);
  });

  test.each([
    [2 ** 19 - 1, []],
    [2 ** 19, ["INVALID_DELTA"]],
  ])("a delta after 2^19 and %i bytes with no receipt gives %j", async (size, errors) => {
    const server = await upstreamServer();
    const { sendAtOnce, accepted } = await stranger(server);
    const decoded = collect(accepted.client.decoder, "decoded");
    sendAtOnce([zerosIn(2 ** 19), zerosIn(size), storedBin(20)]);
    await expect.poll(() => decoded.length + server.errors.length).toBe(3);
    expect(server.errors).toEqual(errors);
  });

  test("one request of polling rebuilds no more than the allowance and one frame", async () => {
    const server = await upstreamServer();
    const { client, socket } = await sender(server, { transports: ["polling"] });
    const decoded = collect(socket.client.decoder, "decoded");
    // The first has a request of its own.
    for (const frame of [frameOf(0), ...Array(50).fill(zerosIn(900_000))])
      client.io.engine.write(frame);
    await expect.poll(() => [decoded.length, server.errors]).toEqual([3, ["INVALID_DELTA"]]);
  });
});

describe("mixed ends", () => {
  const today = STATES.map(frameOf);

  test.each([
    ["the client", upstreamServer, plain],
    ["the server", async () => watched(await accelerated()), parser],
    ["both", async () => watched(await accelerated()), plain],
  ])("a client sends whole frames if the option is missing on %s", async (_, start, parser) => {
    expect(await framesFor(await start(), { parser })).toEqual(today);
  });

  test("a server that does not serve the adaptive wire invites no deltas", async () => {
    const server = watched(await serve({ parser }));
    expect(await framesFor(server)).toEqual(await framesFor(server, { parser: plain }));
  });

  test.each([
    ["serveAdaptive alone", parser, (io) => serveAdaptive(io, parser)],
    ["deltas: false", parser, (io) => accelerate(io, { deltas: false })],
    ["the notepack wire", parserOn("notepack", { upstream: deltas() }), accelerate],
  ])("a server reads deltas with %s", async (_, parser, prepare) => {
    const server = await serve({ parser });
    prepare(server.io);
    expectSmall(await framesFor(watched(server)));
  });

  test("clients of JSON and of the other wires are served beside them", async () => {
    const server = await upstreamServer({}, {}, { jsonClients: true });
    for (const other of [undefined, parserOn("standard"), parserOn("compact")]) {
      expect((await framesFor(server, { parser: other })).filter(isDelta)).toEqual([]);
      expectSmall(await framesFor(server));
    }
  });

  describeWith(releasedTool, "release 1.2.0", () => {
    const oldParser = async () =>
      (await importReleased("parser", "1.2.0")).configure({ wire: "adaptive" });

    test("as the client", async () => {
      expect(await framesFor(await upstreamServer(), { parser: await oldParser() })).toEqual(today);
    });

    test("as the server", async () => {
      const server = await serve({ parser: await oldParser() });
      (await importReleased("server", "1.2.0")).accelerate(server.io);
      expect(await framesFor(watched(server))).toEqual(today);
    });
  });

  test("a client that reconnects to a server without the option stops its deltas", async () => {
    const [first, second] = [await upstreamServer(), watched(await accelerated())];
    const { client } = await sender(first, { reconnection: true, reconnectionDelay: 1 });
    await send(first, client, STATES);
    client.io.uri = second.url;
    client.io.opts.port = second.port;
    await next(client, "connect", client.io.engine.close());
    await send(second, client, STATES);
    expect(second.frames.slice(1)).toEqual(today);
  });

  describeWith(oldestTool, "older versions of Socket.IO", () => {
    const load = (name) => createRequire(import.meta.url)(`${OLDEST}/${name}`);

    test.each([
      ["socket.io", "websocket"],
      ["socket.io", "polling"],
      ["socket.io-4.7", "websocket"],
    ])("%s and the oldest client, over %s, with receipts and limits", async (name, transport) => {
      const { http, url } = await listen();
      const errors = [];
      const own = upstreamParser({ onError: ({ code }) => errors.push(code) });
      const io = new (load(name).Server)(http, { parser: own, maxHttpBufferSize: 100_000 });
      accelerate(io);
      const server = watched({ io, url });
      const client = load("socket.io-client").io(url, {
        parser,
        transports: [transport],
        forceNew: true,
        reconnection: false,
      });
      onTestFinished(() => io.close(void client.disconnect()));
      await send(server, client, STATES);
      expectSmall(server.frames.slice(1));
      for (let n = 0; n < 30; n++)
        await new Promise((resolve) => client.emit("e", stateOf(n, 60_000), resolve));
      expect(server.frames.slice(1).every(isDelta)).toBe(true);
      await next(client.emit("e", "x".repeat(100_000)), "disconnect");
      expect(errors).toEqual(["MAX_LENGTH"]);
    });
  });
});

describe("limits count the rebuilt size", () => {
  const stringFor = (frameSize) => "x".repeat(frameSize - 8);

  test.each([
    ["maxStrLength", "x".repeat(1000), "x".repeat(1001)],
    ["maxBinLength", Buffer.alloc(1000), Buffer.alloc(1001)],
    ["maxArrayLength", Array(1000).fill(0), Array(1001).fill(0)],
  ])("%s", async (name, within, over) => {
    const server = await upstreamServer({}, { [name]: 1000 });
    const { client, sent } = await sender(server);
    await send(server, client, [within]);
    await next(client.emit("e", over), "disconnect");
    expect([server.errors, sizeOf(sent) < 100]).toEqual([["MAX_LENGTH"], true]);
  });

  test.each(["websocket", "polling"])("maxHttpBufferSize, over %s", async (transport) => {
    const server = await upstreamServer({ maxHttpBufferSize: 10_000 });
    const { client } = await sender(server, { transports: [transport] });
    await send(server, client, [stringFor(10_000)]);
    await next(client.emit("e", stringFor(10_001)), "disconnect");
    expect([server.errors, server.seen.length]).toEqual([["MAX_LENGTH"], 1]);
  });

  test("a message that just fits maxHttpBufferSize also fits as a delta", async () => {
    const server = await upstreamServer({ maxHttpBufferSize: 2000 });
    const { client } = await sender(server);
    const values = many(3, () => randomBytes(2000 - 9));
    for (const value of values) expect(await client.emitWithAck("e", value)).toEqual(value);
  });

  test.each([0, undefined])(
    "a maxHttpBufferSize of %s is no limit, as in ws",
    async (maxHttpBufferSize) => {
      const server = await upstreamServer({ maxHttpBufferSize });
      for (const each of [plain, parser]) {
        const { client } = await sender(server, { parser: each });
        expect(await client.emitWithAck("e", "x".repeat(1_100_000))).toHaveLength(1_100_000);
      }
    },
  );

  test.each([
    ["after the wait has begun", true],
    ["in the read that begins the wait", false],
  ])("the cap of validateEvents, for deltas %s", async (_, isLater) => {
    const server = await upstreamServer();
    const validate = () => new Promise(() => {});
    const invalid = [];
    const options = { maxBufferedBytes: 100_000, onInvalid: (socket) => invalid.push(socket.id) };
    validateEvents(
      server.io,
      { e: { "~standard": { version: 1, vendor: "test", validate } } },
      options,
    );
    const large = zerosIn(30_000);
    async function flood(frames) {
      const { sendAtOnce, accepted } = await stranger(server);
      const decoded = collect(accepted.client.decoder, "decoded");
      for (const batch of isLater ? [[frameOf(0)], frames] : [[frameOf(0), ...frames]]) {
        const count = decoded.length + batch.length;
        sendAtOnce(batch);
        await expect.poll(() => decoded.length).toBe(count);
      }
      return accepted.id;
    }
    // A whole frame after a delta counts as itself.
    await flood([large, large, large, ...many(9, frameOf)]);
    expect(invalid).toEqual([]);
    const over = await flood([large, large, large, large]);
    expect(invalid).toEqual([over]);
  });
});

describe("a server reads no delta", () => {
  const delta = storedBin(20);

  test.each([
    ["as a connection's first frame", []],
    ["while a middleware runs", [OFFER]],
  ])("%s", async (_, before) => {
    const server = await upstreamServer();
    server.io.use(() => {});
    const { send, closed } = await rawClient(server);
    for (const frame of before) send(frame);
    await turn();
    // If it were read, this would be a packet that needs no namespace.
    send(Buffer.concat([Buffer.of(0xd0), encode([0, { a: 1 }])]));
    await expect.poll(() => server.errors).toEqual(["INVALID_PACKET"]);
    await closed;
  });

  test("from a client that a middleware has refused, and keeps nothing for it", async () => {
    const server = await upstreamServer();
    let decoder = null;
    server.io.use((socket, refuse) => {
      ({ decoder } = socket.client);
      refuse(new Error("no"));
    });
    const { socket, send, closed } = await rawClient(server);
    send(OFFER);
    expect(String(await next(socket, "message"))).not.toContain("upstream");
    expect(decoder.upstream).toBeUndefined();
    send(delta);
    await closed;
    expect(server.errors).toEqual(["INVALID_PACKET"]);
  });

  test.each([
    ["from a client that did not offer the adaptive wire", {}, encode({ type: 0, nsp: "/" })],
    ["without the option", { upstream: undefined }, OFFER],
  ])("%s", async (_, options, greeting) => {
    const server = await upstreamServer({}, options);
    const { socket, send } = await rawClient(server);
    send(greeting);
    expect(String(await next(socket, "message"))).not.toContain("upstream");
    send(delta);
    await expect.poll(() => [server.errors, server.seen]).toEqual([["INVALID_PACKET"], []]);
  });
});

test.each([
  ["a wrong check byte", zerosIn(5000).map((byte, at) => (at ? byte : byte ^ 4)), "INVALID_DELTA"],
  ["a delta that is cut short", zerosIn(500).subarray(0, 5), "INVALID_DELTA"],
  ["a missing base", Buffer.of(0xa5, 0), "INVALID_DELTA"],
  ["a second lane", Buffer.of(0xe1, ...storedBin(20)), "INVALID_DELTA"],
  ["a delta with no filling", zerosIn(50_000).subarray(0, 499), "MAX_LENGTH"],
  ["a delta of no bytes", Buffer.of(0xd0), "TRUNCATED"],
  ["a delta of a delta", Buffer.of(0xd0, ...storedBin(20)), "INVALID_PACKET"],
  ["a receipt", RECEIPT, "INVALID_PACKET"],
])("%s costs only its own connection, of which no more is read", async (_, frame, code) => {
  const server = await upstreamServer();
  const { client, sent } = await sender(server);
  await send(server, client, STATES);
  const { sendAtOnce, closed, accepted } = await stranger(server);
  const decoded = collect(accepted.client.decoder, "decoded");
  sendAtOnce([frame, storedBin(20), frameOf("after")]);
  await closed;
  expect([server.errors, decoded]).toEqual([[code], []]);
  await send(server, client, STATES);
  expectSmall(sent);
});

describe("the option", () => {
  test.each([[true], [{}], [deltas], [null]])("refuses %s", (upstream) => {
    const attempt = () => configure({ wire: "adaptive", upstream });
    expect(attempt).toThrow(TypeError);
    expect(attempt).toThrow(/upstream.*deltas\(\)/);
  });

  test.each([undefined, "standard", "compact"])("refuses the wire %s", (wire) => {
    expect(() => configure({ wire, upstream: deltas() })).toThrow(
      new TypeError('Options upstream and jsonServers need wire: "adaptive"'),
    );
  });

  test("takes the deltas() of the package's other copy", async () => {
    const upstream = createRequire(import.meta.url)("sockpack/ws").deltas();
    const server = await upstreamServer({}, { upstream });
    expectSmall(await framesFor(server, { parser: upstreamParser({ upstream }) }));
  });
});
