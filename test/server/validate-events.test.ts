import { setTimeout as sleep } from "node:timers/promises";
import { configure, Uuid, uuid } from "sockpack";
import { acceptJsonClients, serveAdaptive, validateEvents } from "sockpack/server";
import * as v from "valibot";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { collect, connect, dial, next, serve } from "../support/sockets.js";
import { run } from "../support/tools.js";

const parser = configure({ wire: "adaptive", extensions: [uuid()] });
const isSlowlyEven = async (number) => sleep(number % 7, number % 2 === 0);

const LIBRARIES = {
  zod: {
    bid: z.tuple([z.instanceof(Uuid), z.object({ cents: z.number() })]),
    text: z.tuple([z.string().trim()]),
    even: z.tuple([z.number().refine(isSlowlyEven)]),
    auth: z.strictObject({ token: z.string().trim() }),
    slowAuth: z.object({ pin: z.number().refine(isSlowlyEven) }),
  },
  valibot: {
    bid: v.strictTuple([v.instance(Uuid), v.object({ cents: v.number() })]),
    text: v.strictTuple([v.pipe(v.string(), v.trim())]),
    even: v.strictTupleAsync([v.pipeAsync(v.number(), v.checkAsync(isSlowlyEven))]),
    auth: v.strictObject({ token: v.pipe(v.string(), v.trim()) }),
    slowAuth: v.objectAsync({ pin: v.pipeAsync(v.number(), v.checkAsync(isSlowlyEven)) }),
  },
};

const schemaOf = (validate) => ({ "~standard": { version: 1, vendor: "test", validate } });

/** A server whose sockets note each event that reaches `onAny` and a handler, and each refusal. */
async function validating(schemas, options, serverOptions, targetOf = (io) => io) {
  const server = await serve({ parser, ...serverOptions });
  serveAdaptive(server.io, parser);
  acceptJsonClients(server.io, parser);
  const [heard, handled, invalid] = [[], [], []];
  const target = targetOf(server.io);
  const onInvalid = (_, refusal) => {
    invalid.push(refusal);
    refusal.ack?.("refused");
  };
  validateEvents(target, schemas, { onInvalid, ...options });
  target.on("connection", (socket) => {
    socket.onAny((...args) => heard.push(args));
    for (const name of [...Object.keys(schemas), "forgotten", "toString"]) {
      socket.on(name, (...args) => {
        const ack = typeof args.at(-1) === "function" ? args.pop() : undefined;
        handled.push([name, ...args]);
        ack?.("handled");
      });
    }
  });
  return { ...server, heard, handled, invalid };
}

function spyOnWarnings() {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  return () => warn.mock.calls.flat();
}

describe.each(Object.entries(LIBRARIES))("with %s", (_, { auth, slowAuth, ...schemas }) => {
  test("handlers and onAny get the schema's output, and nothing that is invalid", async () => {
    const server = await validating(schemas);
    const { client } = await connect(server, { parser });
    const id = Uuid.random();
    client.emit("bid", id, { cents: 5, isAdmin: true });
    client.emit("bid", id, { cents: "5" });
    client.emit("bid", String(id), { cents: 5 });
    client.emit("text", "a", "b");
    client.emit("text", " a ");
    await expect
      .poll(() => server.handled)
      .toEqual([
        ["bid", id, { cents: 5 }],
        ["text", "a"],
      ]);
    expect(server.heard).toEqual(server.handled);
    expect(server.invalid.map(({ event, ack }) => [event, ack])).toEqual([
      ["bid", undefined],
      ["bid", undefined],
      ["text", undefined],
    ]);
    expect(server.invalid[0].issues[0].path.map((step) => step.key ?? step)).toEqual([1, "cents"]);
    expect(client.connected).toBe(true);
  });

  test.each([
    ["a sockpack", parser, ["websocket"]],
    ["a polling", parser, ["polling"]],
    ["a JSON", undefined, ["websocket"]],
  ])(
    "the events of %s client keep their order through an async schema",
    async (_, parser, transports) => {
      const server = await validating(schemas);
      const { client } = await connect(server, { parser, transports });
      const sent = Array.from({ length: 90 }, (_, at) =>
        at % 3 ? ["even", at] : ["text", `${at}`],
      );
      const answers = await Promise.all(sent.map((items) => client.emitWithAck(...items)));
      const isValid = ([name, value]) => name === "text" || value % 2 === 0;
      expect(answers).toEqual(sent.map((items) => (isValid(items) ? "handled" : "refused")));
      expect(server.handled).toEqual(sent.filter(isValid));
      expect(await client.emitWithAck("text", "after")).toBe("handled");
    },
  );

  test.each([parser, undefined])(
    "auth is the schema's output, or a connect_error that names the field %#",
    async (parser) => {
      const server = await validating(schemas, { auth });
      const seen = [];
      server.io.use(({ handshake }, done) => seen.push(handshake.auth) && done());
      for (const bad of [{ token: 5 }, undefined])
        expect(
          (await next(dial(server.url, { parser, auth: bad }), "connect_error")).message,
        ).toContain("auth.token");
      await connect(server, { parser, auth: { token: " t " } });
      expect(seen).toEqual([{ token: "t" }]);

      const slow = await validating(schemas, { auth: slowAuth });
      expect(
        (await next(dial(slow.url, { parser, auth: { pin: 5 } }), "connect_error")).message,
      ).toContain("auth.pin");
      expect(
        (await connect(slow, { parser, auth: { pin: 6, more: 1 } })).socket.handshake.auth,
      ).toEqual({ pin: 6 });
    },
  );

  test.each([true, false])(
    "a recovered socket is checked too, when skipMiddlewares is %s",
    async (skipMiddlewares) => {
      const server = await validating(
        schemas,
        { auth },
        { connectionStateRecovery: { skipMiddlewares } },
      );
      const { client } = await connect(server, { parser, auth: { token: "t" } });
      async function comeBackWith(token, outcome) {
        server.io.emit("news");
        await next(client, "news");
        server.io.sockets.sockets.get(client.id).conn.close(true);
        await next(client, "disconnect");
        client.auth = { token };
        return next(client.connect(), outcome);
      }
      await comeBackWith(" u ", "connect");
      expect([client.recovered, server.io.sockets.sockets.get(client.id).handshake.auth]).toEqual([
        true,
        { token: "u" },
      ]);
      expect([
        await client.emitWithAck("text", 5),
        await client.emitWithAck("text", " a "),
      ]).toEqual(["refused", "handled"]);
      expect((await comeBackWith({ $ne: null }, "connect_error")).message).toContain("auth.token");
      expect([server.io.sockets.sockets.size, server.io.sockets.adapter.rooms.size]).toEqual([
        0, 0,
      ]);
    },
  );
});

