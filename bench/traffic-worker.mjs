// One end of a replay: a Socket.IO server that sends traces, or its clients. All on loopback.
import { once } from "node:events";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { isDeepStrictEqual } from "node:util";
import { io as connect } from "socket.io-client";
import { WebSocket } from "ws";
import { SET_UPS, startServer } from "./servers.mjs";
import { answer, memoryInUse, workerSettings } from "./turns.mjs";
import { chance, many } from "./workloads/lifelike/chance.mjs";
import { LARGE } from "./workloads/lifelike/large.mjs";

const PATIENCE_MS = 60_000;
const { role, contender, port } = workerSettings();
const { parser } = SET_UPS[contender];
const traces = {};
const nextTurn = () => new Promise(setImmediate);
const pause = () => new Promise((resolve) => setTimeout(resolve, 2));
let [cpuBefore, received] = [process.cpuUsage(), 0];

async function until(isDone) {
  for (const start = Date.now(); !isDone(); await pause())
    if (Date.now() - start > PATIENCE_MS) throw new Error(`${contender}: in vain for ${isDone}`);
}

function check(message, name, at) {
  if (!isDeepStrictEqual(message, traces[name][at]))
    throw new Error(`${contender}: message ${at} of ${name} arrived wrong.`);
}

const both = {
  load: (more) => void Object.assign(traces, more),

  /** Made at each end, since JSON carries the other traces here. */
  loadNoise({ name, size, length }) {
    const { int } = chance(size);
    traces[name] = many(length, (index) => [
      "chunk",
      { index, bytes: Buffer.alloc(size).map(() => int(256)) },
    ]);
  },

  /** Answers with the number of messages. */
  loadLarge(name) {
    traces[name] = LARGE[name]();
    return traces[name].length;
  },

  /** Microseconds since it was last asked. */
  cpu() {
    const { user, system } = process.cpuUsage(cpuBefore);
    cpuBefore = process.cpuUsage();
    return user + system;
  },

  async receive(count) {
    await until(() => received >= count);
    received -= count;
  },
};

async function server() {
  const { io, port } = await startServer(contender);
  const { int } = chance(1);
  const sockets = () => [...io.sockets.sockets.values()];
  const stalls = monitorEventLoopDelay({ resolution: 1 });
  const commands = {
    /** An emit for each of the newest connections, so no work is shared. They take `names` in turn. */
    async emit({ names, count, from, to }) {
      const recipients = sockets().slice(-count);
      for (let at = from; at < to; at++) {
        recipients.forEach((socket, index) => {
          socket.emit(...traces[names[index % names.length]][at]);
        });
        await nextTurn();
      }
    },

    /** The newest `late` connections join one by one. Answers with the number of deliveries. */
    async broadcast({ name, from, to, late = 0, leftOut = 0 }) {
      const all = sockets();
      const waiting = all.splice(all.length - late);
      for (const socket of all) if (!socket.rooms.has("room")) socket.join("room");
      let deliveries = 0;
      both.cpu();
      for (let at = from; at < to; at++) {
        for (const socket of waiting.splice(0, Math.ceil(waiting.length / (to - at)))) {
          socket.join("room");
          all.push(socket);
        }
        const skipped = new Set();
        while (skipped.size < leftOut) skipped.add(all[int(all.length)].id);
        io.to("room")
          .except([...skipped])
          .emit(...traces[name][at]);
        deliveries += all.length - leftOut;
        await nextTurn();
      }
      return deliveries;
    },

    /** To all connections. Each message leaves out its sender, if it has one: 0 is the newest. */
    async share({ name, senders }) {
      const newestFirst = sockets().reverse();
      for (const [at, message] of traces[name].entries()) {
        (newestFirst[senders[at]]?.broadcast ?? io).emit(...message);
        await nextTurn();
      }
    },

    /** Sends each of the next connections its own message of the trace, and watches for stalls. */
    async greet(name) {
      const waiting = [...traces[name]];
      io.on("connection", function greet(socket) {
        socket.emit(...waiting.shift());
        if (waiting.length === 0) io.off("connection", greet);
      });
      stalls.reset();
      stalls.enable();
      // The monitor measures from its first tick.
      await until(() => stalls.count > 0);
    },

    /** Milliseconds, since `greet`. */
    async longestStall() {
      await pause();
      stalls.disable();
      return stalls.max / 1e6;
    },

    /** The newest `count` connections compare what they receive with the trace named `checked`. */
    expect({ count, checked }) {
      for (const socket of sockets().slice(-count)) {
        let at = 0;
        socket.onAny((...message) => {
          if (checked) check(message, checked, at++);
          received++;
        });
      }
    },

    hold: (count) => until(() => io.engine.clientsCount === count),

    async memory() {
      // Buffers are freed a little after the collection that finds them dead.
      memoryInUse();
      await new Promise((resolve) => setTimeout(resolve, 50));
      return { heap: memoryInUse(), rss: process.memoryUsage.rss() };
    },
  };
  return [port, commands];
}

function clients() {
  const ends = [];

  async function realClient(checked) {
    const client = connect(`http://127.0.0.1:${port}`, {
      parser,
      transports: ["websocket"],
      forceNew: true,
      // As a browser does, if the server agrees to deflate.
      perMessageDeflate: { threshold: 0 },
    });
    let at = 0;
    client.onAny((...message) => {
      if (checked) check(message, checked, at++);
      received++;
    });
    await new Promise((resolve) => client.once("connect", resolve));
    return { client, tcp: client.io.engine.transport.ws._socket, close: () => client.disconnect() };
  }

  /** Only counts frames, so that the other core is never the limit. */
  async function bareClient() {
    const socket = new WebSocket(`ws://127.0.0.1:${port}/socket.io/?EIO=4&transport=websocket`, {
      skipUTF8Validation: true,
    });
    await once(socket, "message");
    socket.send(parser ? new parser.Encoder().encode({ type: 0, nsp: "/" })[0] : "40");
    await once(socket, "message");
    socket.on("message", () => received++);
    return { tcp: socket._socket, close: () => socket.terminate() };
  }

  const total = (field, newest) =>
    ends.slice(-(newest ?? ends.length)).reduce((sum, { tcp }) => sum + tcp[field], 0);
  const commands = {
    /** They compare what they receive with the trace named `checked`. Answers with how many are open. */
    async open({ count, isBare, checked }) {
      for (let made = 0; made < count; made++)
        ends.push(await (isBare ? bareClient() : realClient(checked)));
      return ends.length;
    },

    async openAtOnce({ count, checked }) {
      ends.push(...(await Promise.all(many(count, () => realClient(checked)))));
    },

    /** The newest. Answers with how many are open. */
    close(count) {
      for (const end of ends.splice(-count)) end.close();
      return ends.length;
    },

    /** Of all connections, or of so many of the newest. */
    bytes: (newest) => ({
      read: total("bytesRead", newest),
      written: total("bytesWritten", newest),
    }),

    /** Each of the newest `count` sends the trace. */
    async emit({ name, count }) {
      for (const message of traces[name]) {
        for (const { client } of ends.slice(-count)) client.emit(...message);
        await nextTurn();
      }
    },
  };
  return [true, commands];
}

const [ready, own] = await { server, clients }[role]();
const commands = { ...both, ...own };
answer(ready, async ([command, argument]) => (await commands[command](argument)) ?? true);
