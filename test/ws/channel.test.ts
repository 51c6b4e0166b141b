import { once } from "node:events";
import * as reference from "@msgpack/msgpack";
import { createCodec } from "sockpack/codec";
import { broadcast, ChannelError, channel } from "sockpack/ws";
import * as v from "valibot";
import { expect, test, vi } from "vitest";
import { WebSocket } from "ws";
import { z } from "zod";
import { Money, money } from "../support/money.js";
import { collect, next } from "../support/sockets.js";
import { freePort, run } from "../support/tools.js";
import { all, serve } from "./loopback.js";

const codec = createCodec({ extensions: [money] });
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** A channel on the server, and the bare client at its other end. */
async function pair(options) {
  const { server, url } = await serve();
  const raw = new WebSocket(url);
  const [socket] = await Promise.all([next(server, "connection"), once(raw, "open")]);
  return { raw, socket, ours: channel(socket, options) };
}

test("sends wait for the socket to open, in order, and so does close", async () => {
  const { server, url } = await serve();
  const accepted = new Promise((resolve) =>
    server.on("connection", (socket) => resolve(channel(socket, { codec }))),
  );
  const socket = new WebSocket(url);
  const client = channel(socket, { codec });
  const values = [new Money(1, "EUR"), null, "text", new Date(5)];
  const sends = values.map((value) => client.send(value));
  client.close(4000, "done");
  const peer = await accepted;
  expect(await all(peer)).toStrictEqual(values);
  expect(await peer.closed).toEqual({ code: 4000, reason: "done" });
  await Promise.all(sends);
});

test("a send from the app's own open listener keeps its place", async () => {
  const { server, url } = await serve();
  const socket = new WebSocket(url).on("open", () => client.send(2));
  const client = channel(socket);
  client.send(1);
  const seen = collect(channel(await next(server, "connection")), "message");
  await expect.poll(() => seen).toEqual([1, 2]);
});

test("one value is one binary message that any client reads", async () => {
  const { raw, ours } = await pair();
  const off = ours.on("message", (value) => ours.send([value]));
  raw.send(reference.encode({ a: 1 }));
  const [data, isBinary] = await once(raw, "message");
  expect([reference.decode(data), isBinary]).toEqual([[{ a: 1 }], true]);
  off();
  raw.send(reference.encode(2));
  raw.close();
  expect(await all(ours)).toEqual([2]);
});

test("messages that came before a close reach a late listener, or a later loop", async () => {
  const { raw, ours } = await pair();
  for (const value of [1, 2, 3]) raw.send(reference.encode(value));
  raw.close();
  await ours.closed;
  for await (const first of ours) {
    expect(first).toBe(1);
    break;
  }
  const seen = collect(ours, "message");
  await expect.poll(() => seen).toEqual([2, 3]);
});

test("send tells of a closed socket, and never rejects unhandled", async () => {
  const client = channel(new WebSocket(`ws://127.0.0.1:${await freePort()}`));
  client.send("not awaited");
  await expect(client.send(1)).rejects.toMatchObject({ name: "ChannelError", code: "CLOSED" });
  expect((await client.closed).error).toMatchObject({
    code: "SOCKET_ERROR",
    cause: { code: "ECONNREFUSED" },
  });
  client.send("nor this");
  await expect(client.send(2)).rejects.toBeInstanceOf(ChannelError);
});

test("a value that cannot be encoded is told of, and the channel goes on", async () => {
  const { raw, ours } = await pair();
  const errors = collect(ours, "error");
  await expect(ours.send(2n ** 70n)).rejects.toBe(errors[0]);
  await ours.send(1);
  expect((await once(raw, "message"))[0]).toEqual(Buffer.of(1));
});

test("a slow reader pauses the socket, an awaiting sender waits, and nothing is lost", async () => {
  const { raw, socket, ours } = await pair();
  const sender = channel(raw);
  let sent = 0;
  const sending = (async () => {
    for (; sent < 1000; sent++) await sender.send([sent, new Uint8Array(50_000)]);
    sender.close();
  })();
  await expect.poll(() => socket.isPaused).toBe(true);
  await pause(300);
  expect([sent < 1000, raw.bufferedAmount < 200_000]).toEqual([true, true]);
  expect((await all(ours)).map(([index]) => index)).toEqual([...Array(1000).keys()]);
  await sending;
});

test("a sender that never waits is stopped at maxBufferedBytes", async () => {
  const { raw, ours } = await pair({ maxBufferedBytes: 1e5 });
  raw.pause();
  const errors = collect(ours, "error");
  for (let count = 0; count < 1000 && errors.length === 0; count++) ours.send(new Uint8Array(1e5));
  expect(errors).toMatchObject([{ code: "BUFFER_FULL" }]);
  raw.resume();
  expect((await once(raw, "close"))[0]).toBe(1008);
});

