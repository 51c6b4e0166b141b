import { once } from "node:events";
import { configure, DecodeError, Uuid, uuid } from "sockpack";
import { describe, expect, test, vi } from "vitest";
import WebSocket from "ws";
import { Money, money } from "../support/money.js";
import { frameOf } from "../support/packets.js";
import { collect, connect, dial, next, serve } from "../support/sockets.js";

const rich = {
  id: Uuid.random(),
  at: new Date(1e12 + 1),
  price: new Money(5, "EUR"),
  file: Buffer.of(0, 30, 255),
  text: "größe 🎉",
};

describe.each([
  ["websocket", "standard", ["websocket"]],
  ["polling", "standard", ["polling"]],
  ["upgrade", "standard", ["polling", "websocket"]],
  ["websocket", "compact", ["websocket"]],
  ["polling", "compact", ["polling"]],
])("over %s in the %s wire", (_, wire, transports) => {
  const parser = configure({ wire, extensions: [uuid(), money] });
  const options = { parser, transports };

  test("events and acks go both ways, from id 0", async () => {
    const { client, socket } = await connect(await serve({ parser }), options);
    for (const [from, to] of [
      [client, socket],
      [socket, client],
    ]) {
      to.on("echo", (value, ack) => ack(value));
      expect(await from.emitWithAck("echo", rich)).toStrictEqual(rich);
      from.emit(7, [rich, rich]);
      expect(await next(to, 7)).toStrictEqual([rich, rich]);
    }
  });

  test("messages keep their order, through an upgrade too", async () => {
    const { client, socket } = await connect(await serve({ parser }), options);
    socket.on("n", (value) => socket.emit("n", value));
    const seen = collect(client, "n");
    const sent = [];
    while (sent.length < 100 || client.io.engine.transport.name !== transports.at(-1)) {
      sent.push({ ...rich, n: sent.length });
      client.emit("n", sent.at(-1));
      await new Promise(setImmediate);
    }
    await expect.poll(() => seen.length, { timeout: 20_000 }).toBe(sent.length);
    expect(seen).toStrictEqual(sent);
  });

  test("an unanswered ack times out", async () => {
    const { client, socket } = await connect(await serve({ parser }), options);
    await expect(client.timeout(30).emitWithAck("ignored", rich)).rejects.toThrow(/timed out/);
    await expect(socket.timeout(30).emitWithAck("ignored", rich)).rejects.toThrow(/timed out/);
  });

  test("namespaces take typed auth, and middleware errors carry data", async () => {
    const { io, url } = await serve({ parser });
    io.of("/admin")
      .use(({ handshake }, done) =>
        done(handshake.auth.id ? undefined : Object.assign(new Error("who?"), { data: rich })),
      )
      .on("connection", (socket) => socket.emit("auth", socket.handshake.auth));
    expect(await next(dial(`${url}/admin`, { ...options, auth: rich }), "auth")).toStrictEqual(
      rich,
    );
    const refusal = await next(dial(`${url}/admin`, options), "connect_error");
    expect([refusal.message, refusal.data]).toStrictEqual(["who?", rich]);
    expect((await next(dial(`${url}/nowhere`, options), "connect_error")).message).toBe(
      "Invalid namespace",
    );
  });

  test("rooms, broadcast acks and volatile events", async () => {
    const server = await serve({ parser });
    const [a, b, outsider] = [
      await connect(server, options),
      await connect(server, options),
      await connect(server, options),
    ];
    const overheard = collect(outsider.client, "poll");
    for (const { client, socket } of [a, b]) {
      socket.join("room");
      client.on("poll", (value, ack) => ack(value));
    }
    expect(await server.io.to("room").timeout(5000).emitWithAck("poll", rich)).toStrictEqual([
      rich,
      rich,
    ]);
    const ticks = collect(a.client, "tick");
    await expect.poll(() => a.socket.volatile.emit("tick", rich) && ticks[0]).toStrictEqual(rich);
    expect(overheard).toEqual([]);
  });

  test("a client reconnects, and recovers its missed events", async () => {
    const server = await serve({ parser, connectionStateRecovery: {} });
    const { client, socket } = await connect(server, {
      ...options,
      reconnection: true,
      reconnectionDelay: 50,
    });
    const seen = collect(client, "news");
    socket.data.kept = rich;
    server.io.emit("news", "first");
    await next(client, "news");
    const returned = next(server.io, "connection");
    socket.on("disconnect", () => server.io.emit("news", rich));
    socket.conn.close(true);
    expect((await returned).data.kept).toStrictEqual(rich);
    await expect.poll(() => client.connected && seen).toStrictEqual(["first", rich]);
    expect(client.recovered).toBe(true);
  });

  test("compression leaves frames whole", async () => {
    const server = await serve({
      parser,
      perMessageDeflate: { threshold: 0 },
      httpCompression: { threshold: 0 },
    });
    const { client, socket } = await connect(server, {
      ...options,
      perMessageDeflate: { threshold: 0 },
    });
    socket.on("echo", (value, ack) => ack(value));
    const values = Array.from({ length: 50 }, (_, n) => Array(n).fill(rich));
    expect(
      await Promise.all(values.map((value) => client.emitWithAck("echo", value))),
    ).toStrictEqual(values);
  });

  test("either end can disconnect", async () => {
    const server = await serve({ parser });
    const [a, b] = [await connect(server, options), await connect(server, options)];
    const reasons = Promise.all([next(a.socket, "disconnect"), next(b.client, "disconnect")]);
    a.client.disconnect();
    b.socket.disconnect();
    expect((await reasons)[1]).toBe("io server disconnect");
  });
});

test.each([
  ["garbage", Buffer.of(0xc1), "INVALID_PACKET"],
  [
    "a cut frame",
    frameOf(configure(), { type: 2, nsp: "/", data: ["event"] }).subarray(0, -1),
    "TRUNCATED",
  ],
  [
    "a reserved event",
    frameOf(configure(), { type: 2, nsp: "/", data: ["disconnect"] }),
    "INVALID_PACKET",
  ],
  [
    "an object as a name",
    frameOf(configure(), { type: 2, nsp: "/", data: [{ toString: 1 }] }),
    "INVALID_PACKET",
  ],
  ["a JSON packet", '42["event"]', "TEXT_FRAME"],
])("%s closes that connection only", async (_, frame, code) => {
  const onError = vi.fn();
  const parser = configure({ onError });
  const server = await serve({ parser });
  const good = await connect(server, { parser });
  good.socket.on("echo", (value, ack) => ack(value));

  const raw = new WebSocket(`ws://127.0.0.1:${server.port}/socket.io/?EIO=4&transport=websocket`);
  await once(raw, "message");
  raw.send(frameOf(parser, { type: 0, nsp: "/" }));
  const reported = next(await next(server.io, "connection"), "error");
  raw.send(frame);
  await once(raw, "close");

  expect(await reported).toBeInstanceOf(DecodeError);
  expect(onError.mock.calls).toMatchObject([[{ code }]]);
  expect(await good.client.emitWithAck("echo", 1)).toBe(1);
});
