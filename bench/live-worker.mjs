// One end of a live benchmark: a Socket.IO or ws server, or its clients. All on loopback.
import { once } from "node:events";
import { io } from "socket.io-client";
import { WebSocket } from "ws";
import { framed, sendToAll, servePlain } from "./channels.mjs";
import { SET_UPS, serveUWebSockets, startServer } from "./servers.mjs";
import { answer, memoryInUse, workerSettings } from "./turns.mjs";
import { workloads } from "./workloads/events.mjs";

const CONNECTIONS = 8;
const IN_FLIGHT = 8;
const SLICE_MS = 200;
const { role, contender, port, count } = workerSettings();
const messages = workloads();
for (const kilobytes of [16, 100, 900]) {
  const bytes = Buffer.alloc(kilobytes * 1000, "binary");
  messages[`${kilobytes} kB`] = [["chunk", { file: "upload.bin", index: 7, bytes }]];
}
const parser = SET_UPS[contender]?.parser;

/** Keeps each end busy for one slice, and answers with the microseconds that a round trip took. */
function echoThrough(ends) {
  let onEcho;
  for (const end of ends) end.receive(() => onEcho(end));
  answer(true, (workload) => {
    const list = messages[workload];
    const start = performance.now();
    let [sent, received] = [0, 0];
    const send = (end) => end.send(list[sent++ % list.length]);
    return new Promise((resolve) => {
      onEcho = (end) => {
        received++;
        if (performance.now() - start < SLICE_MS) send(end);
        else if (received === sent) resolve(((performance.now() - start) * 1e3) / received);
      };
      for (let turn = 0; turn < IN_FLIGHT; turn++) ends.forEach(send);
    });
  });
}

const several = async (length, make) => {
  const made = [];
  while (made.length < length) made.push(await make());
  return made;
};

const roles = {
  async "socket.io server"() {
    const { io: server, port } = await startServer(contender);
    let [cpu, sent] = [process.cpuUsage(), 0];
    answer(port, async ({ workload, bursts = 0, burst, wantsMemory }) => {
      if (wantsMemory) return memoryInUse();
      for (let turn = 0; turn < bursts; turn++) {
        for (let index = 0; index < burst; index++)
          server.emit(...messages[workload][sent++ % messages[workload].length]);
        await new Promise(setImmediate);
      }
      if (bursts > 0) return 0;
      const { user, system } = process.cpuUsage(cpu);
      cpu = process.cpuUsage();
      return user + system;
    });
  },

  /** Relays each cursor to the rest of its room of `count`, and answers with how many it has. */
  async "relay server"() {
    const { io: server, port } = await startServer(contender);
    let [members, relayed] = [0, 0];
    server.on("connection", (socket) => {
      const room = `room ${Math.floor(members++ / count)}`;
      socket.join(room);
      socket.on("cursor", (cursor) => {
        socket.to(room).emit("cursor", cursor);
        relayed++;
      });
    });
    answer(port, () => relayed);
  },

  async "socket.io clients"() {
    const connect = async () => {
      const client = io(`http://127.0.0.1:${port}`, {
        parser,
        transports: ["websocket"],
        forceNew: true,
      });
      await new Promise((resolve) => client.once("connect", resolve));
      return {
        send: (data) => client.emit("echo", ...data),
        receive: (listener) => client.on("echo", listener),
      };
    };
    echoThrough(await several(CONNECTIONS, connect));
  },

  /** Only counts frames, so that the other core is never the limit. */
  async listeners() {
    let [received, wanted, onWanted] = [0, 0];
    await several(count, async () => {
      const socket = new WebSocket(`ws://127.0.0.1:${port}/socket.io/?EIO=4&transport=websocket`, {
        skipUTF8Validation: true,
      });
      await once(socket, "message");
      socket.send(parser ? new parser.Encoder().encode({ type: 0, nsp: "/" })[0] : "40");
      await once(socket, "message");
      socket.on("message", () => ++received === wanted && onWanted(true));
    });
    answer(true, (more) => {
      wanted += more;
      return received >= wanted || new Promise((resolve) => (onWanted = resolve));
    });
  },

  async "ws server"() {
    const server = await servePlain(contender);
    server.on("connection", (socket) => {
      const { send, receive } = framed(socket, contender);
      receive(send);
    });
    answer(server.address().port, () => {});
  },

  /** As the relay server, with no Socket.IO. */
  async "ws relay server"() {
    const server = await servePlain(contender);
    let [newest, relayed] = [[], 0];
    server.on("connection", (socket) => {
      if (newest.length === count) newest = [];
      const room = newest;
      room.push(socket);
      framed(
        socket.on("error", () => {}),
        contender,
      ).receive((message) => {
        sendToAll(
          room.filter((other) => other !== socket),
          message,
          contender,
        );
        relayed++;
      });
    });
    answer(server.address().port, () => relayed);
  },

  async "uWebSockets.js relay server"() {
    let [members, relayed] = [0, 0];
    const behavior = {
      idleTimeout: 0,
      open(socket) {
        socket.room = `room ${Math.floor(members++ / count)}`;
        socket.subscribe(socket.room);
      },
      message(socket, data) {
        socket.publish(socket.room, JSON.stringify(JSON.parse(Buffer.from(data))));
        relayed++;
      },
    };
    answer(await serveUWebSockets((app) => app.ws("/*", behavior)), () => relayed);
  },

  async "ws clients"() {
    const connect = async () => {
      const socket = new WebSocket(`ws://127.0.0.1:${port}`);
      await once(socket, "open");
      return framed(socket, contender);
    };
    echoThrough(await several(CONNECTIONS, connect));
  },
};
await roles[role]();
