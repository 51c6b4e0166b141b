// Live servers and clients with `upstream`, for the tests of what a client sends.
import { deltas } from "sockpack";
import { encode } from "sockpack/codec";
import { door } from "../compression/door.mjs";
import { rawClient } from "./raw-client.js";
import { accelerated, parserOn } from "./room.js";
import { collect, connect, next } from "./sockets.js";

export const upstreamParser = (options) => parserOn("adaptive", { upstream: deltas(), ...options });
export const parser = upstreamParser();
export const isDelta = (frame) => typeof frame !== "string" && door.isCompressed(frame);
export const OFFER = encode({ type: 0, nsp: "/", adaptive: 4 });

/** Notes the "e" events that a server gets in a namespace, and answers each that asks with its value. */
export function hear(namespace, seen = []) {
  namespace.on("connection", (socket) =>
    socket.on("e", (value, ack) => {
      seen.push(value);
      ack?.(value);
    }),
  );
  return seen;
}

/** Adds `seen`, and the `frames` of all its connections. */
export function watched(server) {
  const frames = [];
  server.io.engine.on("connection", (connection) =>
    connection.prependListener("data", (frame) => frames.push(frame)),
  );
  return { ...server, frames, seen: hear(server.io) };
}

/** It also has the codes of its parser's `errors`. */
export async function upstreamServer(serverOptions, parserOptions, options) {
  const errors = [];
  const own = upstreamParser({ onError: ({ code }) => errors.push(code), ...parserOptions });
  return { errors, ...watched(await accelerated({ parser: own, ...serverOptions }, options)) };
}

/** A client on WebSocket, with the frames that it has `sent` since it was accepted. */
export async function sender(server, options) {
  const end = await connect(server, { parser, transports: ["websocket"], ...options });
  return { ...end, sent: collect(end.socket.conn, "data") };
}

/** An accepted client that sends any frames. Those of `sendAtOnce` reach the server in one turn. */
export async function stranger(server) {
  const raw = await rawClient(server);
  const accepted = next(server.io, "connection");
  raw.send(OFFER);
  const [socket] = await Promise.all([accepted, next(raw.socket, "message")]);
  function sendAtOnce(frames) {
    raw.socket._socket.cork();
    for (const frame of frames) raw.send(frame);
    raw.socket._socket.uncork();
  }
  return { ...raw, sendAtOnce, accepted: socket };
}
