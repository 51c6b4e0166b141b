import { once } from "node:events";
import { createRequire } from "node:module";
import { channel, deltas } from "sockpack/ws";
import { describe, onTestFinished } from "vitest";
import * as newest from "ws";
import { describeWith, OLDEST, oldestTool, run } from "../support/tools.js";

/** Runs a suite on the newest `ws`, and on a true install of the oldest. */
export function describeEachWs(suite) {
  describe("on the newest ws", () => suite(newest, "ws"));
  describeWith(oldestTool, "on the oldest ws", () => {
    const WebSocket = createRequire(import.meta.url)(`${OLDEST}/ws`);
    suite({ WebSocket, WebSocketServer: WebSocket.Server }, `${OLDEST}/ws`);
  });
}

export async function serve(ws = newest, options = {}) {
  const server = new ws.WebSocketServer({ host: "127.0.0.1", port: 0, ...options });
  await once(server, "listening");
  onTestFinished(() => {
    for (const socket of server.clients) socket.terminate();
    server.close();
  });
  return { server, url: `ws://127.0.0.1:${server.address().port}` };
}

/** The server's end of a new connection, and the client's. */
export async function connect({ server, url }, ws = newest) {
  const peer = new ws.WebSocket(url);
  const [[socket]] = await Promise.all([once(server, "connection"), once(peer, "open")]);
  return { socket, peer };
}

export const compressed = (socket, options = {}) =>
  channel(socket, { compression: deltas(), ...options });

/** The messages that a `ws` socket gets from now on, as they travelled. */
export function framesTo(socket) {
  const frames = [];
  socket.on("message", (data) => frames.push(Buffer.from(data)));
  return frames;
}

/** Writes the messages at once, so that they arrive in as few chunks as can be. */
export function sendTogether(socket, messages) {
  socket._socket.cork();
  for (const message of messages) socket.send(message);
  socket._socket.uncork();
}

/** What a script prints, in a Node that has `channel`, `deltas` and the standard `WebSocket`. */
export async function printedBy(script) {
  const source = `const { channel, deltas } = require("sockpack/ws"); (async () => { ${script} })()`;
  const flags = globalThis.WebSocket ? [] : ["--experimental-websocket"];
  const args = [...flags, "--no-warnings", "--input-type=commonjs", "-e", source];
  const { stdout, stderr } = await run(process.execPath, args, { timeout: 10_000 });
  return (stdout + stderr).trim();
}

export async function all(iterable) {
  const values = [];
  for await (const value of iterable) values.push(value);
  return values;
}

export const range = (length) => [...Array(length).keys()];

/** The next so many values of a channel. */
export async function take(iterable, count) {
  const values = [];
  for await (const value of iterable) if (values.push(value) === count) break;
  return values;
}

/** A message that has much in common with those of other numbers. */
export const note = (index) => ({
  index,
  user: "Ada Lovelace",
  text: "the engine weaves patterns",
});

/** A message of about this size, of which a delta is tiny. */
export const bulky = (index, size = 1e6) => [index, "abcdefghij".repeat(size / 10)];
