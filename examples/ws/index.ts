// `npm run demo:ws`: the auction's types on plain WebSockets, with no Socket.IO.
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { Uuid } from "sockpack";
import { broadcast, channel } from "sockpack/ws";
import { WebSocket, WebSocketServer } from "ws";
import { z } from "zod";
import { Money, parser } from "../protocol.js";

const { codec } = parser;
const Bid = z.object({ lot: z.instanceof(Uuid), amount: z.instanceof(Money) });
type Bid = z.infer<typeof Bid>;

const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
server.on("connection", async (socket) => {
  const bidder = channel(socket, { codec, schema: Bid });
  for await (const bid of bidder) broadcast(server.clients, { ...bid, at: new Date() }, { codec });
  console.log("server:", (await bidder.closed).error?.message);
});
await once(server, "listening");

const socket = new WebSocket(`ws://127.0.0.1:${(server.address() as AddressInfo).port}`);
const auction = channel<Bid & { at: Date }, Bid>(socket, { codec });
auction.send({ lot: Uuid.random(), amount: new Money(2550, "EUR") });

for await (const bid of auction) {
  console.log("client:", bid);
  // @ts-expect-error: the server's schema refuses this one too, and closes the socket
  auction.send({ lot: bid.lot, amount: "a lot" });
}
console.log("client: closed with", (await auction.closed).code);
server.close();
