// Live connections, recorded as their clients saw them.
import { createServer } from "node:http";
import { gunzipSync } from "node:zlib";
import { Fetch, NodeWebSocket } from "socket.io-client";
import { configure, deltas } from "sockpack";
import { accelerate } from "sockpack/server";
import { dial, next, serve } from "../support/sockets.js";
import { harOf, pollOf, webSocketOf } from "./command/captures.js";

const GZIP_START = 0x1f;
const BURST = 20;

export const adaptive = configure({ wire: "adaptive" });
const upstream = configure({ wire: "adaptive", upstream: deltas() });
const eitherWay = configure({ wire: "adaptive", upstream: deltas(), jsonServers: true });
const compact = configure({ wire: "compact" });

export const SET_UPS = {
  JSON: {},
  standard: { server: configure(), client: configure() },
  compact: { server: compact, client: compact },
  adaptive: { server: adaptive, client: adaptive, isAccelerated: true },
  "deltas both ways": { server: upstream, client: upstream, isAccelerated: true },
  "jsonServers on JSON": { client: eitherWay },
  "jsonServers on sockpack": { server: upstream, client: eitherWay, isAccelerated: true },
};
export const TRANSPORTS = ["websocket", "polling"];

/**
 * The server emits the events, and then the client does. `bytes` is what followed the handshake: on a
 * WebSocket what TCP carried, and on polling the bodies.
 */
export async function record(setUp, transport, events) {
  const { server: parser, client: clientParser, isAccelerated } = SET_UPS[setUp];
  const messages = [];
  const http = createServer();
  const server = await serve(parser && { parser }, http);
  if (isAccelerated) accelerate(server.io);
  http.prependListener("request", (request, response) => tapPolling(request, response, messages));
  const client = dial(server.url, {
    ...(clientParser && { parser: clientParser }),
    // `fetch` asks for gzip, as a browser does.
    transports: [transport === "polling" ? Fetch : NodeWebSocket],
  });
  if (transport === "websocket") tapWebSocket(client.io.engine.transport.ws, messages);
  const [socket] = await Promise.all([next(server.io, "connection"), next(client, "connect")]);
  const tcp = client.io.engine.transport.ws?._socket;
  const count = (direction) =>
    tcp?.[direction === "sent" ? "bytesWritten" : "bytesRead"] ??
    messages.reduce((sum, each) => sum + (each.direction === direction ? each.bytes : 0), 0);
  const before = { sent: count("sent"), received: count("received") };
  await emitAll(socket, client, events);
  await emitAll(client, socket, events);
  socket.on("end", (answer) => answer());
  await client.emitWithAck("end");
  const bytes = {
    sent: count("sent") - before.sent,
    received: count("received") - before.received,
  };
  return { messages: [...messages], bytes, har: harOfMessages(messages, transport) };
}

/** In bursts, so that polling has several bodies. */
async function emitAll(from, to, events) {
  for (let start = 0; start < events.length; start += BURST) {
    const burst = events.slice(start, start + BURST);
    let due = burst.length;
    const arrived = new Promise((resolve) => to.onAny(() => --due === 0 && resolve()));
    for (const items of burst) from.emit(...items);
    await arrived;
    to.offAny();
  }
}

function tapWebSocket(ws, messages) {
  const add = (direction, data, isBinary) =>
    messages.push({ direction, data: isBinary ? Buffer.from(data) : String(data) });
  const send = ws.send.bind(ws);
  ws.prependListener("message", (data, isBinary) => add("received", data, isBinary));
  ws.send = (data, ...rest) => {
    add("sent", data, typeof data !== "string");
    send(data, ...rest);
  };
}

function tapPolling(request, response, messages) {
  const isSent = request.method === "POST";
  const chunks = [];
  const add = () => {
    const body = Buffer.concat(chunks);
    const data = String(body[0] === GZIP_START ? gunzipSync(body) : body);
    messages.push({ direction: isSent ? "sent" : "received", data, bytes: body.length });
  };
  if (isSent) return request.on("data", (chunk) => chunks.push(Buffer.from(chunk))).on("end", add);
  for (const method of ["write", "end"]) {
    const original = response[method].bind(response);
    response[method] = (chunk) => {
      if (chunk) chunks.push(Buffer.from(chunk));
      if (method === "end") add();
      return original(chunk);
    };
  }
}

function harOfMessages(messages, transport) {
  if (transport === "websocket") {
    const entry = webSocketOf(messages.map(({ data }) => data));
    for (const [index, { direction }] of messages.entries())
      if (direction === "sent") entry._webSocketMessages[index].type = "send";
    return harOf(entry);
  }
  const polls = messages.map(({ direction, data }) => pollOf(data, direction));
  return harOf(...polls);
}
