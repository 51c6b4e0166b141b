// A client with `jsonServers`, against each kind of server. rolling-deploy.test.ts has it in a cluster.
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { buildSync } from "esbuild";
import { Server } from "socket.io";
import { configure, DecodeError, deltas } from "sockpack";
import { accelerate, acceptJsonClients, serveAdaptive, validateEvents } from "sockpack/server";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { useChromium } from "../support/chromium.js";
import { rawClient } from "../support/raw-client.js";
import { importReleased, releasedTool } from "../support/released.mjs";
import { accelerated, join, many, stateOf } from "../support/room.js";
import { collect, connect, dial, listen, next, serve } from "../support/sockets.js";
import {
  chromiumTool,
  describeWith,
  moduleArgs,
  OLDEST,
  oldestTool,
  pythonTool,
  run,
  start,
} from "../support/tools.js";

const require = createRequire(import.meta.url);
const OFFER = "\t    ";
const RETRIES = { reconnection: true, reconnectionDelay: 1, reconnectionDelayMax: 5 };
const TRANSPORTS = [[["websocket"]], [["polling"]], [["polling", "websocket"]]];
const auth = { token: "open sesame" };
const adaptive = (options) => configure({ wire: "adaptive", ...options });
const tolerant = (options) => adaptive({ jsonServers: true, ...options });
const formatOf = (frame) => (typeof frame === "string" ? "json" : "msgpack");

/** The frames that the client's next connection gets. */
function framesOf(client) {
  const frames = [];
  client.io.once("open", () => client.io.engine.on("data", (frame) => frames.push(frame)));
  return frames;
}

/** Gives the URL of the app that `expectToWork` needs. */
async function serveApp(options, setUp = () => {}, ServerClass = Server) {
  const { http, url } = await listen();
  const io = new ServerClass(http, options);
  onTestFinished(() => {
    io.close();
    http.closeAllConnections();
  });
  setUp(io);
  for (const namespace of [io.of("/"), io.of("/team")]) {
    namespace.use(({ handshake }, done) =>
      done(
        handshake.auth.token === auth.token
          ? undefined
          : Object.assign(new Error("Wrong token"), { data: { retry: false } }),
      ),
    );
    namespace.on("connection", (socket) => {
      socket.on("echo", (value, ack) => ack(value));
      socket.on("ask", (value) => socket.emit("question", value, (it) => socket.emit("told", it)));
      socket.on("leave", () => socket.disconnect());
    });
  }
  return url;
}

const PYTHON_APP = `
import socket, socketio
from aiohttp import web
server = socketio.AsyncServer()
class App(socketio.AsyncNamespace):
    async def on_connect(self, sid, environ, auth=None):
        if (auth or {}).get("token") != "open sesame":
            raise socketio.exceptions.ConnectionRefusedError("Wrong token", {"retry": False})
    async def on_echo(self, sid, value):
        return value
    async def on_ask(self, sid, value):
        async def tell(it):
            await self.emit("told", it, to=sid)
        await self.emit("question", value, to=sid, callback=tell)
    async def on_leave(self, sid):
        await self.disconnect(sid)
for name in ["/", "/team"]:
    server.register_namespace(App(name))
app = web.Application()
server.attach(app)
listener = socket.create_server(("127.0.0.1", 0))
print(listener.getsockname()[1], flush=True)
web.run_app(app, sock=listener, print=None)
`;

async function expectToWork(url, format, transports, open = dial) {
  const onError = vi.fn();
  const options = { parser: tolerant({ onError }), transports };
  const main = open(url, { ...options, auth });
  const frames = framesOf(main);
  // Both ask before the server has answered either.
  const team = main.io.socket("/team", { auth });
  team.connect();
  const values = [
    { text: 'größer 🙂 "}\u2028', list: [1.5, null, true] },
    { files: [Buffer.from("one"), { deep: Buffer.of(0, 255) }] },
  ];
  for (const client of [main, team]) {
    client.on("question", (value, ack) => ack(value));
    for (const value of values) {
      expect(await new Promise((resolve) => client.emit("echo", value, resolve))).toEqual(value);
      expect(await next(client.emit("ask", value), "told")).toEqual(value);
    }
  }
  expect(await next(team.emit("leave"), "disconnect")).toBe("io server disconnect");
  await next(team.connect(), "connect");
  expect(await new Promise((resolve) => team.emit("echo", 1, resolve))).toBe(1);
  const refusal = await next(open(url, options), "connect_error");
  expect([refusal.message, refusal.data]).toEqual(["Wrong token", { retry: false }]);
  expect([formatOf(frames[0]), onError.mock.calls]).toEqual([format, []]);
}

