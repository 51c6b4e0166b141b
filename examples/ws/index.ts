// `npm run demo:ws`: the auction's types on plain WebSockets, with no Socket.IO.
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { Uuid } from "sockpack";
import { broadcast, channel, deltas } from "sockpack/ws";
import { WebSocket, WebSocketServer } from "ws";
import { z } from "zod";
import { Money, parser } from "../protocol.js";

const { codec } = parser;
const Bid = z.object({ lot: z.instanceof(Uuid), amount: z.instanceof(Money) });
type Bid = z.infer<typeof Bid>;

// A client asks for compression by this subprotocol, so older clients keep working.
const COMPRESSED = "auction.deltas";

const server = new WebSocketServer({
  host: "127.0.0.1",
  port: 0,
  handleProtocols: (offered) => offered.has(COMPRESSED) && COMPRESSED,
});
server.on("connection", async (socket) => {
  const compression = socket.protocol === COMPRESSED ? deltas() : undefined;
  const bidder = channel(socket, { codec, compression, schema: Bid });
  for await (const bid of bidder) broadcast(server.clients, { ...bid, at: new Date() }, { codec });
  console.log("server:", (await bidder.closed).error?.message);
});
await once(server, "listening");

const url = `ws://127.0.0.1:${(server.address() as AddressInfo).port}`;
const socket = new WebSocket(url, COMPRESSED);
const sizes: number[] = [];
socket.on("message", (data: Buffer) => sizes.push(data.length));

const auction = channel<Bid & { at: Date }, Bid>(socket, { codec, compression: deltas() });
const lot = Uuid.random();
for (const cents of [2550, 2600, 2650]) auction.send({ lot, amount: new Money(cents, "EUR") });

for await (const bid of auction) {
  if (bid.amount.cents < 2650) continue;
  console.log("client:", bid);
  console.log(`client: the bids took ${sizes.join(", ")} bytes`);
  // @ts-expect-error: the server's schema refuses this one too, and closes the socket
  auction.send({ lot, amount: "a lot" });
}
console.log("client: closed with", (await auction.closed).code);
server.close();
