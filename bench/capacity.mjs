// How many messages a second one core delivers, and how late, as cursors are relayed in rooms.
import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { constants, deflateRawSync } from "node:zlib";
import { io } from "socket.io-client";
import * as json from "socket.io-parser";
import { dialPlain, framed } from "./channels.mjs";
import { SET_UPS } from "./servers.mjs";
import { median, nodeOf, onOneCore, progress, startWorker } from "./turns.mjs";
import { workloads } from "./workloads/events.mjs";

const CLIENTS = 200;
const LONGEST_DELAY_MS = 50;
const STEP_MS = 700;
/** The load stops rising after so many late steps in a row. One alone may be the JIT compiler, which shares the server's core. */
const LATE_STEPS = 3;
const PROBE_EVERY_MS = 4;
/** Bare clients send this many different streams of cursors. */
const STREAMS = 20;
const SERVER = new URL("live-worker.mjs", import.meta.url);
/** The first byte of a WebSocket frame. */
const [TEXT, BINARY, DEFLATED_TEXT] = [0x81, 0x82, 0xc1];
const CURSORS = workloads().cursor;

const handshake = (path, ...headers) =>
  [
    `GET ${path} HTTP/1.1`,
    "Host: 127.0.0.1",
    "Connection: Upgrade",
    "Upgrade: websocket",
    "Sec-WebSocket-Version: 13",
    ...headers,
    `Sec-WebSocket-Key: ${Buffer.alloc(16).toString("base64")}\r\n\r\n`,
  ].join("\r\n");

/** A short WebSocket frame from a client, whose mask is all zeros. */
function clientFrame(data, first = typeof data === "string" ? TEXT : BINARY) {
  const payload = Buffer.from(data);
  return Buffer.from([first, 0x80 + payload.length, 0, 0, 0, 0, ...payload]);
}

/**
 * How to talk to a contender. `dial` gives a real client. A bare one writes each of the `greetings`, and
 * then its cursors through a function that `framer` gives.
 */
function socketIo(contender) {
  const { parser } = SET_UPS[contender];
  const encoder = new (parser ?? json).Encoder();
  const frameOf = (packet) => {
    const [data] = encoder.encode({ nsp: "/", ...packet });
    return clientFrame(typeof data === "string" ? `4${data}` : data);
  };
  return {
    settings: { role: "relay server", contender },
    greetings: [handshake("/socket.io/?EIO=4&transport=websocket"), frameOf({ type: 0 })],
    framer: () => (data) => frameOf({ type: 2, data }),
    async dial(port) {
      const options = { parser, transports: ["websocket"], forceNew: true };
      const client = io(`http://127.0.0.1:${port}`, options);
      await once(client, "connect");
      return client;
    },
  };
}

/** The same with no Socket.IO. */
function plain(contender) {
  const isDeflated = contender === "deflate";
  const extensions = isDeflated ? ["Sec-WebSocket-Extensions: permessage-deflate"] : [];
  const deflated = (text) =>
    deflateRawSync(text, { finishFlush: constants.Z_SYNC_FLUSH }).subarray(0, -4);
  const library = contender === "uWebSockets.js" ? contender : "ws";
  return {
    settings: { role: `${library} relay server`, contender },
    greetings: [handshake("/", ...extensions)],
    firstRate: isDeflated ? 1000 : undefined,
    framer() {
      let data;
      const recorder = { url: "ws:", readyState: 1, bufferedAmount: 0, addEventListener() {} };
      const { send } = framed({ ...recorder, send: (sent) => (data = sent) }, contender);
      return (cursor) => {
        send(cursor);
        return isDeflated ? clientFrame(deflated(data), DEFLATED_TEXT) : clientFrame(data);
      };
    },
    async dial(port) {
      const socket = await dialPlain(port, contender);
      const { send, receive } = framed(socket, contender);
      return {
        emit: (...message) => send(message),
        on: (_, listener) => receive(([, cursor]) => listener(cursor)),
        disconnect: () => socket.terminate(),
      };
    },
  };
}

