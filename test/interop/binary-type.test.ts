// Engine.IO's `binaryType` reaches handlers under the default parser, and not under sockpack.
import { createServer } from "node:http";
import { chromium } from "playwright-core";
import { io } from "socket.io-client";
import { configure } from "sockpack";
import { accelerate } from "sockpack/server";
import { expect, onTestFinished, test } from "vitest";
import { serve } from "../support/sockets.js";
import { chromiumTool, describeWith } from "../support/tools.js";

const JSON_VALUES = { wire: "adaptive", values: "json" };

async function serveBinary() {
  const http = createServer((_request, response) =>
    response
      .writeHead(200, { "content-type": "text/html" })
      .end('<script src="/socket.io/socket.io.js"></script>'),
  );
  const server = await serve({ parser: configure(JSON_VALUES) }, http);
  accelerate(server.io);
  server.io.on("connection", (socket) => socket.emit("file", Buffer.of(1, 2)));
  return server.url;
}

/** What a binary arrives as, for each `binaryType`. It runs in a page too, so it uses nothing outside it. */
async function arrivals(
  { url, transport, options },
  kit = { io: globalThis.io, ...globalThis.sockpack },
) {
  const seen = {};
  for (const binaryType of ["unset", "arraybuffer", "blob"]) {
    seen[binaryType] = await new Promise((resolve) => {
      const parser = options && kit.configure({ ...options, onError: ({ code }) => resolve(code) });
      const socket = kit.io(url, {
        parser,
        transports: [transport],
        forceNew: true,
        reconnection: false,
      });
      if (binaryType !== "unset") socket.io.engine.binaryType = binaryType;
      socket.on("file", (file) => {
        socket.disconnect();
        resolve(file.constructor.name);
      });
    });
  }
  return seen;
}

test.each(["websocket", "polling"])("in Node, over %s", async (transport) => {
  const url = await serveBinary();
  const under = (options) => arrivals({ url, transport, options }, { io, configure });
  expect(await under(undefined)).toEqual({
    unset: "Buffer",
    arraybuffer: "ArrayBuffer",
    blob: "Buffer",
  });
  expect(await under(JSON_VALUES)).toEqual({
    unset: "Buffer",
    arraybuffer: "Buffer",
    blob: "Buffer",
  });
  expect(await under({ ...JSON_VALUES, binary: "ArrayBuffer" })).toEqual({
    unset: "ArrayBuffer",
    arraybuffer: "ArrayBuffer",
    blob: "ArrayBuffer",
  });
});

describeWith(chromiumTool, "in a browser", () => {
  test("over either transport", async () => {
    const url = await serveBinary();
    const browser = await chromium.launch({
      executablePath: chromiumTool.found,
      args: ["--disable-quic"],
    });
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    await page.goto(url);
    await page.addScriptTag({ path: "dist/sockpack.min.js" });
    for (const transport of ["websocket", "polling"]) {
      const under = (options) => page.evaluate(arrivals, { url, transport, options });
      expect(await under(undefined)).toEqual({
        unset: "ArrayBuffer",
        arraybuffer: "ArrayBuffer",
        blob: "Blob",
      });
      expect(await under(JSON_VALUES)).toEqual({
        unset: "ArrayBuffer",
        arraybuffer: "ArrayBuffer",
        blob: "INVALID_INPUT",
      });
    }
  });
});
