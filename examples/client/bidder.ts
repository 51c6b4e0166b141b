import { io, type Socket } from "socket.io-client";
import { AUCTION, type ClientToServer, type Lot, type ServerToClient } from "../protocol.js";
import { fieldsOf, type Message, watchedParser } from "./describe.js";

const BIDS = 4;

/** Joins the auction, bids a few times, sends a picture, and prints all that arrives. */
export async function joinAndBid(url: string): Promise<void> {
  const socket: Socket<ServerToClient, ClientToServer> = io(url + AUCTION, {
    parser: watchedParser(print),
    auth: { name: "The demo" },
  });

  const lot = await new Promise<Lot>((resolve) => socket.once("lot", resolve));
  for (let bid = 1; bid <= BIDS; bid++) {
    // `price` is a Money again, methods and all.
    await socket.timeout(5000).emitWithAck("bid", lot.id, lot.price.plus(550 * bid));
  }

  socket.emit("photo", lot.id, crypto.getRandomValues(new Uint8Array(256)));
  await new Promise((resolve) => socket.once("photo", resolve));
  socket.disconnect();
}

const shown = new Set<string>();

/** Each kind of message is shown in full once. Later ones are smaller, once their keys have a slot. */
function print({ isSent, name, values, bytes, jsonBytes }: Message): void {
  if (isSent) return;
  console.log(`${name}: ${bytes} bytes (JSON: ${jsonBytes})`);
  if (shown.has(name)) return;
  shown.add(name);
  for (const field of fieldsOf(values))
    console.log(`  ${field.name.padEnd(8)}${field.type.padEnd(8)}${field.text}`);
}
