import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:https";
import { encode } from "sockpack/codec";
import { broadcast, channel, deltas } from "sockpack/ws";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { SIMULATIONS, traceOf } from "../../bench/workloads/lifelike/index.mjs";
import { collect } from "../support/sockets.js";
import { describeWith, opensslTool } from "../support/tools.js";
import {
  all,
  bulky,
  compressed,
  connect,
  describeEachWs,
  framesTo,
  note,
  printedBy,
  range,
  serve,
  take,
} from "./loopback.js";

const sizeOf = (frames) => Buffer.concat(frames).length;
const TINY = [0, 5, -1, 127, 128, null, true, "", "a", [], [1], {}, 1.5, 2 ** 40, new Date(5)];
const MIXED = [
  ...TINY,
  note(0),
  ...TINY,
  randomBytes(300),
  bulky(1),
  randomBytes(1e5),
  bulky(2),
  ...TINY,
];

describeEachWs((ws) => {
  describeDirection("a server", ({ socket, peer }) => [socket, peer]);
  describeDirection("a client", ({ socket, peer }) => [peer, socket]);

  function describeDirection(sender, order) {
    const sockets = async (options) => order(await connect(await serve(ws, options), ws));

    test.each(Object.keys(SIMULATIONS))(
      `${sender} sends the %s in a quarter of its bytes`,
      async (name) => {
        const [from, to] = await sockets();
        const [ours, frames] = [compressed(from), framesTo(to)];
        const trace = traceOf(SIMULATIONS[name](1), 100);
        for (const message of trace) ours.send(message);
        expect(await take(compressed(to), 100)).toEqual(trace);
        expect(sizeOf(frames)).toBeLessThan(sizeOf(trace.map((value) => encode(value))) / 4);
      },
    );

    test.each([false, true])(
      `${sender}'s scalars, noise and long values arrive, with deflate: %s`,
      async (perMessageDeflate) => {
        const [ours, theirs] = (await sockets({ perMessageDeflate })).map((end) => compressed(end));
        for (const value of MIXED) ours.send(value);
        ours.close();
        expect(await all(theirs)).toEqual(MIXED);
      },
    );

    test.each([
      ["send", (ours, value, options) => ours.send(value, options)],
      ["broadcast", (ours, value, options) => broadcast([ours], value, options)],
    ])(
      `${sender}'s %s with compress: false neither uses the history nor enters it`,
      async (_, send) => {
        const secret = { ...note(1), token: "correct horse battery staple" };
        const framesOf = async (values) => {
          const [from, to] = await sockets();
          const [ours, frames] = [compressed(from), framesTo(to)];
          for (const value of values) send(ours, value, { compress: value !== secret });
          expect(await take(compressed(to), values.length)).toEqual(values);
          return frames;
        };
        const [first, guess] = await framesOf([note(0), { ...secret }]);
        expect(await framesOf([note(0), secret, { ...secret }])).toEqual([
          first,
          encode(secret),
          guess,
        ]);
      },
    );

    test(`only ${sender} has the option: it reads plain messages, and its first delta is an error`, async () => {
      const [from, to] = await sockets();
      const [ours, theirs] = [compressed(from), channel(to)];
      for (const value of MIXED) theirs.send(value);
      expect(await take(ours, MIXED.length)).toEqual(MIXED);
      for (const index of range(3)) ours.send(note(index));
      expect(await all(theirs)).toEqual([]);
      expect(await theirs.closed).toMatchObject({
        code: 1007,
        error: {
          code: "INVALID_FORMAT",
          message: expect.stringContaining("compression: deltas()"),
        },
      });
    });

    test(`overwriting a binary from ${sender} does not harm the history`, async () => {
      const [ours, theirs] = (await sockets()).map((end) => compressed(end));
      const files = [100, 5000, 20_000].flatMap((size) => Array(3).fill(randomBytes(size)));
      for (const file of files) ours.send([file]);
      ours.close();
      const copies = [];
      theirs.on("message", ([file]) => {
        copies.push(Buffer.from(file));
        file.fill(0);
      });
      await theirs.closed;
      expect(copies).toEqual(files);
    });

    test(`a broken delta from ${sender} closes with 1007, and nothing after it arrives`, async () => {
      for (const bytes of [[0xc1], [0xc1, 0x90], [0xc1, 0xd6], [0xc1, 0xa5, 0], [0, 1, 2]]) {
        const [from, to] = await sockets();
        const [ours, theirs] = [compressed(from), compressed(to)];
        ours.send(note(0));
        from.send(Uint8Array.from(bytes));
        ours.send(note(1));
        expect(await all(theirs)).toEqual([note(0)]);
        expect(await theirs.closed).toMatchObject({ code: 1007, error: { code: "INVALID_DELTA" } });
      }
    });
  }

  test("a server's maxPayload counts the full size", async () => {
    const { socket, peer } = await connect(await serve(ws, { maxPayload: 10_000 }), ws);
    const [ours, theirs] = [compressed(socket), compressed(peer)];
    for (const size of [9000, 11_000]) theirs.send(bulky(0, size));
    theirs.close();
    expect(await all(ours)).toEqual([bulky(0, 9000)]);
    expect((await ours.closed).error).toMatchObject({ code: "MAX_LENGTH" });
  });

  test("a server refuses a delta that grows over a hundredfold, which a client's never does", async () => {
    const { socket, peer } = await connect(await serve(ws), ws);
    const [ours, frames] = [compressed(socket), framesTo(socket)];
    compressed(peer).send(bulky(0));
    expect(await take(ours, 1)).toEqual([bulky(0)]);

    const second = await connect(await serve(ws), ws);
    const refusing = compressed(second.socket);
    // All that it loses is some of its padding.
    second.peer.send(frames[0].subarray(0, -10), () =>
      second.peer.once("pong", () => second.peer.close()).ping(),
    );
    expect(await all(refusing)).toEqual([]);
    expect(await refusing.closed).toMatchObject({ code: 1009, error: { code: "MAX_LENGTH" } });
  });

  test("a client reads a second lane, and a server refuses it", async () => {
    const { socket, peer } = await connect(await serve(ws), ws);
    const [server, client] = [compressed(socket), compressed(peer)];
    const storedInLane1 = Uint8Array.of(0xc1, 0xe1, 0xd0, ...encode("text"));
    socket.send(storedInLane1);
    expect(await take(client, 1)).toEqual(["text"]);
    peer.send(storedInLane1);
    expect(await take(server, 1)).toEqual([]);
    expect(await server.closed).toMatchObject({ code: 1007, error: { code: "INVALID_DELTA" } });
  });

  test("a subprotocol chooses compression, and an older client keeps working", async () => {
    const { server, url } = await serve(ws, {
      handleProtocols: (offered) => offered.has("deltas") && "deltas",
    });
    server.on("connection", (socket) => {
      const compression = socket.protocol === "deltas" ? deltas() : undefined;
      const peer = channel(socket, { compression });
      peer.on("message", (value) => peer.send(value));
    });
    const sockets = [new ws.WebSocket(url, "deltas"), new ws.WebSocket(url)];
    const [small, plain] = sockets.map(framesTo);
    const clients = [compressed(sockets[0]), channel(sockets[1])];
    const notes = range(20).map(note);
    // These wait for the socket to open.
    for (const client of clients) for (const value of notes) client.send(value);
    for (const client of clients) expect(await take(client, 20)).toEqual(notes);
    expect(plain).toEqual(notes.map((value) => encode(value)));
    expect(sizeOf(small)).toBeLessThan(sizeOf(plain) / 4);
  });
});