describe.each(TRANSPORTS)(
  "events, acks, binary, auth and namespaces work over %j",
  (transports) => {
    const parser = adaptive();
    test.each([
      ["the default parser", "json", {}, undefined],
      ["accelerate alone", "json", {}, accelerate],
      ["the parser alone", "msgpack", { parser }, undefined],
      ["the compact wire", "msgpack", { parser: configure({ wire: "compact" }) }, undefined],
      ["acceptJsonClients alone", "json", { parser }, (io) => acceptJsonClients(io, parser)],
      ["serveAdaptive alone", "msgpack", { parser }, (io) => serveAdaptive(io, parser)],
      ["jsonClients: false", "msgpack", { parser }, (io) => accelerate(io, { jsonClients: false })],
      ["the parser and accelerate", "msgpack", { parser }, accelerate],
    ])("with %s, in %s", async (_, format, options, setUp) =>
      expectToWork(await serveApp(options, setUp), format, transports),
    );

    describeWith(releasedTool, "with release 1.2.0", () => {
      test("and accelerate, in json", async () => {
        const { configure } = await importReleased("parser", "1.2.0");
        const { accelerate } = await importReleased("server", "1.2.0");
        const url = await serveApp({ parser: configure({ wire: "adaptive" }) }, accelerate);
        await expectToWork(url, "json", transports);
      });
    });

    describeWith(oldestTool, "with the oldest Socket.IO", () => {
      test("as the server", async () => {
        const url = await serveApp({}, undefined, require(`${OLDEST}/socket.io`).Server);
        await expectToWork(url, "json", transports);
      });

      test.each(["json", "msgpack"])("as the client, in %s", async (format) => {
        function open(url, options) {
          const { io } = require(`${OLDEST}/socket.io-client`);
          const client = io(url, { forceNew: true, reconnection: false, ...options });
          onTestFinished(() => void client.disconnect());
          return client;
        }
        const url = await serveApp(format === "json" ? {} : { parser }, accelerate);
        await expectToWork(url, format, transports, open);
      });
    });
  },
);

const python = pythonTool();
describeWith(python, "python-socketio on its default serializer", () => {
  test("serves the client on each transport", async () => {
    const url = `http://127.0.0.1:${await start(python.found, ["-c", PYTHON_APP])}`;
    for (const [transports] of TRANSPORTS) await expectToWork(url, "json", transports);
  });
});

