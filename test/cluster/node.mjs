// One server process. The test drives it through a client of its own, over "/".
// It loads only the adapter that it uses, since most of a test's time goes on starting its nodes.
import cluster from "node:cluster";
import { once } from "node:events";
import { createServer } from "node:http";
import { inspect } from "node:util";
import { Server } from "socket.io";
import { withCodec } from "sockpack/cluster";
import { accelerate, acceptJsonClients, serveAdaptive } from "sockpack/server";
import { PRESETS, parserOf, SAMPLES } from "./protocol.mjs";

const { kind, url, modes, preset } = JSON.parse(process.argv[2]);
const parser = parserOf(preset);
process.on("disconnect", () => process.exit());

async function redis() {
  const client =
    kind === "ioredis"
      ? new (await import("ioredis")).Redis(url, { lazyConnect: true })
      : (await import("redis")).createClient({ url, socket: { reconnectStrategy: 50 } });
  await client.on("error", () => {}).connect();
  return client;
}

/** The app's own fault. However an adapter passes it on, the process is kept for the test. */
const appFault = new Error("the app's own");
for (const name of ["uncaughtException", "unhandledRejection"]) {
  process.on(name, (error) => {
    if (error === appFault) return;
    console.error(error);
    process.exit(1);
  });
}

async function stockAdapter() {
  if (kind === "cluster") return (await import("@socket.io/cluster-adapter")).createAdapter();
  if (kind === "streams") {
    const { createAdapter } = await import("@socket.io/redis-streams-adapter");
    return createAdapter(await redis(), { blockTimeInMs: 100 });
  }
  if (kind.startsWith("postgres")) {
    const { Pool } = await import("pg");
    const { createAdapter } = await import(
      kind.endsWith("0.4") ? "postgres-adapter-0.4" : "@socket.io/postgres-adapter"
    );
    const pool = new Pool({ connectionString: url }).on("error", () => {});
    pool.on("connect", (client) => client.on("error", () => {}));
    return createAdapter(pool, { heartbeatInterval: 100 });
  }
  const { createAdapter, createShardedAdapter } = await import("@socket.io/redis-adapter");
  return (kind === "sharded" ? createShardedAdapter : createAdapter)(await redis(), await redis());
}

async function serve(mode) {
  const stock = await stockAdapter();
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
  if (PRESETS[preset].wire === "adaptive") serveAdaptive(io, parser, { strings: true });
  if (PRESETS[preset].wire === "adaptive") accelerate(io);

  const heard = [];
  io.on("tell", (value) => heard.push(value));
  io.on("ask", (value, ack) => ack(value));
  io.on("connection", (socket) => {
    socket.join(socket.handshake.query.room ?? []);
    const commands = {
      broadcast: (name, ...args) => io.to("room").emit(String(name), ...args),
      wrap: (value) => io.to("room").emit("news", [[value]]),
      pollWrapped: (value) => io.to("room").timeout(5000).emitWithAck("unwrap", [value]),
      poll: (value) => io.to("room").timeout(5000).emitWithAck("poll", value),
      tell: (value) => io.serverSideEmit("tell", value),
      ask: (value) => io.serverSideEmitWithAck("ask", value),
      keep: (value) => Boolean(Object.assign(socket.data, { kept: value })),
      // Deeper than the headroom of a client's value.
      bury: (value) => Boolean(Object.assign(socket.data, { kept: [[[[[[[[[[[[value]]]]]]]]]]]] })),
      kept: () => socket.data.kept,
      fetch: async (field) =>
        (await io.in("room").fetchSockets()).map((found) =>
          field === "data" ? found.data : found.handshake.auth,
        ),
      count: async () => (await io.in("room").fetchSockets()).length,
      peers: () => io.sockets.adapter.serverCount(),
      heard: () => heard,
      errors: () => errors,
      sample: (index) => io.to("room").emit("news", SAMPLES[index]),
      tooLong: () => io.to("room").emit("news", "x".repeat(101)),
      keepSample: (index) =>
        Boolean(
          Object.assign(socket.data, {
            kept: SAMPLES[index],
            log: Array(30).fill("x".repeat(200)),
          }),
        ),
      fetchesSample: async (index) => {
        const [{ data }] = await io.in("room").fetchSockets();
        return (
          inspect([data.kept, data.log.length], { depth: 9 }) ===
          inspect([SAMPLES[index], 30], { depth: 9 })
        );
      },
      patterns: async () =>
        (await io.in("room").fetchSockets()).flatMap(
          ({ handshake }) => handshake.auth.pattern?.toString() ?? [],
        ),
      join: (room) => void socket.join([room]),
      to: (room, ...args) => io.to([room]).emit(...args),
      except: (room, ...args) =>
        io
          .to("room")
          .except([room])
          .emit(...args),
      move: (from, to) => void io.in([from]).socketsJoin([to]),
      members: async (room) =>
        (await io.in([room]).fetchSockets()).map(({ rooms }) => rooms.has(room)),
      failInAck: (how) =>
        new Promise((resolve) => {
          const fail = () => {
            setImmediate(resolve, true);
            throw appFault;
          };
          if (how === "ask") io.serverSideEmit("ask", 1, fail);
          else io.to("room").timeout(5000).emit("poll", 1, fail);
        }),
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
  (await import("@socket.io/cluster-adapter")).setupPrimary();
  for (const mode of modes) {
    const worker = cluster.fork({ NODE_SENDS: mode }).on("exit", () => process.exit(1));
    await new Promise((resolve) =>
      worker.on("message", (message) => message.port && process.send(message, resolve)),
    );
  }
} else {
  await serve(process.env.NODE_SENDS ?? modes[0]);
}
