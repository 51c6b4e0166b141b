import { once } from "node:events";
import { setImmediate as turn } from "node:timers/promises";
import { broadcast } from "sockpack/ws";
import { expect, test, vi } from "vitest";
import {
  all,
  bulky,
  compressed,
  connect,
  describeEachWs,
  framesTo,
  printedBy,
  range,
  sendTogether,
  serve,
  take,
} from "./loopback.js";

const MiB = 2 ** 20;
const RECEIPT = Buffer.of(0xc1, 0x80);
const indexes = (values) => values.map(([index]) => index);
const schemaOf = (validate) => ({ "~standard": { validate } });

/** A server's deltas for so many messages of 100 kB, to be sent with no regard for receipts. */
async function tinyDeltas(count) {
  const { socket, peer } = await connect(await serve());
  const [ours, frames] = [compressed(socket, { maxBufferedBytes: 1e9 }), framesTo(peer)];
  for (const index of range(count)) ours.send(bulky(index, 1e5));
  ours.close();
  await ours.closed;
  expect(Buffer.concat(frames).length).toBeLessThan(100 * count);
  return frames;
}

describeEachWs((ws) => {
  const sockets = async () => Object.values(await connect(await serve(ws), ws));

  test.each([
    ["client", undefined],
    ["server", undefined],
    ["client", schemaOf((value) => turn({ value }))],
  ])(
    "a slow %s holds back its sender at full size, and loses nothing (%#)",
    async (reader, schema) => {
      const ends = await sockets();
      const [from, to] = reader === "client" ? ends : ends.reverse();
      const [ours, theirs] = [compressed(from), compressed(to, { schema })];
      let [sent, read, mostAhead] = [0, 0, 0];
      const sending = (async () => {
        for (; sent < 200; sent++) await ours.send(bulky(sent, 1e5));
        ours.close();
      })();
      for await (const [index] of theirs) {
        expect(index).toBe(read++);
        mostAhead = Math.max(mostAhead, sent - read);
        await turn();
      }
      await sending;
      expect(read).toBe(200);
      expect(mostAhead * 1e5).toBeLessThan(4.2 * MiB);
    },
  );

  test("a receipt is sent for each MiB that has been read, and none for what is unread", async () => {
    const [socket, peer] = await sockets();
    const [ours, theirs, receipts] = [compressed(socket), compressed(peer), framesTo(socket)];
    const roundTrip = () => peer.ping() ?? once(socket, "ping");
    ours.send(bulky(0, 3.5e6));
    await once(peer, "message");
    await roundTrip();
    expect(receipts).toEqual([]);
    await take(theirs, 1);
    await roundTrip();
    expect(receipts).toEqual([RECEIPT, RECEIPT, RECEIPT]);
  });

  test("two ends that both await their echoes do not deadlock", async () => {
    const echo = async (end) => {
      for (const _ of range(8)) end.send(bulky(0));
      let count = 0;
      for await (const [hops] of end) {
        if (hops < 2) await end.send(bulky(hops + 1));
        if (++count === 24) break;
      }
      return count;
    };
    const ends = (await sockets()).map((socket) => compressed(socket));
    expect(await Promise.all(ends.map(echo))).toEqual([24, 24]);
  });

  test("an end that is paused does not wait for receipts, which it could not hear", async () => {
    const [socket, peer] = await sockets();
    const [ours, theirs] = [compressed(socket), compressed(peer)];
    const loop = ours[Symbol.asyncIterator]();
    for (const index of range(3)) theirs.send(bulky(index, 1e5));
    await expect.poll(() => socket._socket.isPaused()).toBe(true);
    // What is left is too little to pause the socket, and too much to resume it.
    await loop.next();
    const received = take(theirs, 6);
    for (const index of range(6)) await ours.send(bulky(index));
    expect(indexes(await received)).toEqual(range(6));
    expect(socket._socket.isPaused()).toBe(true);
  });

  test("two ends that send before they read do not deadlock once they read ahead", async () => {
    const both = await sockets();
    const ends = both.map((socket) => compressed(socket));
    const paused = () => both.map((socket) => socket._socket.isPaused());
    for (const end of ends) end.send(bulky(0));
    await expect.poll(paused).toEqual([true, true]);
    await expect.poll(paused).toEqual([false, false]);
    const sendThenRead = async (end) => {
      for (const index of range(5)) await end.send(bulky(index + 1));
      return indexes(await take(end, 6));
    };
    expect(await Promise.all(ends.map(sendThenRead))).toEqual([range(6), range(6)]);
  }, 15_000);

  test.each([
    ["send", (ours, value) => ours.send(value)],
    ["broadcast", (ours, value) => broadcast([ours], value, { maxBufferedBytes: 2 * MiB })],
  ])("%s counts full sizes towards maxBufferedBytes", async (_, send) => {
    const [socket, peer] = await sockets();
    const [ours, theirs] = [compressed(socket, { maxBufferedBytes: 2 * MiB }), compressed(peer)];
    for (const index of range(10)) send(ours, bulky(index));
    ours.close();
    // The first 4 MiB count as sent.
    expect(indexes(await all(theirs))).toEqual(range(7));
    expect(await theirs.closed).toEqual({ code: 1008, reason: "BUFFER_FULL" });
  });

  test("a send that waits for a receipt ends when the socket closes", async () => {
    const [socket, peer] = await sockets();
    const settled = vi.fn();
    compressed(socket).send(bulky(0, 5e6)).then(settled);
    await once(peer, "message");
    expect(settled).not.toHaveBeenCalled();
    peer.terminate();
    await expect.poll(() => settled).toHaveBeenCalled();
  });

  test("tiny deltas are not rebuilt beyond the limit, even at the close, and none is lost", async () => {
    const frames = await tinyDeltas(300);
    const [socket, peer] = await sockets();
    const validate = vi.fn((value) => ({ value }));
    const theirs = compressed(peer, { maxBufferedBytes: 1e6, schema: schemaOf(validate) });
    const arrived = framesTo(peer);
    sendTogether(socket, frames);
    await expect.poll(() => arrived.length).toBe(300);
    expect(validate).toHaveBeenCalledTimes(3);
    socket.close(4000);
    expect(await theirs.closed).toEqual({ code: 4000, reason: "" });
    expect(validate).toHaveBeenCalledTimes(10);
    expect(indexes(await all(theirs))).toEqual(range(300));
  });
});

