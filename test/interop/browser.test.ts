import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { buildSync } from "esbuild";
import { configure, deltas, Uuid, uuid } from "sockpack";
import { accelerate, serveAdaptive } from "sockpack/server";
import { channel } from "sockpack/ws";
import { expect, onTestFinished, test } from "vitest";
import { WebSocketServer } from "ws";
import { SIMULATIONS, traceOf } from "../../bench/workloads/lifelike/index.mjs";
import { useChromium } from "../support/chromium.js";
import { Box, box } from "../support/money.js";
import { joinMany, many, operationsOf, sizeOf, turn } from "../support/room.js";
import { ifLong } from "../support/size.js";
import { collect, next, serve } from "../support/sockets.js";
import { chromiumTool, describeWith } from "../support/tools.js";

const parser = configure({ extensions: [uuid(), box] });

/** An adaptive server, whose page has `io` and `sockpack` from script tags. */
function serveScriptTag() {
  const script = readFileSync(
    createRequire(import.meta.url).resolve("sockpack/dist/sockpack.min.js"),
  );
  const http = createServer(({ url }, response) => {
    const type = url === "/" ? "text/html" : "text/javascript";
    response.writeHead(200, {
      "content-security-policy": "default-src 'self'",
      "content-type": type,
    });
    response.end(
      url === "/"
        ? '<script src="/socket.io/socket.io.js"></script><script src="/s.js"></script>'
        : script,
    );
  });
  return serve({ parser: configure({ wire: "adaptive" }) }, http);
}

