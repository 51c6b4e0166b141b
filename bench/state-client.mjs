// A client that connects for one message. It runs in Chromium and in Node.
import { io } from "socket.io-client";
import { configure } from "sockpack";

let client;

/**
 * Gives the message as JSON, and the milliseconds that the parser took. The connection stays open until
 * the next call, so that its closing adds nothing to the bytes.
 */
export async function loadState({ port, transport = "websocket", isSockpack = true }) {
  client?.disconnect();
  const parser = isSockpack ? configure({ wire: "adaptive" }) : undefined;
  client = io(`http://127.0.0.1:${port}`, { parser, transports: [transport], forceNew: true });
  const { decoder } = client.io;
  const add = decoder.add.bind(decoder);
  let ms = 0;
  decoder.add = (frame) => {
    const start = performance.now();
    add(frame);
    ms += performance.now() - start;
  };
  const message = await new Promise((resolve, reject) => {
    client.onAny((...message) => resolve(message));
    client.on("connect_error", reject).on("disconnect", (reason) => reject(new Error(reason)));
  });
  return { json: JSON.stringify(message), ms };
}
