import { io, type Socket } from "socket.io-client";
import {
  type ClientToServer,
  type Lot,
  NAMESPACE,
  parser,
  type ServerToClient,
} from "../protocol.js";
import { fieldsOf, sizesOf } from "./describe.js";

/** Joins the auction, bids once, sends a picture, and prints all that arrives. */
export async function bidOnce(url: string): Promise<void> {
  const socket: Socket<ServerToClient, ClientToServer> = io(url + NAMESPACE, {
    parser,
    auth: { name: "The demo" },
  });
  socket.onAny((event, ...values) => print(event, values, sizesOf([event, ...values])));

  const lot = await new Promise<Lot>((resolve) => socket.once("lot", resolve));
  // `price` is a Money again, methods and all.
  const receipt = await socket.timeout(5000).emitWithAck("bid", lot.id, lot.price.plus(550));
  print("ack of bid", [receipt], sizesOf([receipt], true));

  socket.emit("photo", lot.id, crypto.getRandomValues(new Uint8Array(256)));
  await new Promise((resolve) => socket.once("photo", resolve));
  socket.disconnect();
}

function print(
  title: string,
  values: unknown[],
  { sockpack, json }: ReturnType<typeof sizesOf>,
): void {
  console.log(`\n${title}: ${sockpack} bytes (JSON: ${json})`);
  for (const { name, type, text } of fieldsOf(values))
    console.log(`  ${name.padEnd(8)}${type.padEnd(8)}${text}`);
}
