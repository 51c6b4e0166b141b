import { once } from "node:events";
import parser from "sockpack";
import { shareBroadcastFrames } from "sockpack/server";
import { expect, onTestFinished, test, vi } from "vitest";
import WebSocket from "ws";
import { event, frameOf } from "../support/packets.js";
import { collect, connect, next, serve } from "../support/sockets.js";

/** Payloads whose frames fall on each side of a WebSocket header's sizes, and of the joining limit. */
const payloads = [
  0,
  ...[125, 16384, 65535].flatMap((edge) =>
    Array.from({ length: 8 }, (_, step) => edge - 28 + step),
  ),
].map((size) => Buffer.alloc(size, size));

async function sharing(options) {
  const server = await serve({ parser, ...options });
  shareBroadcastFrames(server.io);
  shareBroadcastFrames(server.io);
  return server;
}

test.each([{}, { perMessageDeflate: { threshold: 0 } }])(
  "every kind of client gets every broadcast, with %j",
  async (options) => {
    const server = await sharing(options);
    const seen = [];
    for (const kind of [
      { transports: ["websocket"] },
      { transports: ["websocket"], forceBase64: true },
      { transports: ["polling"] },
      {},
      { forceBase64: true },
      { transports: ["websocket"], perMessageDeflate: false },
    ]) {
      seen.push(collect((await connect(server, { parser, ...kind })).client, "e"));
    }
    for (const payload of payloads) server.io.emit("e", payload);
    await expect
      .poll(() => seen.map((list) => list.length), { timeout: 20_000 })
      .toEqual(seen.map(() => payloads.length));
    for (const list of seen)
      expect(list.every((payload, index) => payload.equals(payloads[index]))).toBe(true);
  },
);

test.each([
  ["EIO=3", (frame) => Buffer.concat([Buffer.of(4), frame])],
  ["EIO=4&b64=1", (frame) => Buffer.from(`b${frame.toString("base64")}`)],
])("a client with %s keeps its own framing", async (query, framed) => {
  const server = await sharing({ allowEIO3: true });
  await connect(server, { parser, transports: ["websocket"] });
  const raw = new WebSocket(
    `ws://127.0.0.1:${server.port}/socket.io/?${query}&transport=websocket`,
  );
  onTestFinished(() => raw.terminate());
  const frames = collect(raw, "message");
  if (query !== "EIO=3") raw.on("open", () => raw.send(frameOf(parser, { type: 0, nsp: "/" })));
  await next(server.io, "connection");
  server.io.emit("e", 1);
  await expect.poll(() => frames.at(-1)).toEqual(framed(frameOf(parser, event("e", 1))));
});

test("recipients share one buffer, and a burst takes two writes", async () => {
  const server = await serve({ parser });
  const early = await connect(server, { parser, transports: ["websocket"] });
  shareBroadcastFrames(server.io);
  const upgraded = await connect(server, { parser });
  if (!upgraded.socket.conn.upgraded) await once(upgraded.socket.conn, "upgrade");
  const spies = [early, upgraded].map(({ socket }) => {
    const tcp = socket.conn.transport.socket._socket;
    return {
      single: vi.spyOn(tcp, "_write"),
      many: vi.spyOn(tcp, "_writev"),
      transport: socket.conn.transport,
    };
  });
  await expect.poll(() => spies.every(({ transport }) => transport.writable)).toBe(true);

  const seen = collect(upgraded.client, "e");
  for (let count = 0; count < 10; count++) server.io.emit("e", count);
  await expect.poll(() => seen).toEqual([...Array(10).keys()]);
  expect(spies[0].single.mock.calls[0][0]).toBe(spies[1].single.mock.calls[0][0]);
  expect(
    spies.map(({ single, many }) => single.mock.calls.length + many.mock.calls.length),
  ).toEqual([2, 2]);
});

test("where the internals differ, the normal path is taken", async () => {
  const server = await serve({ parser });
  server.io.engine.on("connection", ({ transport }) => {
    const { socket } = transport;
    transport.socket = { send: socket.send.bind(socket), close: socket.close.bind(socket) };
  });
  shareBroadcastFrames(server.io);
  const seen = collect((await connect(server, { parser, transports: ["websocket"] })).client, "e");
  for (const count of [1, 2, 3]) server.io.emit("e", count);
  await expect.poll(() => seen).toEqual([1, 2, 3]);
});
