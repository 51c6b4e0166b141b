import { once } from "node:events";
import { onTestFinished } from "vitest";
import WebSocket from "ws";

/** A client that sends whatever frames it likes. A string is given Engine.IO's prefix. */
export async function rawClient({ port }) {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/socket.io/?EIO=4&transport=websocket`);
  onTestFinished(() => socket.terminate());
  const closed = new Promise((resolve) => socket.on("error", () => {}).once("close", resolve));
  await once(socket, "message");
  return {
    socket,
    closed,
    send: (frame) => socket.send(typeof frame === "string" ? `4${frame}` : frame),
  };
}