/**
 * The frames of a stream of cursors, by their index. They are made in order, since a delta follows from
 * those before, and once for all the clients that share the stream.
 */
function streamOf(frameOf, place) {
  const frames = [];
  const cursorAt = (index) => CURSORS[(index * STREAMS + place) % CURSORS.length];
  return (index) => (frames[index] ??= frameOf(cursorAt(index)));
}

/** It drops what it reads unparsed, so that the clients' core is not the limit. */
async function bareClient(port, greetings, stream) {
  let [onRead, sent] = [undefined, 0];
  const onread = { buffer: Buffer.allocUnsafe(65536), callback: () => void onRead() };
  const socket = connect({ port, host: "127.0.0.1", noDelay: true, onread }).on("error", () => {});
  for (const bytes of greetings) {
    socket.write(bytes);
    await new Promise((resolve) => (onRead = resolve));
  }
  return { send: () => socket.write(stream(sent++)), close: () => socket.destroy() };
}

async function withServer({ settings, dial }, roomSize, nodeMajor, use) {
  const execPath = nodeOf(nodeMajor);
  const server = await onOneCore(() =>
    startWorker(SERVER, { ...settings, count: roomSize }, { execPath }),
  );
  const pair = [await dial(server.ready), await dial(server.ready)];
  try {
    return await onOneCore(() => use(server, pair), "last");
  } finally {
    for (const client of pair) client.disconnect();
    server.stop();
  }
}

export const measureCapacity = (contender, ...rest) => capacityOf(socketIo(contender), ...rest);
export const measurePlainCapacity = (contender, ...rest) => capacityOf(plain(contender), ...rest);

/** `points` are `[messages a second, the delay of the 99th in 100]`, as the load rises. */
function capacityOf(protocol, roomSize, nodeMajor = 26) {
  const { settings, greetings, framer, firstRate = 10_000 } = protocol;
  const { contender } = settings;
  progress(`capacity: ${contender}, rooms of ${roomSize}`);
  return withServer(protocol, roomSize, nodeMajor, async (server, [speaker, listener]) => {
    const streams = Array.from({ length: STREAMS }, (_, place) => streamOf(framer(), place));
    const others = [];
    while (others.length < CLIENTS - 2)
      others.push(await bareClient(server.ready, greetings, streams[others.length % STREAMS]));
    let [delays, total] = [[], 0];
    listener.on("cursor", ({ due }) => due && delays.push(performance.now() - due));

    async function delayAt(rate) {
      delays = [];
      let [sent, probes] = [0, 0];
      const start = performance.now();
      for (let now = 0; now < STEP_MS; now = performance.now() - start) {
        for (; sent * (roomSize - 1) < (rate * now) / 1000; sent++)
          others[(sent * 37) % others.length].send();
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
    // The probes are relayed to a room too.
    const probeRate = (1000 / PROBE_EVERY_MS) * (roomSize - 1);
    await delayAt(firstRate);
    const lastHeld = () => points.findLastIndex(([, delay]) => delay <= LONGEST_DELAY_MS);
    for (let rate = firstRate; points.length - 1 - lastHeld() < LATE_STEPS; ) {
      const first = await delayAt(rate);
      const delay = first <= LONGEST_DELAY_MS ? first : Math.min(first, await delayAt(rate));
      points.push([rate + probeRate, delay]);
      rate *= points.at(-1)[1] < 4 ? 1.5 : 1.2;
    }
    for (const client of others) client.close();
    return { points: points.slice(0, lastHeld() + 2), held: points[lastHeld()]?.[0] ?? 0 };
  });
}

/** The median milliseconds for one message to go through an idle server. */
export function measureIdleDelay(contender) {
  return withServer(socketIo(contender), 2, 26, async (_, [speaker, listener]) => {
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
