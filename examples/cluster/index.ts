// `npm run demo:cluster`: two servers on one Redis. It needs one running, at REDIS_URL.
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { createAdapter } from "@socket.io/redis-adapter";
import { createClient } from "redis";
import { Server } from "socket.io";
import { io } from "socket.io-client";
import { Uuid } from "sockpack";
import { withCodec } from "sockpack/cluster";
import { accelerate } from "sockpack/server";
import { Money, parser } from "../protocol.js";

async function startNode() {
  const pub = createClient({ url: process.env.REDIS_URL ?? "redis://127.0.0.1:6379" });
  const sub = pub.duplicate();
  await Promise.all([pub.connect(), sub.connect()]);
  const http = createServer();
  const server = new Server(http, {
    parser,
    adapter: withCodec(createAdapter(pub, sub), parser.codec),
  });
  accelerate(server);
  await once(http.listen(0, "127.0.0.1"), "listening");
  return {
    server,
    url: `http://127.0.0.1:${(http.address() as AddressInfo).port}`,
    async stop(): Promise<void> {
      await server.close();
      await Promise.all([pub.close(), sub.close()]);
    },
  };
}

const [a, b] = [await startNode(), await startNode()];
const client = io(b.url, { parser, auth: { account: 2n ** 63n } });
await new Promise<void>((resolve) => client.once("connect", resolve));

const [remote] = await a.server.fetchSockets();
console.log("Node A sees the auth of B's client:", remote?.handshake.auth);

a.server.emit("sold", { id: Uuid.random(), at: new Date(), price: new Money(2550, "EUR") });
console.log(
  "B's client gets A's broadcast:",
  await new Promise((resolve) => client.once("sold", resolve)),
);

client.disconnect();
await Promise.all([a.stop(), b.stop()]);
