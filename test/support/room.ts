// Live servers and their clients, for the tests of what a server sends.
import { randomBytes } from "node:crypto";
import { configure, uuid } from "sockpack";
import { accelerate } from "sockpack/server";
import { expect, vi } from "vitest";
import { collect, connect, serve } from "./sockets.js";

export const parserOn = (wire, options) => configure({ wire, extensions: [uuid()], ...options });
export const parser = parserOn("adaptive");
export const many = (length, make = (index) => index) =>
  Array.from({ length }, (_, index) => make(index));
export const turn = () => new Promise(setImmediate);

const NOISE = randomBytes(750_000).toString("base64");
/** A state that only a delta shrinks, to a few bytes. */
export const stateOf = (n, size) => ({ n, text: NOISE.slice(0, size) });

export async function accelerated(serverOptions, options, http) {
  const server = await serve({ parser, ...serverOptions }, http);
  return { ...server, ...accelerate(server.io, options) };
}

/** A client on WebSocket, with the "e" events and the frames that it gets from here on. */
export async function join(server, options) {
  const { client, socket } = await connect(server, {
    parser,
    transports: ["websocket"],
    ...options,
  });
  const frames = collect(client.io.engine, "data");
  return { client, socket, seen: collect(client, "e"), frames };
}

export function allSee(ends, values) {
  return expect.poll(() => ends.map(({ seen }) => seen)).toEqual(ends.map(() => values));
}

/** Gives a function that counts the system calls that have written to this end's socket. */
export function countWrites({ socket }) {
  const tcp = socket.conn.transport.socket._socket;
  const spies = [vi.spyOn(tcp, "_write"), vi.spyOn(tcp, "_writev")];
  return () => spies[0].mock.calls.length + spies[1].mock.calls.length;
}

/** Stops reading, and gives the function that starts again. */
export function stall({ client }) {
  const tcp = client.io.engine.transport.ws._socket;
  tcp.pause();
  return () => tcp.resume();
}