const { text, auth } = LIBRARIES.zod;

test("a dynamic namespace's children are covered, those that it already has too, and no other", async () => {
  const server = await validating({ text }, { auth }, {}, (io) => {
    const teams = io.of(/^\/team-\d$/);
    io.of("/team-1");
    return teams;
  });
  for (const name of ["/team-1", "/team-2"]) {
    const options = { parser, auth: { token: "t" } };
    expect(await dial(server.url + name, options).emitWithAck("text", 5)).toBe("refused");
    expect((await next(dial(server.url + name, { parser }), "connect_error")).message).toContain(
      "auth.token",
    );
  }
  expect(
    await dial(`${server.url}/team-2`, { parser, auth: { token: "t" } }).emitWithAck("text", "a"),
  ).toBe("handled");
  const { client, socket } = await connect(server, { parser });
  client.emit("text", 5);
  expect(await next(socket, "text")).toBe(5);
});

test("a socket that was connected before the call is covered, on the default parser too", async () => {
  const server = await serve();
  const { client, socket } = await connect(server);
  validateEvents(server.io.of("/"), { text }, { onInvalid() {} });
  const seen = collect(socket, "text");
  for (const value of [5, " a "]) client.emit("text", value);
  await expect.poll(() => seen).toEqual(["a"]);
});

test("only a declared name has a schema", async () => {
  const server = await validating({ text, 7: text, valueOf: text });
  const { client } = await connect(server, { parser });
  for (const name of ["toString", "__proto__", "constructor", "forgotten", "error", 8])
    expect(await client.emitWithAck(name, "a")).toBe("refused");
  for (const name of [7, "valueOf"]) expect(await client.emitWithAck(name, "a")).toBe("handled");
  expect(server.heard.map(([name]) => name)).toEqual([7, "valueOf"]);
});

test("an event that is declared with an ack must have one", async () => {
  const server = await validating({ ask: { args: text, ack: text } });
  const { client } = await connect(server, { parser });
  client.emit("ask", "a");
  expect(await client.emitWithAck("ask", "b")).toBe("handled");
  expect([server.handled, server.invalid[0].issues]).toEqual([
    [["ask", "b"]],
    [{ message: expect.stringContaining("ack") }],
  ]);
});

test("a schema that throws, rejects or gives no array has refused, and tells the client nothing", async () => {
  const warnings = spyOnWarnings();
  const cause = new Error("secret");
  const throws = schemaOf(() => {
    throw cause;
  });
  const schemas = {
    throws,
    rejects: schemaOf(() => Promise.reject(cause)),
    odd: schemaOf(() => ({ value: 5 })),
    text,
  };
  const server = await validating(schemas);
  const { client } = await connect(server, { parser });
  const answers = await Promise.all(
    Object.keys(schemas).map((name) => client.emitWithAck(name, "a")),
  );
  expect(answers).toEqual(["refused", "refused", "refused", "handled"]);
  expect(server.invalid.map(({ issues }) => issues[0].cause)).toEqual([cause, cause, undefined]);

  const closed = await validating({}, { auth: throws });
  for (let count = 0; count < 2; count++)
    expect((await next(dial(closed.url, { parser }), "connect_error")).message).toBe(
      "The schema refused auth",
    );
  expect(warnings()).toEqual([expect.stringContaining('"secret"')]);
});

