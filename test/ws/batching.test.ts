import { once } from "node:events";
import { setImmediate as turn } from "node:timers/promises";
import { encode } from "sockpack/codec";
import { broadcast, channel } from "sockpack/ws";
import { expect, onTestFinished, test, vi } from "vitest";
import { start } from "../support/tools.js";
import {
  all,
  bulky,
  compressed,
  connect,
  describeEachWs,
  note,
  range,
  serve,
  take,
} from "./loopback.js";

/** Counts the writes that reach the system. */
function countWrites({ _socket: tcp }) {
  const spies = [vi.spyOn(tcp, "_write"), vi.spyOn(tcp, "_writev")];
  return () => spies[0].mock.calls.length + spies[1].mock.calls.length;
}

describeEachWs((ws, wsPath) => {
  async function pair(options) {
    const { socket, peer } = await connect(await serve(ws), ws);
    return { socket, peer, ours: compressed(socket, options), theirs: compressed(peer) };
  }

  test("what either end is sent in a turn leaves in one write", async () => {
    const { socket, peer, ours, theirs } = await pair();
    const counts = [socket, peer].map(countWrites);
    for (const turns of [1, 2]) {
      for (const index of range(20)) {
        await ours.send(note(index));
        await theirs.send(note(index));
        broadcast([ours, theirs], bulky(index, 1000), { compress: false });
      }
      await turn();
      expect(counts.map((count) => count())).toEqual([turns, turns]);
    }
  });

  test("without compression, each message leaves at once, and as it is", async () => {
    const { socket, peer } = await connect(await serve(ws), ws);
    const [ours, writes] = [channel(socket), countWrites(socket)];
    ours.send(note(0));
    broadcast([ours], note(1));
    expect(writes()).toBe(2);
    expect((await once(peer, "message"))[0]).toEqual(encode(note(0)));
  });

  test.each(["close", "terminate"])("the app's own send and %s keep their order", async (end) => {
    const { socket, ours, theirs } = await pair();
    const [send, finish] = [socket.send.bind(socket), socket[end].bind(socket)];
    ours.send(note(0));
    send(encode("own"));
    ours.send(note(1));
    finish();
    expect(await all(theirs)).toEqual([note(0), "own", note(1)]);
  });

  test("a ping and the TCP socket's end come after the messages before them", async () => {
    const { socket, peer, ours, theirs } = await pair();
    const order = [];
    for (const name of ["message", "ping"]) peer.on(name, () => order.push(name));
    ours.send(note(0));
    socket.ping();
    ours.send(note(1));
    socket._socket.end();
    expect(await all(theirs)).toEqual([note(0), note(1)]);
    expect(order).toEqual(["message", "ping", "message"]);
  });

  test("the app's wrapper of send sees every message", async () => {
    const { socket, ours, theirs } = await pair();
    const send = vi.spyOn(socket, "send");
    for (const index of range(3)) ours.send(note(index));
    ours.close();
    expect(await all(theirs)).toEqual(range(3).map(note));
    expect(send).toHaveBeenCalledTimes(3);
  });

  test("a wrapper of the prototype's send, as a tracer adds, sees every message", async () => {
    const { ours, theirs } = await pair();
    const send = vi.spyOn(ws.WebSocket.prototype, "send");
    onTestFinished(() => send.mockRestore());
    for (const index of range(3)) ours.send(note(index));
    ours.close();
    expect(await all(theirs)).toEqual(range(3).map(note));
    expect(send).toHaveBeenCalledTimes(3);
  });

  test("the app's own send leaves at once, so its buffer can be reused", async () => {
    const { socket, ours, theirs } = await pair();
    const buffer = Buffer.alloc(1);
    ours.send(note(0));
    for (const value of [1, 2, 3]) socket.send(buffer.fill(value));
    ours.close();
    expect(await all(theirs)).toEqual([note(0), 1, 2, 3]);
  });

  test("a wrapper of send may reuse the buffers of its own messages and pings", async () => {
    const { socket, peer, ours, theirs } = await pair();
    const [send, buffer, pings] = [socket.send.bind(socket), Buffer.alloc(1), []];
    peer.on("ping", (data) => pings.push(data[0]));
    socket.send = (message) => {
      buffer[0]++;
      if (buffer[0] % 2) send(buffer);
      else socket.ping(buffer);
      send(message);
    };
    for (const text of "abcd") ours.send(text);
    buffer[0] = 0;
    ours.close();
    expect([await all(theirs), pings]).toEqual([
      [1, "a", "b", 3, "c", "d"],
      [2, 4],
    ]);
  });

  test("a wrapper of send may copy each message into one buffer", async () => {
    const { socket, ours, theirs } = await pair();
    const [send, buffer] = [socket.send.bind(socket), Buffer.alloc(100)];
    socket.send = (message) => send(buffer.subarray(0, Buffer.from(message).copy(buffer)));
    for (const index of range(3)) ours.send(note(index));
    ours.close();
    expect(await all(theirs)).toEqual(range(3).map(note));
  });

  test("a message that follows the app's own fragment ends it, as without a batch", async () => {
    const { socket, ours, theirs } = await pair();
    socket.send(encode([1, 2]).subarray(0, 2), { fin: false });
    ours.send(2, { compress: false });
    ours.close();
    expect(await all(theirs)).toEqual([[1, 2]]);
  });

  test("terminate loses none of a client's thousands of small messages", async () => {
    const { peer, ours, theirs } = await pair();
    for (const index of range(3000)) theirs.send(index);
    peer.terminate();
    expect(await all(ours)).toHaveLength(3000);
  });

  test("messages on both sides of the longest short frame arrive", async () => {
    const { ours, theirs } = await pair();
    const texts = range(10).map((index) => "a".repeat(119 + index));
    for (const text of texts) ours.send(text, { compress: false });
    ours.close();
    expect(await all(theirs)).toEqual(texts);
  });

  test.each([
    ["send", (ours, value) => ours.send(value)],
    ["broadcast", (ours, value) => broadcast([ours], value, { maxBufferedBytes: 1000 })],
  ])("what %s holds for the turn's end does not pass a small maxBufferedBytes", async (_, send) => {
    const { ours, theirs } = await pair({ maxBufferedBytes: 1000 });
    for (const index of range(500)) await send(ours, note(index));
    ours.close();
    expect(await all(theirs)).toEqual(range(500).map(note));
  });

  test("process.exit loses nothing, even what a listener for exit sends", async () => {
    const script = `
      const { channel, deltas } = require("sockpack/ws");
      const server = new (require(${JSON.stringify(wsPath)}).Server)({ host: "127.0.0.1", port: 0 });
      server.on("listening", () => console.log(server.address().port));
      server.on("connection", (socket) => {
        const peer = channel(socket, { compression: deltas() });
        peer.on("message", (value) => {
          if (value.index) process.on("exit", () => [value, "farewell"].map((each) => peer.send(each)));
          else peer.send(value);
          process.exit();
        });
      });`;
    for (const [index, more] of [[], ["farewell"]].entries()) {
      const port = await start(process.execPath, ["--input-type=commonjs", "-e", script]);
      const client = compressed(new ws.WebSocket(`ws://127.0.0.1:${port}`));
      client.send(note(index));
      expect(await all(client)).toEqual([note(index), ...more]);
    }
  });
});

test("deltas keep their order behind a Blob that the app sends itself", async () => {
  const { socket, peer } = await connect(await serve());
  const [ours, theirs] = [compressed(socket), compressed(peer)];
  const values = ["own", range(300), note(0), note(1)];
  socket.send(new Blob([encode("own")]));
  for (const value of values.slice(1)) ours.send(value);
  ours.close();
  expect(await all(theirs)).toEqual(values);
});

test("an app's fake timers do not hold messages back", async () => {
  const { socket, peer } = await connect(await serve());
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  compressed(socket).send(note(0));
  expect(await take(compressed(peer), 1)).toEqual([note(0)]);
});