describe("with a server on the default parser", () => {
  test("the client writes the frames that the default parser would", async () => {
    const server = await serve();
    const file = Buffer.from("file");
    const values = [
      [new Date(0), undefined, Number.NaN, new Map([[1, 2]]), { gone: undefined }, "\ud83d"],
      [file, { file }, [new Uint8Array(0)], Float32Array.of(1.5), Uint8Array.of(1).buffer],
      [Uint8Array.of(1, 2, 3).subarray(1), new DataView(new ArrayBuffer(2)), null],
    ];
    async function written(options) {
      const { client, socket } = await connect(server, { transports: ["websocket"], ...options });
      const frames = collect(socket.conn, "data");
      for (const items of values) client.emit("e", ...items).emit(7, ...items, () => {});
      await next(socket, "disconnect", client.disconnect());
      return frames;
    }
    expect(await written({ parser: tolerant() })).toEqual(await written({}));
  });

  test("a Buffer is not spelled out as numbers on its way", async () => {
    const { client, socket } = await connect(await serve(), { parser: tolerant() });
    const toJSON = vi.spyOn(Buffer.prototype, "toJSON");
    onTestFinished(() => toJSON.mockRestore());
    const file = Buffer.from("file");
    class Pair extends Array {
      constructor([first, second]) {
        super(first, second);
      }
    }
    client.emit("e", { file, list: new Pair([file, 1]) }, file);
    expect(toJSON).not.toHaveBeenCalled();
    expect(await next(socket, "e")).toEqual({ file, list: [file, 1] });
  });

  test.each([ArrayBuffer, Uint8Array])("binary takes the form of option %o", async (Form) => {
    const parser = tolerant({ binary: Form.name });
    const { client, socket } = await connect(await serve(), { parser });
    socket.emit("e", Buffer.of(1, 2));
    const got = await next(client, "e");
    expect([got.constructor, [...new Uint8Array(got)]]).toEqual([Form, [1, 2]]);
  });

  const binary = Buffer.of(1);
  const withAttachment = (num) => [`51-["e",{"_placeholder":true,"num":${num}}]`, binary];
  test.each([
    ["an unknown type", ['9["e"]']],
    ["JSON that is cut short", ['2["e",']],
    ["an event with no data", ["2"]],
    ["an event that is an object", ['2{"0":"e"}']],
    ["a reserved name", ['2["disconnect","forged"]']],
    ["a name that is an object", ['2[{"toString":1}]']],
    ["an ack that is no array", ['30{"length":1e9}']],
    ["an answer that is an array", ["0[]"]],
    ["a refusal that is null", ["4null"]],
    ["binary that no packet awaits", [binary]],
    ["text in place of an attachment", [withAttachment(0)[0], '2["e"]']],
    ["an attachment that was not sent", withAttachment(1)],
    ["a property in place of an attachment", withAttachment('"splice"')],
    ["attachments in deep nesting", [`51-["e",${"[".repeat(1e5)}${"]".repeat(1e5)}]`, binary]],
    ["too many arguments", [`2["e",${many(200)}]`], "MAX_ARGUMENTS"],
  ])("%s is a DecodeError", async (_, frames, code = "INVALID_PACKET") => {
    const onError = vi.fn();
    const { client, socket, seen } = await join(await serve(), { parser: tolerant({ onError }) });
    for (const frame of frames) socket.conn.write(frame);
    socket.disconnect();
    expect(await next(client, "disconnect")).toBe("parse error");
    expect(onError.mock.calls).toEqual([[expect.any(DecodeError)]]);
    expect([onError.mock.calls[0][0].code, seen]).toEqual([code, []]);
  });
});

