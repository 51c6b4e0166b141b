// npm run soak -- [--clients 5000] [--messages 1000000] [--minutes 20]
// Good clients, some of release 1.2.0, exchange numbered, checksummed messages with a server in another
// process and with their rooms, while others send it garbage and vanish in the middle of a frame.
// All of it is on loopback.
import assert from "node:assert";
import { fork } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { Server } from "socket.io";
import { io } from "socket.io-client";
import * as current from "sockpack";
import { encode } from "sockpack/codec";
import { accelerate, serveAdaptive } from "sockpack/server";
import WebSocket from "ws";
import { importReleased } from "../support/released.mjs";
import { inputs } from "./fuzz-inputs.mjs";

const IN_FLIGHT = 4;
const VANDALS = 4;
const SAMPLES = 10;
/** So many clients are in a room, and every so many of a client's messages go to the others there. */
const ROOM = 12;
const RELAY_EVERY = 20;
const WIRES = ["adaptive", "standard", "adaptive", "compact"];
/** In version 4, these start a room's frame that follows one which its reader was not sent. */
const [LANE, SKIP] = [0xe0, 0xd3];
const OFFER = encode({ type: 0, nsp: "/", adaptive: 4 });
const STORED = Buffer.concat([Buffer.of(0xd2, 0xd0), encode([2, ["e", Buffer.alloc(8000)]])]);
const checksum = (body) => createHash("md5").update(JSON.stringify(body)).digest("hex");
const roomOf = (index) => Math.floor(index / ROOM);
/** By turns it is short, long, and too long for a window. */
const stateOf = (room, turn) =>
  Array.from({ length: [3, 40, 300][turn % 3] }, (_, row) => checksum([room, row]));

async function serve() {
  let [refused, refusedDeltas, uploads] = [0, 0, 0];
  const http = createServer();
  const parser = current.configure({
    wire: "adaptive",
    upstream: current.deltas(),
    extensions: [current.uuid()],
    onError({ code }) {
      refused++;
      if (code === "INVALID_DELTA") refusedDeltas++;
    },
  });
  const server = new Server(http, { parser, pingTimeout: 60_000 });
  serveAdaptive(server, parser, { strings: true });
  accelerate(server);
  server.of("/soak").on("connection", (socket) => {
    socket.on("disconnect", (reason) => {
      if (reason === "ping timeout") console.error("A client missed its ping.");
    });
    const room = `room ${socket.handshake.auth.room}`;
    socket.join(room);
    socket.conn.on("data", ([first]) => (uploads += +(first < 0x80)));
    socket.on("message", (message) => {
      if (message.body.state) socket.to(room).emit("relayed", message);
      // Some connections take the long way through Engine.IO, and are written to from inside it.
      if (message.index % 7 === 0)
        socket.conn.once("drain", () => socket.emit("aside", message.body));
      // Every other answer goes the way of a broadcast.
      (message.number % 2 ? socket : socket.nsp.to(socket.id)).emit("message", message);
    });
  });
  await once(http.listen(0, "127.0.0.1"), "listening");
  process.on("disconnect", () => process.exit());
  process.on("message", () => {
    gc();
    gc();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    process.send({ megabytes: (heapUsed + arrayBuffers) / 1e6, refused, refusedDeltas, uploads });
  });
  process.send(http.address().port);
}

async function vandalise(port, seed, isOver) {
  const { next, int } = inputs(seed);
  while (!isOver()) {
    const socket = new WebSocket(`ws://127.0.0.1:${port}/socket.io/?EIO=4&transport=websocket`).on(
      "error",
      () => {},
    );
    await once(socket, "message");
    // Every other one is accepted first, so that the server reads its deltas and keeps a history.
    const isAccepted = int(2) === 0;
    if (isAccepted) {
      socket.send(OFFER);
      await once(socket, "message");
      socket.send(STORED);
    }
    for (let count = int(4); count > 0; count--)
      socket.send(isAccepted ? Buffer.concat([Buffer.of(int(128)), next()]) : next());
    // A header that promises 100 bytes, and then only some.
    socket._socket.write(Buffer.concat([Buffer.of(0x82, 0x80 + 100), next().subarray(0, 50)]), () =>
      socket.terminate(),
    );
    await once(socket, "close");
    await new Promise((resolve) => setTimeout(resolve, 100));
  }
}

