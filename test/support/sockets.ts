import { once } from "node:events";
import { createServer } from "node:http";
import { Server } from "socket.io";
import { io as connectTo } from "socket.io-client";
import { onTestFinished } from "vitest";

export async function listen(http = createServer()) {
  http.listen(0, "127.0.0.1");
  await once(http, "listening");
  return { http, port: http.address().port, url: `http://127.0.0.1:${http.address().port}` };
}

/** A real server on a free loopback port, closed with the test. */
export async function serve(options, http = createServer()) {
  const io = new Server(http, options);
  const { url, port } = await listen(http);
  onTestFinished(() => {
    io.close();
    http.closeAllConnections();
  });
  return { io, url, port };
}

export function dial(url, options) {
  const client = connectTo(url, { forceNew: true, reconnection: false, ...options });
  onTestFinished(() => void client.disconnect());
  return client;
}

/** Resolves with the event's first argument. */
export function next(emitter, event) {
  return new Promise((resolve) => emitter.once(event, resolve));
}

/** Both ends of a new connection. */
export async function connect({ io, url }, options) {
  const accepted = next(io, "connection");
  const client = dial(url, options);
  const [socket] = await Promise.all([accepted, next(client, "connect")]);
  return { client, socket };
}

export function collect(emitter, event) {
  const seen = [];
  emitter.on(event, (value) => seen.push(value));
  return seen;
}
