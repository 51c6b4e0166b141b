// How many messages a second one core delivers, and how late, as cursors are relayed in rooms.
import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { io } from "socket.io-client";
import * as json from "socket.io-parser";
import { SET_UPS } from "./servers.mjs";
import { median, nodeOf, onOneCore, progress, startWorker } from "./turns.mjs";
import { workloads } from "./workloads/events.mjs";

const CLIENTS = 200;
const LONGEST_DELAY_MS = 50;
const STEP_MS = 700;
const PROBE_EVERY_MS = 4;
const SERVER = new URL("live-worker.mjs", import.meta.url);
const HANDSHAKE = [
  "GET /socket.io/?EIO=4&transport=websocket HTTP/1.1",
  "Host: 127.0.0.1",
  "Connection: Upgrade",
  "Upgrade: websocket",
  "Sec-WebSocket-Version: 13",
  `Sec-WebSocket-Key: ${Buffer.alloc(16).toString("base64")}\r\n\r\n`,
].join("\r\n");

/** A short WebSocket frame from a client, whose mask is all zeros. */
function clientFrame(encoder, packet) {
  const [data] = encoder.encode({ nsp: "/", ...packet });
  const isText = typeof data === "string";
  const payload = Buffer.from(isText ? `4${data}` : data);
  return Buffer.from([isText ? 0x81 : 0x82, 0x80 + payload.length, 0, 0, 0, 0, ...payload]);
}

/** It drops what it reads unparsed, so that the clients' core is not the limit. */
async function bareClient(port, hello) {
  let onRead;
  const onread = { buffer: Buffer.allocUnsafe(65536), callback: () => void onRead() };
  const socket = connect({ port, host: "127.0.0.1", noDelay: true, onread }).on("error", () => {});
  for (const bytes of [HANDSHAKE, hello]) {
    socket.write(bytes);
    await new Promise((resolve) => (onRead = resolve));
  }
  return socket;
}

async function withServer(contender, roomSize, nodeMajor, use) {
  const settings = { role: "relay server", contender, count: roomSize };
  const execPath = nodeOf(nodeMajor);
  const server = await onOneCore(() => startWorker(SERVER, settings, { execPath }));
  const options = { parser: SET_UPS[contender].parser, transports: ["websocket"], forceNew: true };
  const pair = [];
  while (pair.length < 2) {
    pair.push(io(`http://127.0.0.1:${server.ready}`, options));
    await once(pair.at(-1), "connect");
  }
  try {
    return await onOneCore(() => use(server, pair), "last");
  } finally {
    for (const client of pair) client.disconnect();
    server.stop();
  }
}

/** `points` are `[messages a second, the delay of the 99th in 100]`, as the load rises. */
export function measureCapacity(contender, roomSize, nodeMajor = 26) {
  progress(`capacity: ${contender}, rooms of ${roomSize}`);
  return withServer(contender, roomSize, nodeMajor, async (server, [speaker, listener]) => {
    const encoder = new (SET_UPS[contender].parser ?? json).Encoder();
    const hello = clientFrame(encoder, { type: 0 });
    const frames = workloads().cursor.map((data) => clientFrame(encoder, { type: 2, data }));
    const others = [];
    while (others.length < CLIENTS - 2) others.push(await bareClient(server.ready, hello));
    let [delays, total] = [[], 0];
    listener.on("cursor", ({ due }) => due && delays.push(performance.now() - due));

    async function delayAt(rate) {
      delays = [];
      let [sent, probes] = [0, 0];
      const start = performance.now();
      for (let now = 0; now < STEP_MS; now = performance.now() - start) {
        for (; sent * (roomSize - 1) < (rate * now) / 1000; sent++)
          others[(sent * 37) % others.length].write(frames[sent % frames.length]);
        // A probe counts from when it was due, or a stalled sender would hide the delay.
        for (; probes * PROBE_EVERY_MS < now; probes++)
          speaker.emit("cursor", { due: start + probes * PROBE_EVERY_MS });
        await sleep(1);
      }
      total += sent + probes;
      for (
        const end = Date.now() + 20_000;
        delays.length < probes || (await server.ask({})) < total;
      ) {
        if (Date.now() > end) throw new Error(`${contender} lost messages`);
        await sleep(10);
      }
      return delays.sort((a, b) => a - b)[Math.floor(0.99 * probes)];
    }

    const points = [];
    await delayAt(10_000);
    for (let rate = 10_000; (points.at(-1)?.[1] ?? 0) <= LONGEST_DELAY_MS; ) {
      const first = await delayAt(rate);
      points.push([rate, first <= LONGEST_DELAY_MS ? first : Math.min(first, await delayAt(rate))]);
      rate *= points.at(-1)[1] < 4 ? 1.5 : 1.2;
    }
    for (const socket of others) socket.destroy();
    return { points, held: points.at(-2)?.[0] ?? 0 };
  });
}

/** The median milliseconds for one message to go through an idle server. */
export function measureIdleDelay(contender) {
  return withServer(contender, 2, 26, async (_, [speaker, listener]) => {
    const times = [];
    for (let count = 0; count < 3000; count++) {
      if (count > 2000) await sleep(1);
      const start = performance.now();
      speaker.emit("cursor", { x: count });
      await once(listener, "cursor");
      times.push(performance.now() - start);
    }
    return median(times.slice(2000));
  });
}