async function soak({ clients: clientCount, messages, minutes }) {
  setTimeout(
    () => assert.fail("The soak ran out of time: messages were lost"),
    minutes * 60_000,
  ).unref();
  const server = fork(fileURLToPath(import.meta.url), ["--serve"], { execArgv: ["--expose-gc"] });
  server.on("exit", (code) => assert(isOver, `The server ended with ${code}`));
  let isOver = false;
  const [port] = await once(server, "message");
  const each = Math.ceil(messages / clientCount);
  const samples = [];
  server.on(
    "message",
    (sample) =>
      samples.push(sample) && console.log(`${sample.megabytes.toFixed(1)} MB on the server`),
  );

  const old = await importReleased("parser", "1.2.0");
  const buildOf = (index) => (index % 6 === 2 ? old : current);
  const parsers = new Map(
    [current, old].map((build) => [
      build,
      WIRES.map((wire, at) =>
        build.configure({
          wire,
          extensions: [build.uuid()],
          ...(at === 0 && build === current && { upstream: build.deltas() }),
        }),
      ),
    ]),
  );
  const clients = [];
  for (let index = 0; index < clientCount; index++) {
    const transports = [index % 49 === 48 ? "polling" : "websocket"];
    clients.push(
      io(`http://127.0.0.1:${port}/soak`, {
        parser: parsers.get(buildOf(index))[index % WIRES.length],
        auth: { room: roomOf(index) },
        transports,
        forceNew: true,
        reconnection: false,
      }),
    );
    await new Promise((resolve) => clients[index].once("connect", resolve));
  }
  const vandals = Array.from({ length: VANDALS }, (_, seed) => vandalise(port, seed, () => isOver));

  let [total, relayed] = [0, 0];
  const frames = { coded: 0, skips: 0, old: 0 };
  const exchange = (client, index) =>
    new Promise((resolve, reject) => {
      let [sent, received] = [0, 0];
      const room = roomOf(index);
      const others = Math.min(ROOM, clientCount - room * ROOM) - 1;
      let relaysDue = others * Math.ceil(each / RELAY_EVERY);
      /** The number of the next relayed message from each other member. */
      const nextFrom = new Map();
      const resolveIfDone = () => received === each && relaysDue === 0 && resolve();
      const send = () => {
        const rows = Array.from({ length: sent % 4 }, (_, row) => ({ row, ratio: row / 3 }));
        const body = {
          id: buildOf(index).Uuid.random(),
          at: new Date(),
          // Far more shapes than the table has slots, each hot for a while.
          [`key ${index % 500} ${sent >> 3}`]: "größe ".repeat(sent % 9),
          rows,
          file: Buffer.alloc(sent % 40, index),
          ...(sent % RELAY_EVERY === 0 && { state: stateOf(room, index + sent / RELAY_EVERY) }),
        };
        client.emit("message", { index, number: sent++, body, sum: checksum(body) });
      };
      client.io.engine.on("data", ([first, second]) => {
        if (buildOf(index) === old) frames.old += +(first >= 0x10 && first < 0x80);
        else if (first < 0x80) frames.coded++;
        else if (first >= LANE && second === SKIP) frames.skips++;
      });
      client.on("relayed", ({ index: from, number, body, sum }) => {
        if (roomOf(from) !== room || number !== (nextFrom.get(from) ?? 0) || checksum(body) !== sum)
          reject(new Error(`Client ${index} got a wrong message ${number} of client ${from}`));
        nextFrom.set(from, number + RELAY_EVERY);
        relayed++;
        relaysDue--;
        resolveIfDone();
      });
      client.on("disconnect", (reason, cause) =>
        reject(new Error(`Client ${index} was dropped after ${received}: ${reason}`, { cause })),
      );
      client.on("message", ({ index: owner, number, body, sum }) => {
        if (owner !== index || number !== received++ || checksum(body) !== sum)
          reject(new Error(`Client ${index} got a wrong message ${number}`));
        if (++total % Math.floor((each * clientCount) / SAMPLES) === 0) server.send("sample");
        // Sending at once keeps this process in one turn for so long that its polling clients miss their pings.
        if (received + IN_FLIGHT <= each) setImmediate(send);
        resolveIfDone();
      });
      while (sent < Math.min(IN_FLIGHT, each)) send();
    });
  await Promise.all(clients.map(exchange));
  while (samples.length < SAMPLES) await once(server, "message");
  isOver = true;
  await Promise.all(vandals);

  // The key caches fill and empty, so single samples differ by their size.
  const peak = (from, to) => Math.max(...samples.slice(from, to).map(({ megabytes }) => megabytes));
  const [early, late] = [peak(1, SAMPLES / 2), peak(SAMPLES / 2, SAMPLES)];
  const { refused, refusedDeltas, uploads } = samples.at(-1);
  assert(frames.coded > total / 10, "Few messages came as deltas of version 4");
  assert(frames.old > total / 20, "Few messages came as deltas of version 3");
  assert(frames.skips > 0, "No relay was shared by its room");
  assert(uploads > total / 10, "Few messages went to the server as deltas");
  assert(refusedDeltas > 0, "No garbage reached the reader of deltas");
  assert(refused > 0, "No garbage reached the parser");
  assert(late < early * 1.1 + 3, `Memory grew from ${early} MB to ${late} MB`);
  console.log(
    `${total} messages of ${clientCount} clients came back whole and in order, and so did ${relayed} in rooms, ${frames.coded + frames.skips + frames.old} frames as deltas; ${uploads} went up as deltas; ${refused} bad frames were refused.`,
  );
  process.exit();
}

const number = (value) => ({ type: "string", default: String(value) });
const { values } = parseArgs({
  options: {
    serve: { type: "boolean" },
    clients: number(5000),
    messages: number(1e6),
    minutes: number(20),
  },
});
if (values.serve) await serve();
else
  await soak({
    clients: Number(values.clients),
    messages: Number(values.messages),
    minutes: Number(values.minutes),
  });