test("on the standard WebSocket, a slow reader holds back its sender", async () => {
  const { server, url } = await serve();
  server.on("connection", async (socket) => {
    const ours = compressed(socket);
    for (const index of range(200)) await ours.send(bulky(index, 1e5));
    ours.close();
  });
  const printed = await printedBy(`
    const ours = channel(new WebSocket("${url}"), { compression: deltas(), maxBufferedBytes: 5e6 });
    let count = 0;
    for await (const [index] of ours) await new Promise((go) => setTimeout(go, index === count++ ? 3 : 1e6));
    console.log(count, (await ours.closed).error?.code);`);
  expect(printed).toBe("200 undefined");
});

test("on the standard WebSocket, tiny deltas are not rebuilt beyond the limit", async () => {
  const frames = await tinyDeltas(300);
  const { server, url } = await serve();
  server.on("connection", (socket) => sendTogether(socket, frames));
  const printed = await printedBy(`
    let rebuilt = 0;
    const schema = { "~standard": { validate: (value) => (rebuilt++, { value }) } };
    const options = { compression: deltas(), maxBufferedBytes: 1e6, schema };
    const { error } = await channel(new WebSocket("${url}"), options).closed;
    console.log(rebuilt, error.code);`);
  expect(printed).toBe("10 BUFFER_FULL");
});