describe("with a sockpack server", () => {
  test("deltas come after one frame from the client, and go both ways", async () => {
    const server = await accelerated({ parser: adaptive({ upstream: deltas() }) });
    const state = (n) => stateOf(n, 5000);
    server.io.on("connection", (socket) => many(2, (n) => socket.emit("e", state(n))));
    const accepted = next(server.io.engine, "connection").then((conn) => collect(conn, "data"));
    const parser = tolerant({ upstream: deltas() });
    const client = dial(server.url, { parser, transports: ["websocket"] });
    const [frames, seen, sent] = [framesOf(client), collect(client, "e"), await accepted];
    await expect.poll(() => seen).toEqual(many(2, state));
    expect(sent).toEqual([`0{}${OFFER}`]);
    const heard = collect(server.io.sockets.sockets.get(client.id), "e");
    for (const value of seen) client.emit("e", value);
    await expect.poll(() => heard).toEqual(seen);
    expect(Math.max(frames.at(-1).length, sent.at(-1).length)).toBeLessThan(100);
  });

  test("auth goes as JSON, whenever a namespace is joined", async () => {
    const { io, url } = await accelerated();
    const sockets = collect(io.of(/^\/\d$/), "connection");
    const auth = { at: new Date(0) };
    const first = dial(`${url}/1`, { parser: tolerant(), auth });
    await next(first, "connect");
    await next(first.io.socket("/2", { auth }), "connect");
    const asJson = { at: auth.at.toJSON() };
    expect(sockets.map(({ handshake }) => handshake.auth)).toEqual([asJson, asJson]);
  });

  test("validateEvents checks the offer's auth", async () => {
    const server = await accelerated();
    validateEvents(server.io, {}, { auth: z.object({ token: z.string() }), onInvalid() {} });
    const parser = tolerant();
    expect((await connect(server, { parser, auth })).socket.handshake.auth).toEqual(auth);
    const stranger = dial(server.url, { parser, auth: { token: 1 } });
    expect(await next(stranger, "connect_error")).toBeInstanceOf(Error);
  });

  test("an ack for the last connection does not cost the next, as on the default parser", async () => {
    async function outcome(serverOptions, options) {
      const server = await accelerated(serverOptions);
      const { client, socket } = await join(server, options);
      const ack = await next(client, "e", socket.emit("e", vi.fn()));
      client.disconnect().connect();
      server.io.once("connection", (socket) => {
        ack("late");
        socket.on("echo", (ack) => ack("connected"));
      });
      return client.emitWithAck("echo").catch(({ message }) => message);
    }
    expect(await outcome({ parser: undefined }, { parser: undefined })).toBe("connected");
    expect(await outcome({}, { parser: tolerant() })).toBe("connected");
  });

  describe.each([
    ["the parser alone", () => {}],
    ["accelerate", accelerate],
  ])("and %s, an offer is refused for", (_, setUp) => {
    test.each([
      ["a long string", `0{"a":"${"x".repeat(101)}"}${OFFER}`, "MAX_LENGTH"],
      ["a long key", `0{"${"x".repeat(101)}":1}${OFFER}`, "MAX_LENGTH"],
      ["a long array", `0{"a":[${many(11)}]}${OFFER}`, "MAX_LENGTH"],
      ["its depth", `0{"a":${"[".repeat(1e4)}${"]".repeat(1e4)}}${OFFER}`, "MAX_DEPTH"],
      ["broken JSON", `0{"a"}${OFFER}`, "INVALID_PACKET"],
    ])("%s", async (_, frame, code) => {
      const onError = vi.fn();
      const parser = adaptive({ maxStrLength: 100, maxArrayLength: 10, onError });
      const server = await serve({ parser });
      setUp(server.io);
      const sockets = collect(server.io, "connection");
      const { send, closed } = await rawClient(server);
      send(frame);
      await closed;
      expect([onError.mock.calls, sockets]).toEqual([[[expect.objectContaining({ code })]], []]);
    });
  });

  test.each([`2["e",{}]`, `2{}${OFFER}`, "0/team,{}"])(
    "an offer lets no other text in: %j",
    async (frame) => {
      const onError = vi.fn();
      const server = await accelerated({ parser: adaptive({ onError }) });
      const { send, closed } = await rawClient(server);
      await next(server.io, "connection", send(`0{}${OFFER}`));
      send(frame);
      await closed;
      expect(onError.mock.calls).toEqual([[expect.objectContaining({ code: "TEXT_FRAME" })]]);
    },
  );
});

test.each(TRANSPORTS)("a session is recovered in another format, over %j", async (transports) => {
  // Two nodes, which share the store of their adapters as a cluster's do.
  const options = { connectionStateRecovery: {} };
  const nodes = [await serve(options), await accelerated(options)];
  const { sessions, packets } = nodes[0].io.sockets.adapter;
  Object.assign(nodes[1].io.sockets.adapter, { sessions, packets });
  const client = dial(nodes[0].url, { parser: tolerant(), transports });
  const seen = collect(client, "e");
  await next(client, "connect");
  const sent = [];
  const emit = ({ io }) => io.emit("e", sent[sent.push({ file: Buffer.of(sent.length) }) - 1]);
  for (const at of [0, 1, 0]) {
    const [from, to] = [nodes[at], nodes[1 - at]];
    await next(client, "e", emit(from));
    await next(from.io.sockets.sockets.get(client.id), "disconnect", client.io.engine.close());
    many(2, () => emit(from));
    client.io.uri = to.url;
    client.io.opts.port = to.port;
    const frames = framesOf(client);
    await next(client.connect(), "connect");
    expect([client.recovered, formatOf(frames[0])]).toEqual([true, at ? "json" : "msgpack"]);
    await expect.poll(() => seen).toEqual(sent);
  }
});