describeWith(chromiumTool, "in a browser, with no unsafe-eval", () => {
  const browser = useChromium();

  async function open(url) {
    const page = await browser().newPage();
    const problems = collect(page, "pageerror");
    page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
    onTestFinished(async () => {
      await page.close();
      expect(problems).toEqual([]);
    });
    const response = await page.goto(url);
    expect(response.headers()["content-security-policy"]).toMatch(
      /^default-src 'self'(?!.*unsafe)/,
    );
    return page;
  }

  /** A page that has the package's exports, `io`, `Box` and `box` as `kit`. */
  async function openKit(prepare = () => {}) {
    const contents = `export * from "sockpack"; export * from "sockpack/ws"; export * from "sockpack/stream";
      export { io } from "socket.io-client"; export { Box, box } from "./test/support/money.ts";`;
    const [{ text }] = buildSync({
      stdin: { contents, resolveDir: "." },
      bundle: true,
      write: false,
      globalName: "kit",
    }).outputFiles;
    const http = createServer((request, response) => {
      const isScript = request.url === "/kit.js";
      response.writeHead(200, {
        "content-security-policy": "default-src 'self'",
        "content-type": isScript ? "text/javascript" : "text/html",
      });
      response.end(
        isScript
          ? text
          : request.url === "/data"
            ? parser.codec.encode([1, new Date(5)])
            : '<script src="/kit.js"></script>',
      );
    });
    const server = await serve({ parser, destroyUpgrade: false }, http);
    prepare(server.io);
    return { ...server, http, page: await open(server.url) };
  }

  test.each([
    ["websocket", "compact", false],
    ["polling", "standard", false],
    ...ifLong(["websocket", "standard", false], ["websocket", "standard", true]),
  ])(
    "Files and Blobs arrive whole and in order over %s, %s, base64: %s",
    async (transport, wire, forceBase64) => {
      const { io, page } = await openKit();
      const seen = [];
      io.on("connection", (socket) => socket.on("e", (value) => seen.push(value)));
      await page.evaluate(
        async ([transport, wire, forceBase64]) => {
          const parser = kit.configure({ wire, extensions: [kit.uuid(), kit.box] });
          const socket = kit.io({ parser, transports: [transport], forceBase64 });
          await new Promise((resolve) => socket.on("connect", resolve));
          const blob = (size) => new Blob([new Uint8Array(size).fill(size)]);
          for (const size of [500_000, 0, 300]) {
            socket.emit("e", [
              { é: blob(size), b: "é".repeat(20) },
              { é: new File(["file"], "a.txt"), b: new kit.Box([blob(3), new kit.Box(blob(300))]) },
            ]);
            socket.emit("e", size);
          }
        },
        [transport, wire, forceBase64],
      );
      const filled = (size) => Buffer.alloc(size, size);
      const expected = [500_000, 0, 300].flatMap((size) => [
        [
          { é: filled(size), b: "é".repeat(20) },
          { é: Buffer.from("file"), b: new Box([filled(3), new Box(filled(300))]) },
        ],
        size,
      ]);
      await expect.poll(() => seen.length, { timeout: 10_000 }).toBe(expected.length);
      expect(seen.map((value) => (Array.isArray(value) ? value[0].é.length : value))).toEqual([
        500_000, 500_000, 0, 0, 300, 300,
      ]);
      expect(parser.codec.encode(seen).equals(parser.codec.encode(expected))).toBe(true);
    },
  );

  test("a reference reaches back over a Blob, and a Temporal value is the browser's own", async () => {
    const { page } = await openKit();
    const outcome = await page.evaluate(async () => {
      const { Encoder, Decoder } = kit.configure({
        extensions: [kit.references(), kit.set(), kit.temporal()],
      });
      const [shared, blob] = [{ a: 1 }, new Blob([new Uint8Array(70_000)])];
      const data = [
        "e",
        shared,
        new Set([blob, shared]),
        blob,
        shared,
        new Temporal.PlainDate(2030, 1, 2),
      ];
      const frame = await new Encoder().encode({ type: 2, nsp: "/", data })[0].arrayBuffer();
      let copy = null;
      new Decoder().on("decoded", (packet) => (copy = packet.data)).add(frame);
      const [, first, set, bytes, last, date] = copy;
      return [first === last, set.has(first), set.has(bytes), bytes.byteLength, date.dayOfWeek];
    });
    expect(outcome).toEqual([true, true, true, 70_000, 3]);
  });

  test.each([...ifLong([["websocket"]], [["polling"]]), [["polling", "websocket"]]])(
    "the adaptive wire is read over %j, and again after a reconnection",
    async (transports) => {
      const adaptive = configure({ wire: "adaptive" });
      const { io, page } = await openKit((server) =>
        serveAdaptive(server, adaptive, { strings: true }),
      );
      const rows = Array.from({ length: 8 }, (_, id) => ({
        id,
        größe: "recurs",
        at: new Date(id),
      }));
      io.on("connection", (socket) => {
        for (const row of rows) socket.emit("row", row);
      });
      const { seen, sizes } = await page.evaluate(async (transports) => {
        const socket = kit.io({ parser: kit.configure({ wire: "adaptive" }), transports });
        const [seen, sizes] = [[], []];
        for (const wanted of [8, 16]) {
          socket.connect().io.engine.on("data", (frame) => sizes.push(frame.byteLength));
          await new Promise((resolve) =>
            socket.on("row", (row) => seen.push(row) === wanted && resolve()),
          );
          socket.off("row").disconnect();
        }
        return { seen, sizes };
      }, transports);
      expect(seen).toEqual([...rows, ...rows]);
      // Five bytes of head and record, an id, a string's slot and a timestamp.
      expect(sizes.at(-1)).toBe(5 + 1 + 2 + 10);
    },
  );

  test.each([
    [["polling", "websocket"], false],
    [["polling"], false],
    ...ifLong([["websocket"], false], [["websocket"], true]),
  ])(
    "a page writes deltas over %j, base64: %s, and a Blob goes whole between them",
    async (transports, forceBase64) => {
      const upstream = configure({ wire: "adaptive", upstream: deltas() });
      const { io, page } = await openKit((server) => serveAdaptive(server, upstream));
      const [seen, frames] = [[], []];
      io.on("connection", (socket) => {
        socket.conn.on("data", (frame) => frames.push(frame));
        socket.on("e", (value, ack) => ack(seen.push(value)));
      });
      const text = randomBytes(1500).toString("base64");
      await page.evaluate(
        async ([transports, forceBase64, text]) => {
          const parser = kit.configure({ wire: "adaptive", upstream: kit.deltas() });
          const socket = kit.io({ parser, transports, forceBase64 });
          for (let n = 0; n < 30; n++) {
            const file = n % 10 === 5 ? new Blob([`file ${n}`]) : Uint8Array.of(n);
            await socket.emitWithAck("e", { n, text, file });
          }
        },
        [transports, forceBase64, text],
      );
      const fileOf = (n) => (n % 10 === 5 ? Buffer.from(`file ${n}`) : Buffer.of(n));
      expect(seen).toEqual(many(30, (n) => ({ n, text, file: fileOf(n) })));
      const long = frames.flatMap(({ length }, n) => (length > 50 ? [n] : []));
      expect(long).toEqual([0, 5, 15, 25]);
    },
  );

  test.each(["websocket", ...ifLong("polling")])(
    "deltas are read from the script-tag file, over %s",
    async (transport) => {
      const { io, url } = await serveScriptTag();
      const { stats } = accelerate(io);
      const file = randomBytes(5000);
      io.on("connection", (socket) => {
        for (let tick = 0; tick < 20; tick++) socket.emit("state", { tick, file });
      });
      const seen = await (await open(url)).evaluate((transport) => {
        const socket = io({
          parser: sockpack.configure({ wire: "adaptive" }),
          transports: [transport],
        });
        const all = [];
        return new Promise((resolve) =>
          socket.on("state", ({ tick, file }) => {
            all.push([tick, new Uint8Array(file).join()]);
            structuredClone(file, { transfer: [file] });
            if (tick === 19) resolve(all);
          }),
        );
      }, transport);
      expect(seen).toEqual(Array.from({ length: 20 }, (_, tick) => [tick, file.join()]));
      expect(stats()[0].bytes).toBeLessThan(6000);
    },
  );

  test.each([[["polling", "websocket"]], ...ifLong([["websocket"]], [["polling"]])])(
    "the script-tag file reads version 4 over %j: its own events, a room's and a relay's",
    async (transports) => {
      const server = await serveScriptTag();
      accelerate(server.io);
      await joinMany(server, 5, { parser: configure({ wire: "adaptive" }) });
      const events = Object.values(SIMULATIONS).flatMap((simulation) => traceOf(simulation(5), 60));
      const page = await open(server.url);
      const accepted = next(server.io, "connection");
      const result = page.evaluate((transports) => {
        const socket = io({ parser: sockpack.configure({ wire: "adaptive" }), transports });
        const [seen, frames] = [[], []];
        socket.io.engine.on("data", (frame) => frames.push([...new Uint8Array(frame)]));
        socket.onAny((...items) => seen.push(items));
        return new Promise((resolve) =>
          socket.on("end", () => resolve(JSON.stringify({ seen, frames }))),
        );
      }, transports);
      const socket = await accepted;
      for (const [at, items] of events.entries())
        await turn([socket, server.io, server.io, socket.broadcast][at % 4].emit(...items));
      socket.emit("end");

      const { seen, frames } = JSON.parse(await result);
      expect(seen).toEqual([...events.filter((_, at) => at % 4 < 3), ["end"]]);
      expect(frames.flatMap((frame) => operationsOf(Buffer.from(frame)))).toEqual(
        expect.arrayContaining(["lane", "learn", "skip", "coded"]),
      );
      expect(sizeOf(frames)).toBeLessThan(JSON.stringify(seen).length / 4);
    },
  );

  test.each([
    ["sockpack.min.js", "websocket"],
    ...ifLong(["sockpack.min.js", "polling"], ["sockpack.esm.min.js", "websocket"]),
    ["sockpack.esm.min.js", "polling"],
  ])("a page with no bundler loads %s, and talks over %s", async (name, transport) => {
    const path = createRequire(import.meta.url).resolve(`sockpack/dist/${name}`);
    const tag = name.includes("esm")
      ? '<script type="module" src="/page.js"></script>'
      : `<script src="/${name}"></script>`;
    const files = {
      // Another library's `Buffer` must make no difference.
      "/polyfill.js": "globalThis.Buffer = class extends Uint8Array {};",
      "/page.js": `import * as all from "/${name}"; globalThis.sockpack = all;`,
      [`/${name}`]: readFileSync(path, "utf8"),
    };
    const http = createServer(({ url }, response) => {
      response.writeHead(200, {
        "content-security-policy": "default-src 'self'",
        "content-type": url in files ? "text/javascript" : "text/html",
      });
      response.end(
        files[url] ??
          `<script src="/polyfill.js"></script><script src="/socket.io/socket.io.js"></script>${tag}`,
      );
    });
    const { io, url } = await serve({ parser }, http);
    const seen = [];
    io.on("connection", (socket) =>
      socket.on("echo", (value, ack) => seen.push(value) && ack(value)),
    );
    const page = await open(url);

    const result = await page.evaluate(async (transport) => {
      const { configure, decode, encode, Uuid, uuid } = sockpack;
      const options = { transports: [transport], forceNew: true };
      const typed = io({ ...options, parser: configure({ extensions: [uuid()] }) });
      const sent = Uuid.random();
      const [id, file] = await typed.emitWithAck("echo", [sent, new File(["é"], "a.txt")]);
      return {
        names: Object.keys(sockpack).sort(),
        sameId: id instanceof Uuid && id.equals(sent),
        file: [file.constructor.name, new TextDecoder().decode(file)],
        at: await io({ ...options, parser: sockpack }).emitWithAck("echo", new Date(5)),
        codec: [encode("é").constructor.name, decode(encode("é"))],
      };
    }, transport);

    expect(seen).toEqual([[expect.any(Uuid), Buffer.from("é")], new Date(5)]);
    expect(result).toEqual({
      names: Object.keys({
        ...(await import("sockpack")),
        ...(await import("sockpack/codec")),
      }).sort(),
      sameId: true,
      file: ["ArrayBuffer", "é"],
      at: new Date(5),
      codec: ["Uint8Array", "é"],
    });
    expect(files[`/${name}`]).toContain(`//# sourceMappingURL=${name}.map`);
    const { sources, sourcesContent } = JSON.parse(readFileSync(`${path}.map`, "utf8"));
    expect(sources.filter((source) => source.endsWith("/node-buffer.js"))).toEqual([]);
    expect(sourcesContent.join()).toContain("function configure(");
  });

  test.each([0, 1])(
    "page %i of the manual's pages with no bundler works as written",
    async (index) => {
      const [, html] = [
        ...readFileSync("docs/browsers.md", "utf8").matchAll(/^```html\n(.*?)^```/gms),
      ][index];
      const http = createServer(({ url }, response) => {
        const isScript = /^\/sockpack(\.esm)?\.min\.js$/.test(url);
        response.writeHead(200, { "content-type": isScript ? "text/javascript" : "text/html" });
        response.end(isScript ? readFileSync(`dist${url}`) : html);
      });
      const { io, url } = await serve({ parser }, http);
      io.on("connection", (socket) => socket.on("time", (ack) => ack(new Date(0))));
      // Its scripts are inline, so this page has no content security policy.
      const page = await browser().newPage();
      onTestFinished(() => page.close());
      const logged = collect(page, "console");
      await page.goto(url);
      await expect.poll(() => logged.map((message) => message.text())).toEqual(["1970"]);
    },
  );

  test('an engine whose binaryType is "blob" closes with INVALID_INPUT', async () => {
    const { io, page } = await openKit();
    io.on("connection", (socket) => socket.emit("hello"));
    const code = await page.evaluate(
      () =>
        new Promise((resolve) => {
          const parser = kit.configure({ onError: ({ code }) => resolve(code) });
          kit.io({ parser, reconnection: false }).io.engine.binaryType = "blob";
        }),
    );
    expect(code).toBe("INVALID_INPUT");
  });

  test("a channel talks to ws, waits for a full buffer, and closes with a code that browsers allow", async () => {
    const { http, page } = await openKit();
    const sockets = new WebSocketServer({ noServer: true });
    const accepted = next(sockets, "connection");
    http.on("upgrade", (...args) =>
      sockets.handleUpgrade(...args, (socket) => sockets.emit("connection", socket)),
    );
    const result = page.evaluate(async () => {
      const { codec } = kit.configure({ extensions: [kit.uuid()] });
      const peer = kit.channel(new WebSocket(`ws://${location.host}/plain`), { codec });
      await peer.send(kit.Uuid.random());
      await peer.send(new Uint8Array(3e6));
      const types = [];
      for await (const value of peer) types.push(value.constructor.name);
      const fetched = await kit.decodeAsync((await fetch("/data")).body);
      return { types, code: (await peer.closed).error.code, fetched };
    });
    const socket = await accepted;
    const peer = channel(socket, { codec: parser.codec });
    peer.on("message", (value) => {
      peer.send(value);
      if (!(value instanceof Uuid)) socket.send(Buffer.of(0xc1));
    });
    expect(await result).toEqual({
      types: [expect.stringContaining("Uuid"), "Uint8Array"],
      code: "INVALID_FORMAT",
      fetched: [1, new Date(5)],
    });
    expect((await peer.closed).code).toBe(4007);
  });
});