test("by default the first of each name that the app knows is logged, as safe text", async () => {
  const warnings = spyOnWarnings();
  const strict = z.tuple([z.strictObject({})]);
  const server = await validating({ text, strict }, { onInvalid: undefined });
  const { client } = await connect(server, { parser });
  for (let count = 0; count < 3; count++) {
    for (const name of ["text", `unknown${count}`, "error", "forgotten"]) client.emit(name, 5);
    client.emit("strict", { "\x1b[2J\n": 1 });
  }
  await client.emitWithAck("text", "a");
  expect(warnings()).toEqual([
    expect.stringMatching(/"text".*arguments\[0\].*string/),
    expect.stringMatching(/"forgotten".*no schema/),
    expect.stringMatching(/^\P{Cc}*"strict"\P{Cc}*$/u),
  ]);
});

test.each([
  ["many small events", 20_000, "a"],
  ["a few large ones", 12, "a".repeat(900_000)],
])("%s that wait for a schema close their connection, and no other", async (_, count, value) => {
  const server = await validating({ stuck: schemaOf(() => new Promise(() => {})), text });
  const [flooder, other] = [
    await connect(server, { parser, transports: ["websocket"] }),
    await connect(server, { parser }),
  ];
  flooder.client.emit("stuck");
  for (let sent = 0; sent < count; sent++) flooder.client.emit("text", value);
  await next(flooder.client, "disconnect");
  expect(server.invalid).toEqual([
    expect.objectContaining({ issues: [{ message: expect.stringContaining("maxBufferedBytes") }] }),
  ]);
  expect(await other.client.emitWithAck("text", "b")).toBe("handled");
  expect(server.handled).toEqual([["text", "b"]]);
});

test("what has passed through a slow schema no longer counts", async () => {
  const slow = schemaOf((value) => sleep(1, { value }));
  const server = await validating({ slow }, { maxBufferedBytes: 50_000 });
  const { client } = await connect(server, { parser, transports: ["websocket"] });
  const send = async () => {
    for (let count = 0; count < 40; count++)
      expect(await client.emitWithAck("slow", "a".repeat(5000))).toBe("handled");
  };
  await Promise.all([send(), send(), send()]);
});

test("nothing reaches a listener after its socket has gone", async () => {
  let settle = null;
  const server = await validating({
    slow: schemaOf((value) => new Promise((resolve) => (settle = () => resolve({ value })))),
    text,
  });
  const { client, socket } = await connect(server, { parser, transports: ["websocket"] });
  client.emit("slow");
  client.emit("text", "a");
  await expect.poll(() => settle).not.toBeNull();
  client.disconnect();
  await next(socket, "disconnect");
  settle();
  await sleep(20);
  expect([server.heard, socket.conn.listenerCount("data")]).toEqual([[], 0]);
});

test("a listener's exception is uncaught as usual, and the events behind it go on", async () => {
  const script = `
    const { Server } = require("socket.io");
    const http = require("node:http").createServer();
    const io = new Server(http);
    const schemaOf = (validate) => ({ "~standard": { validate } });
    const slow = schemaOf((value) => new Promise((resolve) => setTimeout(resolve, 50, { value })));
    require("sockpack/server").validateEvents(io, { slow, fast: schemaOf((value) => ({ value })) });
    io.on("connection", (socket) => socket.onAny((_, n) => { throw n; }));
    process.on("uncaughtException", (n, origin) => console.log(n, origin) || (n === 4 && process.exit()));
    http.listen(0, "127.0.0.1", () => {
      const client = require("socket.io-client").io("http://127.0.0.1:" + http.address().port);
      ["slow", "slow", "fast", "fast", "slow"].forEach((name, n) => client.emit(name, n));
    });`;
  const { stdout } = await run(process.execPath, ["--input-type=commonjs", "-e", script]);
  expect(stdout).toBe([0, 1, 2, 3, 4].map((n) => `${n} uncaughtException\n`).join(""));
});

test("a mistaken call is refused", async () => {
  const { io } = await serve();
  expect(() => validateEvents({}, {})).toThrow(/Server or Namespace/);
  expect(() => validateEvents(io, text)).toThrow(/a schema for each event/);
  expect(() => validateEvents(io, { bid: [z.string()] })).toThrow(/"bid" needs a Standard Schema/);
  expect(() => validateEvents(io, {}, { auth: {} })).toThrow(/auth must be a Standard Schema/);
  validateEvents(io, { text });
  expect(() => validateEvents(io.of("/"), {})).toThrow(/already validated/);
});
