import { once } from "node:events";
import { channel } from "sockpack/ws";
import { expect, test } from "vitest";
import { all, describeEachWs, printedBy, serve } from "./loopback.js";

describeEachWs((ws) => {
  test.each([
    ["connecting", 1000, "é".repeat(62), RangeError],
    ["connecting", 1005, "", TypeError],
    ["connecting", 5000, "", TypeError],
    ["connecting", "3000", "", TypeError],
    ["open", 1000, "a".repeat(124), RangeError],
    ["open", 999, "", TypeError],
  ])(
    "while %s, a bad close (%j) throws at once and changes nothing",
    async (state, code, reason, kind) => {
      const { server, url } = await serve(ws);
      const accepted = new Promise((resolve) =>
        server.on("connection", (socket) => resolve(channel(socket))),
      );
      const socket = new ws.WebSocket(url);
      const ours = channel(socket);
      ours.send(1);
      if (state === "open") await once(socket, "open");
      expect(() => ours.close(code, reason)).toThrow(kind);
      ours.send(2);
      ours.close(1001, "a".repeat(123));
      const peer = await accepted;
      expect(await all(peer)).toEqual([1, 2]);
      expect(await peer.closed).toEqual({ code: 1001, reason: "a".repeat(123) });
    },
  );
});

test("while connecting, the standard WebSocket's own rules for close apply at once", async () => {
  const { url } = await serve();
  const printed = await printedBy(`
    const ours = channel(new WebSocket("${url}"));
    ours.send(1);
    for (const args of [[1001], [1000, "a".repeat(124)], [4000, "bye"]])
      try { ours.close(...args) } catch (error) { console.log(error.name) }
    console.log((await ours.closed).code);`);
  expect(printed).toBe("TypeError\nRangeError\n4000");
});
