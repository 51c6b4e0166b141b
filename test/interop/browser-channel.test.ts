import { once } from "node:events";
import { createServer } from "node:http";
import { buildSync } from "esbuild";
import { broadcast } from "sockpack/ws";
import { expect, onTestFinished, test } from "vitest";
import { WebSocketServer } from "ws";
import { SIMULATIONS, traceOf } from "../../bench/workloads/lifelike/index.mjs";
import { useChromium } from "../support/chromium.js";
import { chromiumTool, describeWith } from "../support/tools.js";
import { bulky, compressed, range } from "../ws/loopback.js";

describeWith(chromiumTool, "a compressed channel in a browser", () => {
  const browser = useChromium();

  /** A page whose `open(options)` gives a compressed channel to the server. */
  async function openPage() {
    const contents = `import { channel, deltas } from "sockpack/ws";
      globalThis.open = (options) =>
        channel(new WebSocket("ws://" + location.host), { compression: deltas(), ...options });`;
    const options = { stdin: { contents, resolveDir: "." }, bundle: true, write: false };
    const http = createServer((_, response) => response.end()).listen(0, "127.0.0.1");
    const server = new WebSocketServer({ server: http });
    await once(http, "listening");
    const page = await browser().newPage();
    onTestFinished(() => page.close().then(() => void http.close()));
    await page.goto(`http://127.0.0.1:${http.address().port}`);
    await page.addScriptTag({ content: buildSync(options).outputFiles[0].text });
    return { server, page };
  }

  test("sends to a room and reads from it, in a fraction of JSON's bytes", async () => {
    const { server, page } = await openPage();
    const trace = [1, null, ...traceOf(SIMULATIONS.game(1), 100)];
    const connections = [];
    server.on("connection", (socket, request) => {
      connections.push(request.socket);
      const peer = compressed(socket);
      peer.on("message", (value) => broadcast(server.clients, value));
      if (connections.length === 6) broadcast(server.clients, "ready");
    });
    const received = await page.evaluate(
      (trace) =>
        Promise.all(
          Array.from({ length: 6 }, async (_, index) => {
            const [ours, values] = [open(), []];
            for await (const value of ours)
              if (value !== "ready") values.push(value) === trace.length && ours.close();
              else if (index === 0) for (const each of trace) ours.send(each);
            return values;
          }),
        ),
      trace,
    );
    expect(received).toEqual(Array(6).fill(trace));
    const sizes = connections.flatMap(({ bytesRead, bytesWritten }) => [bytesRead, bytesWritten]);
    expect(Math.max(...sizes)).toBeLessThan(JSON.stringify(trace).length / 5);
  });

  test("slows a server that would otherwise pass its limit", async () => {
    const { server, page } = await openPage();
    server.on("connection", async (socket) => {
      const peer = compressed(socket);
      for (const index of range(200)) await peer.send(bulky(index, 1e5));
      peer.close();
    });
    const outcome = await page.evaluate(async () => {
      const [ours, indexes] = [open({ maxBufferedBytes: 5e6 }), []];
      for await (const [index] of ours) {
        indexes.push(index);
        await new Promise((resolve) => setTimeout(resolve, 3));
      }
      return [indexes, await ours.closed];
    });
    expect(outcome).toEqual([range(200), { code: 1000, reason: "" }]);
  });
});
