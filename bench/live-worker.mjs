// One end of a live benchmark: a Socket.IO or ws server, or its clients. All on loopback.
import { once } from "node:events";
import { Packr } from "msgpackr";
import { io } from "socket.io-client";
import { channel } from "sockpack/ws";
import { WebSocket, WebSocketServer } from "ws";
import { SET_UPS, startServer } from "./servers.mjs";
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
const packr = new Packr({ useRecords: false });

/** A plain socket's `send` and `receive`, as an app would write them. */
function framed(socket) {
  if (contender === "sockpack") {
    const peer = channel(socket);
    return {
      send: (value) => peer.send(value),
      receive: (listener) => peer.on("message", listener),
    };
  }
  const [write, read] =
    contender === "JSON"
      ? [JSON.stringify, JSON.parse]
      : [(value) => packr.pack(value), (data) => packr.unpack(data)];
  return {
    send: (value) => socket.send(write(value)),
    receive: (listener) => socket.on("message", (data) => listener(read(data))),
  };
}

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
    const server = new WebSocketServer({ host: "127.0.0.1", port: 0 }).on(
      "connection",
      (socket) => {
        const { send, receive } = framed(socket);
        receive(send);
      },
    );
    await once(server, "listening");
    answer(server.address().port, () => {});
  },

  async "ws clients"() {
    const connect = async () => {
      const socket = new WebSocket(`ws://127.0.0.1:${port}`);
      await once(socket, "open");
      return framed(socket);
    };
    echoThrough(await several(CONNECTIONS, connect));
  },
};
await roles[role]();
