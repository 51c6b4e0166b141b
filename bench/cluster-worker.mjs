// One node of a cluster. The sender broadcasts; the receiver counts what its adapter delivers.
import cluster from "node:cluster";
import { once } from "node:events";
import { createServer } from "node:http";
import { createAdapter as nodeCluster, setupPrimary } from "@socket.io/cluster-adapter";
import { createAdapter, createShardedAdapter } from "@socket.io/redis-adapter";
import { createAdapter as streams } from "@socket.io/redis-streams-adapter";
import { createClient } from "redis";
import { Server } from "socket.io";
import { io } from "socket.io-client";
import parser from "sockpack";
import { withCodec } from "sockpack/cluster";
import { answer, workerSettings } from "./turns.mjs";
import { workloads } from "./workloads/events.mjs";

const { kind, contender, url } = workerSettings();
const { chat, game } = workloads();
const messages = {
  chat,
  game,
  "chat with a Date": chat.map(([name, value]) => [
    name,
    { ...value, sentAt: new Date(value.sentAt) },
  ]),
};

if (cluster.isPrimary) {
  // The two nodes are this process's workers under every adapter, so all are measured alike.
  setupPrimary();
  const reply = (worker) =>
    new Promise((resolve) =>
      worker.on("message", function onMessage(message) {
        if ("reply" in message) resolve(worker.off("message", onMessage) && message.reply);
      }),
    );
  const [sender, receiver] = [cluster.fork({ NODE_ROLE: "sender" }), cluster.fork()];
  await Promise.all([reply(sender), reply(receiver)]);
  answer(true, async ({ workload, count }) => {
    const start = performance.now();
    receiver.send({ expect: count });
    sender.send({ workload, count });
    await reply(receiver);
    return ((performance.now() - start) * 1e3) / count;
  });
} else {
  const redis = () =>
    createClient({ url })
      .on("error", () => {})
      .connect();
  const names = {
    key: kind + contender,
    channelPrefix: kind + contender,
    streamName: kind + contender,
  };
  const stock =
    kind === "cluster"
      ? nodeCluster()
      : kind === "streams"
        ? streams(await redis(), names)
        : (kind === "sharded" ? createShardedAdapter : createAdapter)(
            await redis(),
            await redis(),
            names,
          );
  const http = createServer();
  const server = new Server(http, {
    parser,
    adapter: contender === "stock" ? stock : withCodec(stock, parser.codec),
  });
  await once(http.listen({ port: 0, host: "127.0.0.1", exclusive: true }), "listening");

  let waiting = 0;
  if (process.env.NODE_ROLE !== "sender") {
    const client = io(`http://127.0.0.1:${http.address().port}`, {
      parser,
      transports: ["websocket"],
    });
    client.onAny(() => --waiting === 0 && process.send({ reply: true }));
    await new Promise((resolve) => client.once("connect", resolve));
  }
  process.on("message", async ({ expect = 0, workload, count = 0 }) => {
    waiting += expect;
    for (let index = 0; index < count; index++) {
      server.emit(...messages[workload][index % messages[workload].length]);
      if (index % 50 === 49) await new Promise(setImmediate);
    }
  });
  // Adapters give no sign that they have subscribed.
  setTimeout(() => process.send({ reply: true }), 500);
}
