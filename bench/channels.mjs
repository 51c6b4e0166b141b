// Plain WebSockets: a channel, and the framing that an app would write by hand.
import { once } from "node:events";
import { setImmediate as nextTurn } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { Packr } from "msgpackr";
import { broadcast, channel, deltas } from "sockpack/ws";
import { WebSocket, WebSocketServer } from "ws";

const ROOM = 40;
const CHANNEL_OPTIONS = { sockpack: {}, compressed: { compression: deltas() } };
const packr = new Packr({ useRecords: false });

const optionsOf = (contender) => ({
  perMessageDeflate: contender === "deflate" && { threshold: 0 },
});

export async function servePlain(contender) {
  const server = new WebSocketServer({ host: "127.0.0.1", port: 0, ...optionsOf(contender) });
  await once(server, "listening");
  return server;
}

export async function dialPlain(port, contender) {
  const socket = new WebSocket(`ws://127.0.0.1:${port}`, optionsOf(contender));
  await once(socket, "open");
  return socket;
}

/** A plain socket's `send` and `receive`, as an app would write them. */
export function framed(socket, contender) {
  if (contender in CHANNEL_OPTIONS) {
    const peer = channel(socket, CHANNEL_OPTIONS[contender]);
    return {
      send: (value) => peer.send(value),
      receive: (listener) => peer.on("message", listener),
    };
  }
  const [write, read] =
    contender === "msgpackr"
      ? [(value) => packr.pack(value), (data) => packr.unpack(data)]
      : [JSON.stringify, JSON.parse];
  return {
    send: (value) => socket.send(write(value)),
    receive: (listener) => socket.on("message", (data) => listener(read(data))),
  };
}

/** Encodes the value once, as a channel or as JSON. */
export function sendToAll(sockets, value, contender) {
  if (contender in CHANNEL_OPTIONS) return broadcast(sockets, value);
  const text = JSON.stringify(value);
  for (const socket of sockets) if (socket.readyState === WebSocket.OPEN) socket.send(text);
}

/** The bytes on the reader's TCP socket, when a trace goes one way on new connections. */
async function bytesOf(trace, contender, way) {
  const server = await servePlain(contender);
  const pairs = [];
  while (pairs.length < (way === "room" ? ROOM : 1)) {
    const accepted = once(server, "connection");
    const client = await dialPlain(server.address().port, contender);
    const [socket] = await accepted;
    pairs.push(way === "upload" ? [client, socket] : [socket, client]);
  }
  const senders = pairs.map(([sender]) => sender);
  const [{ send }] = senders.map((sender) => framed(sender, contender));
  const [[, reader]] = pairs;
  const before = reader._socket.bytesRead;
  const received = [];
  const arrival = new Promise((resolve) => {
    framed(reader, contender).receive(
      (value) => received.push(value) === trace.length && resolve(),
    );
    reader.on("close", resolve);
  });
  for (const message of trace) {
    if (way === "room") sendToAll(senders, message, contender);
    else send(message);
    await nextTurn();
  }
  await arrival;
  const bytes = reader._socket.bytesRead - before;
  for (const socket of pairs.flat()) socket.terminate();
  server.close();
  if (!isDeepStrictEqual(received, trace)) throw new Error(`${contender}: a trace arrived wrong.`);
  return bytes;
}

/** For each way, a compressed channel's bytes over deflate's on each trace. */
export async function compareChannelBytes(traces) {
  const ratios = { own: [], room: [], upload: [] };
  for (const trace of Object.values(traces))
    for (const [way, list] of Object.entries(ratios)) {
      // Deflate shares nothing within a room, so its bytes there are those of one connection.
      const deflate = await bytesOf(trace, "deflate", way === "room" ? "own" : way);
      list.push((await bytesOf(trace, "compressed", way)) / deflate);
    }
  return ratios;
}
