import { once } from "node:events";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { Server } from "socket.io";
import * as jsonParser from "socket.io-parser";
import { configure, extension, richTypes, Uuid, uuid } from "sockpack";
import { acceptJsonClients, shareBroadcastFrames } from "sockpack/server";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import WebSocket from "ws";
import { nest } from "../support/bytes.js";
import { Box, Money, money } from "../support/money.js";
import { collect, connect, dial, listen, next, serve } from "../support/sockets.js";
import { describeWith, RUNTIMES, runtimesTool } from "../support/tools.js";

const opaque = extension({
  type: 11,
  class: Box,
  serialize: () => 0,
  deserialize: () => new Box(),
});
const parser = configure({
  extensions: [uuid(), money, opaque, ...richTypes()],
  maxStrLength: 1e5,
});
const typed = {
  id: Uuid.random(),
  at: new Date(5),
  price: new Money(5, "EUR"),
  file: Buffer.of(1, 2),
  map: new Map([[1, 2]]),
};
const asJson = { ...JSON.parse(JSON.stringify(typed)), file: typed.file };

describe.each([
  [["websocket"], []],
  [["websocket"], ["before"]],
  [["websocket"], ["after"]],
  [["polling"], ["after"]],
  [["polling", "websocket"], ["before"]],
])("over %j, sharing frames %j", (transports, sharing) => {
  async function mixed(options) {
    const server = await serve({ parser, ...options });
    if (sharing.includes("before")) shareBroadcastFrames(server.io);
    const clients = acceptJsonClients(server.io, parser);
    if (sharing.includes("after")) shareBroadcastFrames(server.io);
    const json = await connect(server, { transports, reconnection: true, reconnectionDelay: 20 });
    const ours = await connect(server, { transports, parser });
    for (const { socket } of [json, ours])
      await expect.poll(() => socket.conn.transport.name).toBe(transports.at(-1));
    return { ...server, clients, json, ours };
  }

  test("one room gets each event in its own format", async () => {
    const { io, clients, json, ours } = await mixed();
    expect([json, ours].map(({ socket }) => clients.formatOf(socket))).toEqual(["json", "msgpack"]);
    const seen = [json, ours].map(({ client }) => collect(client, "news"));
    io.socketsJoin("room");
    for (const value of [typed, "größe", typed.at]) io.to("room").emit("news", value);
    await expect
      .poll(() => seen)
      .toStrictEqual([
        [asJson, "größe", typed.at.toJSON()],
        [typed, "größe", typed.at],
      ]);
  });

  test("acks go both ways, and come back from a broadcast", async () => {
    const { io, json, ours } = await mixed();
    for (const [{ client, socket }, expected] of [
      [json, asJson],
      [ours, typed],
    ]) {
      for (const end of [client, socket]) end.on("echo", (value, ack) => ack(value));
      expect(await client.emitWithAck("echo", typed)).toStrictEqual(expected);
      expect(await socket.emitWithAck("echo", typed)).toStrictEqual(expected);
    }
    expect(
      (await io.timeout(5000).emitWithAck("echo", 1n)).map((value) => typeof value).sort(),
    ).toEqual(["bigint", "string"]);
  });

  test("namespaces, auth and refusals", async () => {
    const { io, url } = await mixed();
    io.of(/^\/team-\d$/)
      .use(({ handshake }, done) =>
        done(
          handshake.auth.token
            ? undefined
            : Object.assign(new Error("no"), { data: [typed.at, 1n] }),
        ),
      )
      .on("connection", (socket) => socket.nsp.emit("auth", socket.handshake.auth));
    expect(await next(dial(`${url}/team-1`, { transports, auth: { token: "t" } }), "auth")).toEqual(
      { token: "t" },
    );
    expect((await next(dial(`${url}/team-1`, { transports }), "connect_error")).data).toEqual([
      typed.at.toJSON(),
      "1",
    ]);
  });

  test("a JSON client recovers its missed events", async () => {
    const { io, json } = await mixed({ connectionStateRecovery: {} });
    const seen = collect(json.client, "news");
    io.emit("news", 1);
    await next(json.client, "news");
    json.socket.on("disconnect", () => io.emit("news", typed));
    json.socket.conn.close(true);
    await expect.poll(() => json.client.recovered && seen).toStrictEqual([1, asJson]);
  });
});

