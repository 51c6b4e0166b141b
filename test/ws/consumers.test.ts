import { setTimeout as sleep } from "node:timers/promises";
import { encode } from "sockpack/codec";
import { channel } from "sockpack/ws";
import { expect, test } from "vitest";
import { collect } from "../support/sockets.js";
import { all, connect, describeEachWs, printedBy, sendTogether, serve } from "./loopback.js";

const DONE = { done: true, value: undefined };

describeEachWs((ws, wsPath) => {
  async function pair(options) {
    const { socket, peer } = await connect(await serve(ws), ws);
    const send = (...values) => sendTogether(peer, values.map(encode));
    return { ours: channel(socket, options), peer, send };
  }

  test.each([
    ["at once", () => {}],
    ["later", () => sleep(20)],
  ])("a listener takes over from a loop that is left %s", async (_, linger) => {
    const { ours, peer, send } = await pair();
    send("hello", 1, 2);
    let seen: unknown[];
    for await (const _ of ours) {
      seen = collect(ours, "message");
      await linger();
      break;
    }
    send(3);
    peer.close();
    await ours.closed;
    expect(seen).toEqual([1, 2, 3]);
  });

  test("a listener beside a loop hears the backlog too, and the loop misses nothing", async () => {
    const { ours, peer, send } = await pair();
    send(1, 2, 3);
    peer.close();
    await ours.closed;
    const seen = collect(ours, "message");
    expect([await all(ours), seen]).toEqual([
      [1, 2, 3],
      [1, 2, 3],
    ]);
  });

  test("what a listener heard beside a loop does not come again when both have gone", async () => {
    const { ours, peer, send } = await pair();
    const loop = ours[Symbol.asyncIterator]();
    const seen = [];
    const off = ours.on("message", (value) => seen.push(value));
    send(1, 2);
    await expect.poll(() => seen).toEqual([1, 2]);
    off();
    await loop.return();
    send(3);
    peer.close();
    expect(await all(ours)).toEqual([3]);
  });

  test("return() ends a pending next(), which then takes no message from another loop", async () => {
    const { ours, peer, send } = await pair();
    const loop = ours[Symbol.asyncIterator]();
    const pending = loop.next();
    const rest = all(ours);
    await loop.return();
    send(1, 2);
    peer.close();
    expect([await pending, await rest]).toEqual([DONE, [1, 2]]);
  });

  test("a listener that removes itself leaves the rest, and one that is removed hears no more", async () => {
    const { ours, peer, send } = await pair();
    const seen = [];
    const offs = ["first", "second"].map((name) =>
      ours.on("message", (value) => {
        seen.push([name, value]);
        for (const off of offs) off();
      }),
    );
    send(1, 2, 3);
    peer.close();
    await ours.closed;
    expect([seen, await all(ours)]).toEqual([[["first", 1]], [2, 3]]);
  });

  test("removing a listener twice does not remove it where it was added again", async () => {
    const { ours, peer, send } = await pair();
    const seen = [];
    const listener = (value) => seen.push(value);
    const off = ours.on("message", listener);
    off();
    ours.on("message", listener);
    off();
    send(1);
    peer.close();
    await ours.closed;
    expect(seen).toEqual([1]);
  });

  test("a schema that gives no verdict is a refusal", async () => {
    for (const validate of [() => undefined, async () => undefined]) {
      const { ours, send } = await pair({ schema: { "~standard": { validate } } });
      send(1);
      expect((await ours.closed).error.code).toBe("INVALID_MESSAGE");
    }
  });

  test.each([
    ["no schema", "undefined"],
    ["an async schema", '{ "~standard": { validate: async (value) => ({ value }) } }'],
  ])("a listener that throws is uncaught, and costs no message, with %s", async (_, schema) => {
    const { server, url } = await serve(ws);
    server.on("connection", (socket) => {
      sendTogether(socket, [1, 2, 3].map(encode));
      socket.close();
    });
    const printed = await printedBy(`
      const ours = channel(new (require(${JSON.stringify(wsPath)}))("${url}"), { schema: ${schema} });
      const [heard, thrown] = [[], []];
      process.on("uncaughtException", (error) => thrown.push(error.message));
      process.on("exit", () => console.log(heard.join(), thrown.join()));
      for (const name of ["message", "close"]) {
        ours.on(name, (event) => { throw new Error(event.code ?? event) });
        ours.on(name, (event) => heard.push(event.code ?? event));
      }`);
    expect(printed).toBe("1,2,3,1005 1,2,3,1005");
  });
});

test("a listener takes over from a loop on the standard WebSocket", async () => {
  const { server, url } = await serve();
  server.on("connection", (socket) => {
    sendTogether(socket, ["hello", 1, 2, 3].map(encode));
    socket.close();
  });
  const printed = await printedBy(`
    const ours = channel(new WebSocket("${url}"));
    for await (const hello of ours) { ours.on("message", console.log); break }`);
  expect(printed).toBe("1\n2\n3");
});