describeWith(chromiumTool, "in Chromium", () => {
  const browser = useChromium();

  test.each(["json", "msgpack"])("a Blob and a File are sent in %s", async (format) => {
    const contents = `export { io } from "socket.io-client"; export { configure } from "sockpack";`;
    const [bundle] = buildSync({
      stdin: { contents, resolveDir: "." },
      alias: { sockpack: "./dist/esm/parser/index.js" },
      bundle: true,
      globalName: "bundle",
      write: false,
    }).outputFiles;
    const http = createServer((_, response) => response.end("<!doctype html>"));
    const server = await accelerated(format === "json" ? { parser: undefined } : {}, {}, http);
    server.io.on("connection", (socket) =>
      socket.on("echo", (files, ack) => ack([server.formatOf(socket), files])),
    );
    const page = await browser().newPage();
    await page.goto(server.url);
    await page.addScriptTag({ content: bundle.text });
    for (const transport of ["websocket", "polling"]) {
      const answer = await page.evaluate(async (transport) => {
        const { io, configure } = globalThis.bundle;
        const parser = configure({ wire: "adaptive", jsonServers: true });
        const client = io({ parser, transports: [transport], forceNew: true });
        const sent = [new Blob(["blob"]), new File(["file"], "name"), Uint8Array.of(33)];
        const [format, files] = await client.emitWithAck("echo", sent);
        return [format, files.map((file) => `${file} ${new TextDecoder().decode(file)}`)];
      }, transport);
      const files = ["blob", "file", "!"].map((text) => `[object ArrayBuffer] ${text}`);
      expect(answer).toEqual([format, files]);
    }
  });
});

test.each(["standard", "compact", "notepack"])("the option is refused on the %s wire", (wire) => {
  expect(() => configure({ wire, jsonServers: true })).toThrow(/jsonServers need wire: "adaptive"/);
});

describe("a client without the option", () => {
  /** Gives how many errors had been reported as each connection opened. */
  async function reportsWith(server, count, options) {
    const onError = vi.fn();
    const client = dial(server.url, { ...RETRIES, parser: adaptive({ onError }), ...options });
    const reports = [];
    client.io.on("open", () => reports.push(onError.mock.calls.length));
    await expect.poll(() => reports.length).toBeGreaterThanOrEqual(count);
    return { onError, reports: reports.slice(0, count) };
  }

  test.each(TRANSPORTS)("reports the third unanswered connection, over %j", async (transports) => {
    const { onError, reports } = await reportsWith(await serve(), 8, { transports });
    expect(reports).toEqual([0, 0, 0, 1, 1, 1, 1, 1]);
    expect(onError.mock.calls).toEqual([[expect.any(DecodeError)]]);
    expect(onError.mock.calls[0][0]).toMatchObject({
      code: "NO_ANSWER",
      message: expect.stringContaining("jsonServers"),
    });
  });

  test("counts again after each answer", async () => {
    const server = await accelerated();
    const answers = [false, false, true, false, false, true, true, true, false, false, false];
    server.io.use((socket, done) => (answers.shift() ? done() : socket.conn.close()));
    server.io.on("connection", ({ conn }) => conn.close());
    const { reports } = await reportsWith(server, 12, { transports: ["websocket"] });
    expect(reports).toEqual([...many(11, () => 0), 1]);
  });

  test("reports nothing of a server that is down", async () => {
    const { http, url } = await listen();
    http.on("connection", (connection) => connection.destroy());
    onTestFinished(() => void http.close());
    const onError = vi.fn();
    const client = dial(url, {
      ...RETRIES,
      reconnectionAttempts: 6,
      parser: adaptive({ onError }),
    });
    await next(client.io, "reconnect_failed");
    expect(onError.mock.calls).toEqual([]);
  });

  test("goes on reconnecting if onError throws", async () => {
    const script = `
      import { io } from "socket.io-client";
      import { configure } from "sockpack";
      process.on("uncaughtException", ({ code }) => console.log(code));
      const parser = configure({ onError(error) { throw error; } });
      const client = io("${(await serve()).url}", { parser, ...${JSON.stringify(RETRIES)} });
      let opens = 0;
      client.io.on("open", () => ++opens === 5 && client.disconnect());
      process.on("exit", () => console.log(opens));`;
    expect((await run(process.execPath, moduleArgs(script))).stdout).toBe("NO_ANSWER\n5\n");
  });

  test("warns once in a process that has no onError", async () => {
    const script = `
      import { io } from "socket.io-client";
      import * as parser from "sockpack";
      for (const _ of [1, 2]) {
        const client = io("${(await serve()).url}", { parser, forceNew: true, ...${JSON.stringify(RETRIES)} });
        let opens = 0;
        client.io.on("open", () => ++opens === 5 && client.disconnect());
      }`;
    const { stderr } = await run(process.execPath, moduleArgs(script));
    expect(stderr).toMatch(/^sockpack lost a connection: .*jsonServers.*\n$/);
  });
});
