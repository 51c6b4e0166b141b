// What sockpack is for, as a program that any runtime can run: types cross a real connection.
// Arguments: import or require, then bun-engine to serve through that.
import assert from "node:assert";
import { Buffer } from "node:buffer";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import process from "node:process";

const [how, engineName] = process.argv.slice(2);
const require = createRequire(import.meta.url);
const load = how === "require" ? require : (name) => import(name);
const { configure, extension, Uuid, uuid } = await load("sockpack");
const { accelerate, acceptJsonClients, serveAdaptive, shareBroadcastFrames, validateEvents } =
  await load("sockpack/server");
const { Server } = require("socket.io");
const { io } = require("socket.io-client");

class Money {
  cents = 5;
}
const money = extension({ type: 10, class: Money, fields: ["cents"] });
const sent = {
  id: Uuid.random(),
  at: new Date(),
  prices: Array.from({ length: 400 }, () => new Money()),
  rows: Array.from({ length: 400 }, (_, n) => ({
    n,
    ratio: n / 7,
    name: `größe ${n} 🎉`.repeat(n % 20),
  })),
  text: ["a".repeat(5000), "世界".repeat(5000), "plain text of a middling length, such as a URL"],
  serial: 2n ** 63n,
  file: Buffer.of(0, 255),
};
const next = (emitter, event) => new Promise((resolve) => emitter.once(event, resolve));

const passes = { "~standard": { validate: async (value) => ({ value }) } };

async function listen(server) {
  if (engineName) {
    const engine = new (await import(`@socket.io/${engineName}`)).Server({ path: "/socket.io/" });
    server.bind(engine);
    return globalThis.Bun.serve({ hostname: "127.0.0.1", port: 0, ...engine.handler() }).port;
  }
  const http = createServer();
  server.attach(http);
  await next(http.listen(0, "127.0.0.1"), "listening");
  return http.address().port;
}

for (const [wire, transport, accelerates] of [
  ["standard", "websocket"],
  ["compact", "polling"],
  ["adaptive", "websocket"],
  ["adaptive", "polling"],
  ["adaptive", "websocket", true],
  ["adaptive", "polling", true],
]) {
  const parser = configure({ wire, extensions: [uuid(), money] });
  const server = new Server({ parser });
  if (accelerates) accelerate(server);
  else {
    acceptJsonClients(server, parser);
    if (wire === "adaptive") serveAdaptive(server, parser, { strings: true });
    else shareBroadcastFrames(server);
  }
  validateEvents(server, { echo: passes }, { auth: passes });
  server.on("connection", (socket) => {
    socket.on("echo", (value, ack) => {
      ack(value);
      for (let count = 0; count < 5; count++) server.emit(`news ${count}`, value);
    });
  });
  const url = `http://127.0.0.1:${await listen(server)}`;
  const jsonClient = io(url, { transports: [transport], forceNew: true });
  await next(jsonClient, "connect");
  const client = io(url, { parser, transports: [transport], forceNew: true });
  let lastFrame;
  client.io.engine.on("data", (frame) => (lastFrame = frame));
  const acked = new Promise((resolve) => client.emit("echo", sent, resolve));
  const [answer, news, json] = await Promise.all([
    acked,
    next(client, "news 4"),
    next(jsonClient, "news 4"),
  ]);
  assert.deepStrictEqual([answer, news], [sent, sent]);
  assert.strictEqual(Buffer.from(lastFrame).includes("ratio"), wire !== "adaptive");
  assert.deepStrictEqual([json.id, json.serial], [String(sent.id), String(sent.serial)]);

  // JSON clients are held to the parser's checks, whichever socket.io-parser is installed.
  for (const data of [["disconnect"], ["echo", ...Array(100).fill(0)]]) {
    const [socket, intruder] = [
      next(server, "connection"),
      io(url, { transports: [transport], forceNew: true, reconnection: false }),
    ];
    await next(intruder, "connect");
    const refusal = next(await socket, "error");
    intruder.io.engine.send(`2${JSON.stringify(data)}`);
    assert.strictEqual((await refusal).name, "DecodeError");
  }
}
console.log("Types came back as themselves.");
process.exit();