test.each([
  ["text", 1003, "TEXT_FRAME"],
  [Buffer.of(0x92, 1), 1007, "TRUNCATED"],
  [Buffer.alloc(0), 1007, "TRUNCATED"],
  [Buffer.alloc(600, 0x91), 1009, "MAX_DEPTH"],
])("a bad message %# closes with %d, after the good ones", async (message, closeCode, code) => {
  const { raw, ours } = await pair();
  const [errors, closes] = [collect(ours, "error"), collect(ours, "close")];
  for (const data of [Buffer.of(1), message, Buffer.of(2)]) raw.send(data);
  expect((await once(raw, "close")).map(String)).toEqual([String(closeCode), code]);
  expect(await all(ours)).toEqual([1]);
  expect([errors, closes]).toMatchObject([[{ code }], [{ error: { code } }]]);
});

test("a broken WebSocket frame is an error of the channel, not of the process", async () => {
  const { raw, ours } = await pair();
  raw._socket.write(Buffer.of(0xff, 0xff, 0xff));
  expect((await ours.closed).error.code).toBe("SOCKET_ERROR");
});

test.each([
  ["zod", z.object({ tags: z.array(z.string().toUpperCase()) })],
  ["valibot", v.object({ tags: v.array(v.pipe(v.string(), v.toUpperCase())) })],
  [
    "async zod",
    z.object({
      tags: z.array(
        z.string().transform((tag) => pause(tag === "a" ? 40 : 0).then(() => tag.toUpperCase())),
      ),
    }),
  ],
])(
  "a %s schema shapes what arrives, in order, and names the field that fails",
  async (_, schema) => {
    const { raw, ours } = await pair({ schema });
    for (const tags of [["a"], ["b"], ["c", 1], ["d"]]) raw.send(reference.encode({ tags }));
    expect(await all(ours)).toEqual([{ tags: ["A"] }, { tags: ["B"] }]);
    expect(await ours.closed).toMatchObject({
      code: 1007,
      error: {
        code: "INVALID_MESSAGE",
        path: "tags[1]",
        message: expect.stringContaining("tags[1]"),
      },
    });
  },
);

test("a close waits for an async schema, and a schema that throws is a refusal", async () => {
  const slow = await pair({ schema: z.number().refine(() => pause(30).then(() => true)) });
  const events = [];
  for (const name of ["message", "close"]) slow.ours.on(name, () => events.push(name));
  for (const value of [1, 2]) slow.raw.send(Buffer.of(value));
  slow.raw.close();
  await slow.ours.closed;
  expect(events).toEqual(["message", "message", "close"]);

  const throwing = await pair({
    schema: v.pipe(
      v.any(),
      v.check((value) => value.a.b),
    ),
  });
  throwing.raw.send(Buffer.of(1));
  expect((await throwing.ours.closed).error).toMatchObject({
    code: "INVALID_MESSAGE",
    cause: expect.any(TypeError),
  });
});

test("bad arguments are refused at once", async () => {
  const { socket, ours } = await pair();
  expect(() => channel({})).toThrow(/WebSocket/);
  expect(() => channel(socket, { schema: {} })).toThrow(/Standard Schema/);
  expect(() => channel(socket, { codec: {} })).toThrow(/createCodec/);
  expect(() => ours.on("data", () => {})).toThrow(/events are/);
});

test("broadcast encodes once, and skips closed sockets", async () => {
  const pairs = [await pair(), await pair(), await pair()];
  pairs[1].socket.close();
  const toJSON = vi.fn(() => new Money(1, "EUR"));
  expect(
    broadcast(
      pairs.map(({ socket }) => socket),
      { toJSON },
      { codec },
    ),
  ).toBe(2);
  const received = await Promise.all([pairs[0], pairs[2]].map(({ raw }) => next(raw, "message")));
  expect([received.map(codec.decode), toJSON.mock.calls.length]).toStrictEqual([
    [new Money(1, "EUR"), new Money(1, "EUR")],
    1,
  ]);
});

test("Node's global WebSocket works, and closes when too much is unread", async () => {
  const { server, url } = await serve();
  server.on("connection", (socket) => {
    const peer = channel(socket);
    peer.on("message", (value) => {
      for (let count = 0; count < 50; count++) peer.send([value, "a".repeat(1000)]);
    });
  });
  const script = `const client = require("sockpack/ws").channel(new WebSocket("${url}"), { maxBufferedBytes: 5000 });
    client.send(new Date(5));
    client.closed.then(async ({ code, error }) => { for await (const [date] of client) return console.log(date.getTime(), code, error.code) });`;
  const { stdout } = await run(process.execPath, [
    "--experimental-websocket",
    "--input-type=commonjs",
    "-e",
    script,
  ]);
  expect(stdout).toBe("5 4009 BUFFER_FULL\n");
});