async function rawJsonClient(options) {
  const server = await serve({ parser, ...options });
  acceptJsonClients(server.io, parser);
  const raw = new WebSocket(`ws://127.0.0.1:${server.port}/socket.io/?EIO=4&transport=websocket`);
  onTestFinished(() => raw.terminate());
  await once(raw, "message");
  raw.send("40");
  const [socket] = await Promise.all([next(server.io, "connection"), once(raw, "message")]);
  return { ...server, raw, socket };
}

test("a JSON client gets the very frames of socket.io-parser", async () => {
  const { io, raw } = await rawJsonClient();
  const frames = [];
  raw.on("message", (data, isBinary) => frames.push(isBinary ? data : String(data).slice(1)));
  const values = [typed, { a: undefined, at: new Date(0) }];
  for (const value of values) io.emit("e", value);
  await expect
    .poll(() => frames)
    .toEqual(
      values.flatMap((value) =>
        new jsonParser.Encoder().encode({ type: 2, nsp: "/", data: ["e", value] }),
      ),
    );
});

test("what JSON cannot carry has a fallback", async () => {
  const { io, raw } = await rawJsonClient();
  const cyclic = new Box();
  cyclic.content = cyclic;
  io.emit("e", { big: 2n ** 70n }, cyclic, "kept");
  expect(String((await once(raw, "message"))[0])).toBe(
    '42["e",{"big":"1180591620717411303424"},null,"kept"]',
  );
});

test("a broadcast is encoded once for each format", async () => {
  const server = await serve({ parser });
  acceptJsonClients(server.io, parser);
  const seen = [];
  for (const options of [{}, {}, {}, { parser }, { parser }]) {
    seen.push(collect((await connect(server, options)).client, "e"));
  }
  const toJSON = vi.fn(() => 1);
  server.io.emit("e", { toJSON });
  await expect.poll(() => seen).toEqual(Array(5).fill([1]));
  expect(toJSON).toHaveBeenCalledTimes(2);
});

test.each([
  [["42{"]],
  [["49"]],
  [['42["disconnect"]']],
  [["42[{}]"]],
  [['451-["e",{"_placeholder":true,"num":"length"}]', Buffer.of(1)]],
  [[Buffer.from(new parser.Encoder().encode({ type: 2, nsp: "/", data: ["e"] })[0])]],
  [[`42${JSON.stringify(["e", nest(512)])}`]],
  [[`42["e","${"a".repeat(1e5 + 1)}"]`]],
  [['451-["e",{"_placeholder":true,"num":0},{"_placeholder":true,"num":0}]', Buffer.of(1)]],
])("a malformed or over-limit JSON packet closes its connection %#", async (frames) => {
  const { raw, socket } = await rawJsonClient();
  const heard = collect(socket, "e");
  for (const frame of frames) raw.send(frame);
  await once(raw, "close");
  expect(heard).toEqual([]);
});

test("the deepest packet that is let in can be echoed", async () => {
  const { raw, socket } = await rawJsonClient();
  socket.on("e", (value) => socket.emit("e", value));
  const frame = `42${JSON.stringify(["e", nest(511)])}`;
  raw.send(frame);
  expect(String((await once(raw, "message"))[0])).toBe(frame);
});

test("the server may be attached later, and need not have been given the parser", async () => {
  const io = new Server();
  expect(acceptJsonClients(io, parser)).toBe(acceptJsonClients(io, parser));
  shareBroadcastFrames(io);
  const { http, url } = await listen(createServer());
  io.attach(http);
  onTestFinished(() => void io.close());
  const ends = [await connect({ io, url }), await connect({ io, url }, { parser })];
  io.emit("news", typed);
  expect(await Promise.all(ends.map(({ client }) => next(client, "news")))).toStrictEqual([
    asJson,
    typed,
  ]);
});

test("a late or mistaken call is refused", async () => {
  const server = await serve({ parser });
  expect(() => acceptJsonClients(server.io)).toThrow(/sockpack parser/);
  expect(() => acceptJsonClients({}, parser)).toThrow(/Socket.IO Server/);
  await connect(server, { parser });
  expect(() => acceptJsonClients(server.io, parser)).toThrow(/before the first client/);
});

describeWith(runtimesTool, "a Socket.IO 2 client", () => {
  test("is served in JSON", async () => {
    const { io, url } = await serve({ parser, allowEIO3: true });
    acceptJsonClients(io, parser);
    shareBroadcastFrames(io);
    const client = createRequire(import.meta.url)(`${RUNTIMES}/socket.io-client-v2`)(url, {
      transports: ["websocket"],
    });
    onTestFinished(() => void client.close());
    await next(client, "connect");
    io.emit("news", typed);
    expect(await next(client, "news")).toStrictEqual(asJson);
  });
});
