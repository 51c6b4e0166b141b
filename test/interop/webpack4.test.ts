// webpack 4 reads no `exports` and parses no `??`. It builds an app here with no configuration, and
// Chromium runs what it wrote.
import { randomBytes } from "node:crypto";
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { configure, richTypes, Uuid, uuid } from "sockpack";
import { accelerate } from "sockpack/server";
import { channel } from "sockpack/ws";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { WebSocketServer } from "ws";
import { useChromium } from "../support/chromium.js";
import { ifLong } from "../support/size.js";
import { collect, serve } from "../support/sockets.js";
import { chromiumTool, describeWith, OLDEST, oldestTool, run } from "../support/tools.js";

const IMPORTS = {
  "socket.io-client": "io",
  sockpack: "configure, richTypes, Uuid, uuid",
  "sockpack/codec": "decode, DecodeError, encode",
  "sockpack/stream": "decodeAsync",
  "sockpack/ws": "channel",
  "sockpack/inspect": "inspect",
};

/** An entry file that puts the imports on the page as `kit`. */
function entryFile(how) {
  const lines = Object.entries(IMPORTS).map(([path, names]) =>
    how === "import"
      ? `import { ${names} } from "${path}";`
      : `const { ${names} } = require("${path}");`,
  );
  return `${lines.join("\n")}\nwindow.kit = { ${Object.values(IMPORTS)} };`;
}

// What `webpack --mode production` does. Its defaults are src/index.js and dist/main.js.
const WEBPACK = `require(${JSON.stringify(`${OLDEST}/webpack`)})({ mode: "production" }, (error, stats) => {
  if (error) throw error;
  console.log(JSON.stringify(stats.toJson({ source: false, maxModules: Infinity })));
});`;

async function build(app, how) {
  for (const file of ["dist", "package.json"])
    cpSync(file, join(app, "node_modules/sockpack", file), { recursive: true });
  for (const name of ["socket.io-client", "@socket.io"])
    symlinkSync(resolve("node_modules", name), join(app, "node_modules", name));
  mkdirSync(join(app, "src"));
  writeFileSync(join(app, "src/index.js"), entryFile(how));
  const { stdout, stderr } = await run(process.execPath, ["-e", WEBPACK], { cwd: app });
  expect(stdout, stderr).not.toBe("");
  return JSON.parse(stdout);
}

describeWith(oldestTool, "webpack 4", () => {
  describe.each(["import", ...ifLong("require")])("through %s", (how) => {
    let [app, report] = [];
    beforeAll(async () => {
      app = mkdtempSync(join(tmpdir(), "sockpack-webpack-"));
      report = await build(app, how);
    });
    afterAll(() => rmSync(app, { recursive: true }));

    test("builds, with the browser's swaps and no polyfill", () => {
      expect(report.errors).toEqual([]);
      expect(report.warnings).toEqual([]);
      const modules = report.modules.flatMap((module) => [module, ...(module.modules ?? [])]);
      const ours = modules
        .map(({ name }) => name)
        .filter((name) => name.includes("/sockpack/dist/"));
      expect(ours.filter((name) => !name.includes("/dist/legacy/"))).toEqual([]);
      expect(new Set(ours.join().match(/[\w-]*(node-buffer|serving)\.js/g))).toEqual(
        new Set(["no-node-buffer.js", "no-serving.js"]),
      );
      const broughtByUs = modules.filter(({ reasons = [] }) =>
        reasons.some(({ moduleName }) => moduleName?.includes("/sockpack/dist/")),
      );
      expect(
        broughtByUs
          .map(({ name }) => name)
          .filter((name) => !/sockpack\/dist|component-emitter/.test(name)),
      ).toEqual([]);
    });

    describeWith(chromiumTool, "in a browser", () => {
      const browser = useChromium();

      async function open() {
        const http = createServer(({ url }, response) => {
          const isScript = url === "/main.js";
          response.writeHead(200, {
            "content-security-policy": "default-src 'self'",
            "content-type": `text/${isScript ? "javascript" : "html"}; charset=utf-8`,
          });
          response.end(
            isScript ? readFileSync(join(app, "dist/main.js")) : '<script src="/main.js"></script>',
          );
        });
        const parser = configure({ wire: "adaptive", extensions: [uuid(), ...richTypes()] });
        const { io, url } = await serve({ parser, destroyUpgrade: false }, http);
        const page = await browser().newPage();
        const problems = collect(page, "pageerror");
        onTestFinished(async () => {
          await page.close();
          expect(problems).toEqual([]);
        });
        await page.goto(url);
        return { http, io, page };
      }

      test.each(["websocket", "polling"])("types and deltas cross %s", async (transport) => {
        const { io, page } = await open();
        const { stats } = accelerate(io);
        const file = randomBytes(5000);
        const states = Array.from({ length: 20 }, (_, tick) => ({
          tick,
          id: Uuid.random(),
          at: new Date(tick),
          serial: 2n ** 70n,
          seats: new Map([["größe 🎉", new Set([tick / 7])]]),
          file,
        }));
        const returned = [];
        io.on("connection", (socket) => {
          socket.on("back", (state) => returned.push(state));
          for (const state of states) socket.emit("state", state);
        });
        const types = await page.evaluate((transport) => {
          const parser = kit.configure({
            wire: "adaptive",
            extensions: [kit.uuid(), ...kit.richTypes()],
          });
          const socket = kit.io({ parser, transports: [transport] });
          return new Promise((resolve) =>
            socket.on("state", (state) => {
              socket.emit("back", state);
              const { tick, id, at, serial, seats } = state;
              if (tick === 19)
                resolve([
                  id instanceof kit.Uuid,
                  at instanceof Date,
                  typeof serial,
                  seats instanceof Map,
                ]);
            }),
          );
        }, transport);
        expect(types).toEqual([true, true, "bigint", true]);
        await expect.poll(() => returned.length).toBe(states.length);
        const inHex = (state) => ({ ...state, file: Buffer.from(state.file).toString("hex") });
        expect(returned.map(inHex)).toEqual(states.map(inHex));
        // The file was sent once, not twenty times.
        expect(stats()[0].bytes).toBeLessThan(2 * file.length);
      });

      test("the subpaths work, and share one codec", async () => {
        const { http, page } = await open();
        const sockets = new WebSocketServer({ noServer: true });
        http.on("upgrade", (...args) =>
          sockets.handleUpgrade(...args, (socket) => {
            const peer = channel(socket);
            peer.on("message", (value) => peer.send(value));
          }),
        );
        const result = await page.evaluate(async () => {
          const bytes = kit.encode({ at: new Date(5) });
          const peer = kit.channel(new WebSocket(`ws://${location.host}/plain`));
          const echo = new Promise((resolve) => peer.on("message", resolve));
          await peer.send(kit.decode(bytes));
          const streamOf = (part) => new Blob([part]).stream();
          const error = await kit
            .decodeAsync(streamOf(Uint8Array.of(0xc1)))
            .catch((error) => error);
          return {
            values: [await echo, await kit.decodeAsync(streamOf(bytes))],
            error: [error instanceof kit.DecodeError, error.name, error.code],
            report: kit.inspect(bytes),
          };
        });
        expect(result).toEqual({
          values: [{ at: new Date(5) }, { at: new Date(5) }],
          error: [true, "DecodeError", "INVALID_FORMAT"],
          report: expect.stringContaining("1970-01-01T00:00:00.005000000Z"),
        });
      });
    });
  });
});
