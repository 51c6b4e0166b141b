// One server process. The test drives it through a client of its own, over "/".
import cluster from "node:cluster";
import { once } from "node:events";
import { createServer } from "node:http";
import { createAdapter as nodeCluster, setupPrimary } from "@socket.io/cluster-adapter";
import { createAdapter, createShardedAdapter } from "@socket.io/redis-adapter";
import { createAdapter as streams } from "@socket.io/redis-streams-adapter";
import { Redis } from "ioredis";
import { createClient } from "redis";
import { Server } from "socket.io";
import { withCodec } from "sockpack/cluster";
import { acceptJsonClients } from "sockpack/server";
import { parser } from "./protocol.mjs";

const { kind, url, modes } = JSON.parse(process.argv[2]);
process.on("disconnect", () => process.exit());

async function redis() {
  const client =
    kind === "ioredis"
      ? new Redis(url, { lazyConnect: true })
      : createClient({ url, socket: { reconnectStrategy: 50 } });
  await client.on("error", () => {}).connect();
  return client;
}

async function serve(mode) {
  const stock =
    kind === "cluster"
      ? nodeCluster()
      : kind === "streams"
        ? streams(await redis(), { blockTimeInMs: 100 })
        : (kind === "sharded" ? createShardedAdapter : createAdapter)(await redis(), await redis());
  const errors = [];
  const onError = (error) => errors.push(error.code ?? error.name);
  const adapter =
    mode === "unwrapped" ? stock : withCodec(stock, parser.codec, { send: mode, onError });
  const http = createServer();
  const io = new Server(http, {
    parser,
    adapter,
    ...(kind === "streams" && { connectionStateRecovery: {} }),
  });
  acceptJsonClients(io, parser);

  const heard = [];
  io.on("tell", (value) => heard.push(value));
  io.on("ask", (value, ack) => ack(value));
  io.on("connection", (socket) => {
    socket.join(socket.handshake.query.room ?? []);
    const commands = {
      broadcast: (...args) => io.to("room").emit(...args),
      poll: (value) => io.to("room").timeout(5000).emitWithAck("poll", value),
      tell: (value) => io.serverSideEmit("tell", value),
      ask: (value) => io.serverSideEmitWithAck("ask", value),
      keep: (value) => Boolean(Object.assign(socket.data, { kept: value })),
      bury: (value) => Boolean(Object.assign(socket.data, { kept: [[value]] })),
      kept: () => socket.data.kept,
      fetch: async (field) =>
        (await io.in("room").fetchSockets()).map((found) =>
          field === "data" ? found.data : found.handshake.auth,
        ),
      count: async () => (await io.in("room").fetchSockets()).length,
      peers: () => io.sockets.adapter.serverCount(),
      heard: () => heard,
      errors: () => errors,
      unsendable: () => io.to("room").emit("news", 2n ** 70n),
    };
    for (const [name, command] of Object.entries(commands)) {
      socket.on(name, async (...args) => {
        const ack = args.pop();
        try {
          ack(await command(...args));
        } catch (error) {
          ack({ threw: error.code ?? error.message });
        }
      });
    }
  });
  await once(http.listen({ port: 0, host: "127.0.0.1", exclusive: true }), "listening");
  process.send({ port: http.address().port });
}

if (kind === "cluster" && cluster.isPrimary) {
  setupPrimary();
  for (const mode of modes) {
    const worker = cluster.fork({ NODE_SENDS: mode }).on("exit", () => process.exit(1));
    await new Promise((resolve) =>
      worker.on("message", (message) => message.port && process.send(message, resolve)),
    );
  }
} else {
  await serve(process.env.NODE_SENDS ?? modes[0]);
}