test("Node's own WebSocket compresses in both directions", async () => {
  const { server, url } = await serve();
  let frames = [];
  server.on("connection", (socket) => {
    frames = framesTo(socket);
    const peer = compressed(socket);
    peer.on("message", (value) => peer.send(value));
  });
  const printed = await printedBy(`
    const socket = new WebSocket("${url}");
    const ours = channel(socket, { compression: deltas() });
    let [bytes, count] = [0, 0];
    socket.addEventListener("message", ({ data }) => (bytes += data.byteLength));
    const values = ${JSON.stringify([1, null, ...range(50).map(note)])};
    for (const value of values) ours.send(value);
    for await (const value of ours) {
      assert.deepStrictEqual(value, values[count]);
      if (++count === values.length) ours.close();
    }
    console.log(count, bytes < 600);`);
  expect(printed).toBe("52 true");
  expect(sizeOf(frames)).toBeLessThan(600);
});

describeWith(opensslTool, "over TLS", () => {
  test("values arrive in both directions", async () => {
    const args = "req -x509 -newkey ed25519 -nodes -keyout - -subj /CN=localhost".split(" ");
    const pem = execFileSync(opensslTool.found, args, { stdio: ["ignore", "pipe", "ignore"] });
    const https = createServer({ key: pem, cert: pem }).listen(0, "127.0.0.1");
    onTestFinished(() => void https.close());
    new WebSocketServer({ server: https }).on("connection", async (socket) => {
      const peer = compressed(socket);
      for (const value of await take(peer, MIXED.length)) peer.send(value);
      peer.close();
    });
    await once(https, "listening");
    const url = `wss://127.0.0.1:${https.address().port}`;
    const client = compressed(new WebSocket(url, { ca: pem, servername: "localhost" }));
    for (const value of MIXED) client.send(value);
    expect(await all(client)).toEqual(MIXED);
  });
});

test("a close frees the histories, though the app still holds its channels", async () => {
  const served = await serve();
  const buffersInUse = async () => {
    for (const _ of range(3)) await gc({ type: "major", execution: "async" });
    return process.memoryUsage().arrayBuffers;
  };
  const before = await buffersInUse();
  const channels = [];
  for (const _ of range(10)) {
    const { socket, peer } = await connect(served);
    const [ours, theirs] = [compressed(socket), compressed(peer)];
    ours.send(bulky(0));
    await take(theirs, 1);
    channels.push(ours, theirs);
  }
  // Each end has its own copy.
  expect((await buffersInUse()) - before).toBeGreaterThan(15e6);
  for (const each of channels) each.close();
  await Promise.all(channels.map(({ closed }) => closed));
  expect((await buffersInUse()) - before).toBeLessThan(5e6);
  expect(channels).toHaveLength(20);
});

test("a wrong option is refused, and leaves the socket usable", async () => {
  const { socket, peer } = await connect(await serve());
  for (const compression of [true, "deltas", deltas, {}, null])
    expect(() => channel(socket, { compression })).toThrow(/compression.*deltas\(\)/);
  expect(() => broadcast([socket], 1, { compress: 0 })).toThrow(/compress/);
  const seen = collect(compressed(peer), "message");
  compressed(socket).send(note(0));
  expect(() => compressed(socket)).toThrow(/only one channel with compression/);
  await expect.poll(() => seen).toEqual([note(0)]);
});

test.each([{ compression: false }, { compress: 0 }, false])(
  "send refuses the options %j, with which it would compress a secret",
  async (options) => {
    const { socket } = await connect(await serve());
    expect(() => compressed(socket).send("secret", options as never)).toThrow(TypeError);
  },
);
