import { once } from "node:events";
import { setTimeout as sleep, setImmediate as turn } from "node:timers/promises";
import { encode } from "sockpack/codec";
import { broadcast, channel } from "sockpack/ws";
import { expect, test, vi } from "vitest";
import { collect } from "../support/sockets.js";
import { all, connect, describeEachWs, printedBy, range, sendTogether, serve } from "./loopback.js";

const KiB = 1024;
const MASKED_ONE_BYTE_HEADER = [0x82, 0x81, 0, 0, 0, 0];
const tiny = (count) => range(count).map((index) => index % 128);
const isPaused = (socket) => socket._socket.isPaused();

describeEachWs((ws) => {
  async function pair(options, serverOptions) {
    const { socket, peer } = await connect(await serve(ws, serverOptions), ws);
    return { ours: channel(socket, options), socket, peer };
  }

  test.each([
    [256 * KiB, 8000],
    [100, 50_000],
  ])("with a limit of %d, a reader gets all of %d tiny messages", async (limit, count) => {
    const { ours, peer } = await pair({ maxBufferedBytes: limit });
    const received = all(ours);
    // Whole frames in one write, since a write for each would arrive in many small chunks.
    const frames = tiny(count).flatMap((value) => [...MASKED_ONE_BYTE_HEADER, value]);
    peer._socket.write(Uint8Array.from(frames));
    peer.close(1000);
    expect(await ours.closed).toEqual({ code: 1000, reason: "" });
    expect(await received).toEqual(tiny(count));
  });

  test("a slow reader holds back its sender, and loses nothing", async () => {
    const { ours, socket, peer } = await pair({ maxBufferedBytes: 256 * KiB });
    const sender = channel(peer);
    const sending = (async () => {
      for (const index of range(500)) await sender.send([index, new Uint8Array(50_000)]);
      sender.close();
    })();
    const received = [];
    let mostAhead = 0;
    const tcp = socket._socket;
    for await (const [index] of ours) {
      await (index === 0 ? sleep(200) : turn());
      received.push(index);
      mostAhead = Math.max(mostAhead, tcp.bytesRead - index * 50_000);
    }
    await sending;
    expect(received).toEqual(range(500));
    expect(mostAhead).toBeLessThan(640 * KiB);
  });

  test("compressed messages all reach a reader that keeps up", async () => {
    const { ours, peer } = await pair({ maxBufferedBytes: 256 * KiB }, { perMessageDeflate: true });
    for (const index of range(200)) peer.send(encode([index, "a".repeat(100_000)]));
    peer.close();
    expect((await all(ours)).map(([index]) => index)).toEqual(range(200));
  });

  test("a chunk that inflates far beyond the limit is cut off, and waits undecoded", async () => {
    const validate = vi.fn((value) => ({ value }));
    const { ours, peer } = await pair(
      { maxBufferedBytes: 1000 * KiB, schema: { "~standard": { validate } } },
      { perMessageDeflate: true },
    );
    const decodedAtFailure = new Promise((resolve) =>
      ours.on("error", () => resolve(validate.mock.calls.length)),
    );
    peer._socket.cork();
    const message = encode("a".repeat(100 * KiB));
    for (const _ of range(100)) peer.send(message);
    // Once all are deflated, they leave as one chunk.
    await expect.poll(() => peer._sender._deflating ?? peer._sender._state).toBeFalsy();
    peer._socket.uncork();
    expect(await decodedAtFailure).toBe(3);
    expect(await ours.closed).toMatchObject({ code: 1009, error: { code: "BUFFER_FULL" } });
    expect((await all(ours)).length).toBe(12);
  });

  test("a channel that nobody reads sees its peer close, and keeps the messages", async () => {
    const { ours, socket, peer } = await pair();
    for (const index of range(40)) peer.send(encode([index, new Uint8Array(50_000)]));
    await expect.poll(() => isPaused(socket)).toBe(true);
    const closes = collect(ours, "close");
    peer.close(4000, "bye");
    await expect.poll(() => closes).toEqual([{ code: 4000, reason: "bye" }]);
    expect((await all(ours)).map(([index]) => index)).toEqual(range(40));
  });

  test("a channel that nobody reads, and is full, sees that its peer has gone", async () => {
    const { ours, socket, peer } = await pair({ maxBufferedBytes: 100 * KiB });
    for (const _ of range(40)) peer.send(encode(new Uint8Array(50_000)));
    await expect.poll(() => isPaused(socket)).toBe(true);
    const closes = collect(ours, "close");
    peer.terminate();
    await expect.poll(() => closes).toMatchObject([{ code: 1006 }]);
  });

  test("a paused socket that the app closes itself still ends its handshake", async () => {
    const { ours, socket, peer } = await pair();
    const loop = ours[Symbol.asyncIterator]();
    for (const _ of range(40)) peer.send(encode(new Uint8Array(50_000)));
    await expect.poll(() => isPaused(socket)).toBe(true);
    const closes = collect(ours, "close");
    socket.close(4000);
    await expect.poll(() => closes).toMatchObject([{ code: 4000 }]);
    expect((await all({ [Symbol.asyncIterator]: () => loop })).length).toBe(40);
  });

  test("broadcast gives the same bytes to servers' and clients' sockets", async () => {
    const served = await serve(ws);
    const ends = [await connect(served, ws), await connect(served, ws)].flatMap(Object.values);
    const seen = ends.map((socket) => collect(channel(socket), "message"));
    const value = { at: new Date(5), text: "a".repeat(200) };
    expect(broadcast(ends, value)).toBe(4);
    await expect.poll(() => seen).toEqual(Array(4).fill([value]));
  });

  test("broadcast closes a socket that has stopped reading", async () => {
    const { socket, peer } = await connect(await serve(ws), ws);
    const value = new Uint8Array(1e6);
    const counts = range(50).map(() => broadcast([socket], value, { maxBufferedBytes: 1e6 }));
    expect([counts[0], counts.at(-1)]).toEqual([1, 0]);
    expect((await once(peer, "close")).map(String)).toEqual(["1008", "BUFFER_FULL"]);
  });
});

test("on the standard WebSocket, a reader that keeps up gets all of a burst", async () => {
  const { server, url } = await serve();
  server.on("connection", (socket) => {
    sendTogether(socket, tiny(2000).map(encode));
    socket.on("message", () => socket.close());
  });
  const printed = await printedBy(`
    const ours = channel(new WebSocket("${url}"), { maxBufferedBytes: 10000 });
    let count = 0;
    for await (const _ of ours) if (++count === 2000) setTimeout(() => ours.send("done"), 20);
    console.log(count, (await ours.closed).error?.code);`);
  expect(printed).toBe("2000 undefined");
});
