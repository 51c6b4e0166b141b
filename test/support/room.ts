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

export async function joinMany(server, count, options) {
  const ends = [];
  while (ends.length < count) ends.push(await join(server, options));
  return ends;
}

/** Each kind of operation of version 4 and its first byte, from the highest down. */
const OPERATIONS = Object.entries({
  lane: 0xe0,
  farLane: 0xd5,
  skipMany: 0xd4,
  skip: 0xd3,
  learn: 0xd2,
  clear: 0xd1,
  stored: 0xc0,
  base: 0xa0,
  plain: 0x80,
  coded: 0,
});

/** What a frame of version 4 starts with. The last is "coded", "stored", or "plain" for MessagePack. */
export function operationsOf(frame) {
  const [name] = OPERATIONS.find(([, first]) => frame[0] >= first);
  if (["coded", "stored", "plain"].includes(name)) return [name];
  return [name, ...operationsOf(frame.subarray(["farLane", "skipMany"].includes(name) ? 2 : 1))];
}

/** Adds those of a client's frames to a set. A client of release 1.2.0 adds "version 3" for a delta. */
export function noteOperations(client, isOld, operations) {
  client.io.engine.on("data", (frame) => {
    if (!isOld) for (const name of operationsOf(frame)) operations.add(name);
    else if (frame[0] >= 0x10 && frame[0] < 0x80) operations.add("version 3");
  });
}

export const isCoded = (frame) => operationsOf(frame).includes("coded");
/** Any operation shows it, and a connection's first frame has one. */
export const isVersion4 = (frames) => frames.some(([first]) => first >= 0xa0);
export const lastSize = ({ frames }) => frames.at(-1).length;
export const sizeOf = (frames) => frames.reduce((sum, { length }) => sum + length, 0);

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
