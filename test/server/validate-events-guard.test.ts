import { createServer } from "node:http";
import { createRequire } from "node:module";
import { setTimeout as sleep } from "node:timers/promises";
import { Namespace, Socket } from "socket.io";
import parser from "sockpack";
import { acceptJsonClients, validateEvents } from "sockpack/server";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { collect, connect, dial, listen, next, serve } from "../support/sockets.js";
import { describeWith, OLDEST, oldestTool } from "../support/tools.js";

const text = z.tuple([z.string()]);
const auth = z.object({ token: z.literal("s3cret") });
const good = { token: "s3cret" };
const onInvalid = (_, { ack }) => ack?.("refused");
const schemaOf = (validate) => ({ "~standard": { validate } });

/** "connect", or the message of the refusal. */
const outcomeOf = (client) =>
  Promise.race([
    next(client, "connect").then(() => "connect"),
    next(client, "connect_error").then(({ message }) => message),
  ]);

/** A schema of `auth` that keeps a client with `waits` until `release` is called. */
function heldSchema() {
  const waiting = [];
  const schema = schemaOf(async (value) => {
    if (value.waits) await new Promise((resolve) => waiting.push(resolve));
    if (value.isBad) return { issues: [{ message: "bad" }] };
    return { value: { ...value, isChecked: true } };
  });
  const holds = (count) => expect.poll(() => waiting.length).toBe(count);
  const release = () => {
    for (const resolve of waiting.splice(0)) resolve();
  };
  return { schema, holds, release };
}

test.each([
  ["a literal", auth, { token: "guess" }, "auth.token"],
  ["a missing field", auth, {}, "auth.token"],
  ["a list", z.object({ a: z.array(z.enum(["s3cret"])) }), { a: ["guess"] }, "auth.a[0]"],
  [
    "a record's keys",
    z.object({ a: z.record(z.enum(["s3cret"]), z.string()) }),
    { a: {} },
    "auth.a",
  ],
  [
    "what a transform looked up",
    z.object({
      id: z
        .any()
        .transform(() => ({ s3cret: 1 }))
        .pipe(z.record(z.string(), z.string())),
    }),
    { id: 1 },
    "auth.id",
  ],
])("a stranger learns nothing of %s", async (_, schema, sent, path) => {
  const { io, url } = await serve({ parser });
  validateEvents(io, {}, { auth: schema });
  const error = await next(dial(url, { parser, auth: sent }), "connect_error");
  expect([error.message, error.data]).toEqual([`The schema refused ${path}`, undefined]);
});

test.each([undefined, {}])("a schema that answers %j has refused", async (answer) => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const { io, url } = await serve();
  validateEvents(io, {}, { auth: schemaOf(async () => answer) });
  expect(await outcomeOf(dial(url))).toBe("The schema refused auth");
});

describe.each([
  [true, "/"],
  [false, "/"],
  [true, "/team-1"],
  [false, "/team-1"],
])("recovery with skipMiddlewares %s, on %s", (skipMiddlewares, name) => {
  async function start() {
    const { io, url } = await serve({ parser, connectionStateRecovery: { skipMiddlewares } });
    const target = name === "/" ? io : io.of(/^\/team/);
    const held = heldSchema();
    const seenByMiddleware = [];
    validateEvents(target, { text }, { auth: held.schema, onInvalid });
    target.use(({ handshake }, done) => seenByMiddleware.push(handshake.auth) && done());
    const namespace = io.of(name);

    /** A client that has a session, and has lost its connection. */
    async function away() {
      const client = dial(url + name, { parser, transports: ["websocket"] });
      await next(client, "connect");
      namespace.emit("offset");
      await next(client, "offset");
      namespace.sockets.get(client.id).conn.close(true);
      await next(client, "disconnect");
      const comeBack = (auth) => outcomeOf(Object.assign(client, { auth }).connect());
      return { client, comeBack, news: collect(client, "news") };
    }
    return { ...held, url, namespace, seenByMiddleware, away };
  }

  test("what is broadcast while the schema runs arrives", async () => {
    const { namespace, away, holds, release, seenByMiddleware } = await start();
    const { client, comeBack, news } = await away();
    namespace.emit("news", 1);
    const outcome = comeBack({ waits: true });
    await holds(1);
    namespace.emit("news", 2);
    release();
    await outcome;
    namespace.emit("news", 3);
    expect(await client.emitWithAck("text", 5)).toBe("refused");
    expect([client.recovered, news]).toEqual([true, [1, 2, 3]]);
    const checked = { waits: true, isChecked: true };
    expect(namespace.sockets.get(client.id).handshake.auth).toEqual(checked);
    expect(seenByMiddleware.slice(1)).toEqual(skipMiddlewares ? [] : [checked]);
  });

  test("a refused client is sent nothing, and gets each missed event once on a retry", async () => {
    const { namespace, away } = await start();
    const { client, comeBack, news } = await away();
    namespace.emit("news", 1);
    expect(await comeBack({ isBad: true })).toBe("The schema refused auth");
    expect(client.receiveBuffer).toEqual([]);
    expect(await comeBack({})).toBe("connect");
    expect([client.recovered, news]).toEqual([true, [1]]);
  });

  test("clients that pass together hear each other's greetings", async () => {
    const { namespace, away, holds, release } = await start();
    const both = [await away(), await away()];
    namespace.on("connection", () => namespace.emit("news", "hello"));
    const outcomes = both.map(({ comeBack }) => comeBack({ waits: true }));
    await holds(2);
    release();
    await Promise.all(outcomes);
    for (const { client, news } of both) {
      await client.emitWithAck("text", 5);
      expect(news).toEqual(["hello", "hello"]);
    }
  });

  test("an attempt that closed during the wait leaves the next one alone", async () => {
    const { namespace, away, holds, release } = await start();
    const { client, comeBack, news } = await away();
    void comeBack({ waits: true });
    await holds(1);
    client.disconnect();
    await sleep(20);
    expect(await comeBack({})).toBe("connect");
    release();
    await sleep(20);
    namespace.emit("news", 1);
    await client.emitWithAck("text", 5);
    expect([client.recovered, news, namespace.sockets.size]).toEqual([true, [1], 1]);
  });
});

describe.each([{}, { pid: "p", offset: "o" }])(
  "a later CONNECT during the wait, with %j",
  (session) => {
    test.each([
      [{ isBad: true }, {}, "connect"],
      [{}, { isBad: true }, "The schema refused auth"],
    ])("replaces the earlier ones: %j, then %j", async (first, last, expected) => {
      const server = await serve({
        connectionStateRecovery: {},
        cleanupEmptyChildNamespaces: true,
      });
      const { schema, holds, release } = heldSchema();
      const validate = vi.spyOn(schema["~standard"], "validate");
      const teams = server.io.of(/^\/team/).use((socket, done) => {
        socket.join("early");
        done();
      });
      validateEvents(teams, {}, { auth: schema });
      const sockets = collect(teams, "connection");
      const main = await connect(server);
      main.socket.on("sync", (ack) => ack());
      const client = main.client.io.socket("/team-1", {
        auth: { waits: true, ...first, ...session },
      });
      const outcome = outcomeOf(client);
      await holds(1);
      for (const count of [1, 2, 3])
        Object.assign(client.disconnect(), { auth: { count, ...last, ...session } }).connect();
      await main.client.emitWithAck("sync");
      const team = server.io.of("/team-1");
      release();
      expect(await outcome).toBe(expected);
      await main.client.emitWithAck("sync");
      expect(validate.mock.calls.map(([{ count }]) => count)).toEqual([undefined, 3]);
      const ids = expected === "connect" ? [client.id] : [];
      expect(sockets.map(({ id }) => id)).toEqual(ids);
      expect([[...team.adapter.sids.keys()], team._preConnectSockets.size]).toEqual([ids, 0]);
      expect(teams.children.size).toBe(ids.length);
    });
  },
);

test("a socket that is in the app's middleware at the call has its events checked", async () => {
  const { io, url } = await serve();
  io.use((_, done) => {
    validateEvents(io, { text }, { onInvalid });
    done();
  });
  expect(await dial(url).emitWithAck("text", 5)).toBe("refused");
});

describe.each([
  ["a RegExp", /^\/team/],
  ["a function", (_name, _auth, done) => done(null, true)],
])("one child of %s, which is cleaned up", (_, matcher) => {
  async function start() {
    const { io, url } = await serve({ cleanupEmptyChildNamespaces: true });
    const parent = io.of(matcher);
    parent.on("connection", (socket) => socket.on("text", (value, ack) => ack(value)));
    const isGone = () => expect.poll(() => parent.children.size).toBe(0);
    return { io, url, isGone, join: (auth) => dial(`${url}/team-1`, { auth }) };
  }

  test("keeps its checks after a refusal and after its last socket, and others have none", async () => {
    const { io, url, join, isGone } = await start();
    io.once("new_namespace", (child) => validateEvents(child, { text }, { auth, onInvalid }));
    for (let round = 0; round < 2; round++) {
      for (let count = 0; count < 2; count++) {
        expect(await outcomeOf(join({}))).toBe("The schema refused auth.token");
        await isGone();
      }
      const client = join(good);
      expect(await client.emitWithAck("text", 5)).toBe("refused");
      client.disconnect();
      await isGone();
    }
    expect(await dial(`${url}/team-2`).emitWithAck("text", 5)).toBe(5);
  });

  test("keeps a guard from a listener for one event, on a server that has others", async () => {
    const { io, join, isGone } = await start();
    validateEvents(io, {});
    io.once("new_namespace", (child) => validateEvents(child, {}, { auth }));
    for (let count = 0; count < 2; count++) {
      expect(await outcomeOf(join({}))).toBe("The schema refused auth.token");
      await isGone();
    }
  });

  test("leaves nothing behind if each is guarded as it is made", async () => {
    const { io, url, isGone } = await start();
    validateEvents(io, {});
    const schemas = [];
    io.on("new_namespace", (child) => {
      const auth = schemaOf(() => ({ issues: [{ message: "no" }] }));
      schemas.push(new WeakRef(auth));
      validateEvents(child, {}, { auth });
    });
    for (const name of [1, 2, 3, 1])
      expect(await outcomeOf(dial(`${url}/team-${name}`))).toBe("The schema refused auth");
    await isGone();
    await sleep(10);
    globalThis.gc();
    expect(schemas.map((each) => each.deref())).toEqual(Array(4).fill(undefined));
  });

  test.each(["on", "prependListener"])("takes a new call each time it is made (%s)", async (on) => {
    const { io, join, isGone } = await start();
    validateEvents(io, {});
    let made = 0;
    io.sockets[on]("new_namespace", (child) => {
      const mark = ++made;
      const marked = z.tuple([z.string().transform((value) => value + mark)]);
      validateEvents(child, { text: marked }, mark === 1 ? { auth } : {});
    });
    for (const [sent, answer] of [
      [good, "a1"],
      [{}, "a2"],
      [{}, "a3"],
    ]) {
      const client = join(sent);
      expect(await client.emitWithAck("text", "a")).toBe(answer);
      expect(() => validateEvents(io.of("/team-1"), {})).toThrow(/already validated/);
      client.disconnect();
      await isGone();
    }
  });
});

test.each([
  ["_onpacket", () => Socket.prototype],
  ["ack", () => Socket.prototype],
  ["_createSocket", () => Namespace.prototype],
  ["createChild", (parent) => Object.getPrototypeOf(parent)],
  ["children", (parent) => parent],
  ["opts", (parent) => parent.server],
])("the call throws if Socket.IO has no %s", async (field, holderOf) => {
  const { io } = await serve({ connectionStateRecovery: {} });
  const parent = io.of(/^\/team/);
  const holder = holderOf(parent);
  const original = Object.getOwnPropertyDescriptor(holder, field);
  delete holder[field];
  try {
    expect(() => validateEvents(parent, { text })).toThrow(new RegExp(`has no \\w+\\.${field};`));
  } finally {
    Object.defineProperty(holder, field, original);
  }
});

describe("maxBufferedBytes", () => {
  const binary = () => new Uint8Array(30_000);

  async function start(clientParser) {
    const server = await serve({ parser });
    acceptJsonClients(server.io, parser);
    // The promises are kept, as those of a query that hangs would be.
    const hanging = [];
    const stuck = schemaOf(() => new Promise((resolve) => hanging.push(resolve)));
    const refusals = [];
    const options = {
      maxBufferedBytes: 100_000,
      onInvalid: (_, { event }) => refusals.push(event),
    };
    validateEvents(server.io, { stuck }, options);
    server.io.of("/files").on("connection", (socket) => socket.on("upload", (_, ack) => ack()));
    const ends = await connect(server, { parser: clientParser, transports: ["websocket"] });
    const files = ends.client.io.socket("/files");
    const upload = (value) => files.timeout(2000).emitWithAck("upload", value);
    ends.client.emit("stuck");
    await upload(0);
    return { ...ends, upload, refusals, hanging };
  }

  describe.each([
    ["sockpack", parser],
    ["JSON", undefined],
  ])("of a %s client", (_, clientParser) => {
    test("leaves out another namespace's uploads", async () => {
      const { client, upload, refusals } = await start(clientParser);
      for (let count = 0; count < 10; count++) {
        await upload(binary());
        client.emit("small");
      }
      await upload(0);
      expect(refusals).toEqual([]);
    });

    test("counts all of an event's own binaries", async () => {
      const { client, refusals } = await start(clientParser);
      for (const name of ["first", "second", "third"]) client.emit(name, binary(), binary());
      await next(client, "disconnect");
      expect(refusals).toEqual(["second"]);
    });
  });

  test("a socket that leaves its namespace lets go of its queue", async () => {
    const { client, socket, upload, hanging } = await start(parser);
    let queued = null;
    socket.client.decoder.once("decoded", ({ data }) => (queued = new WeakRef(data)));
    client.emit("large", binary());
    client.disconnect();
    await upload(0);
    await sleep(10);
    globalThis.gc();
    expect([queued.deref() === undefined, hanging.length]).toEqual([true, 1]);
  });
});

describeWith(oldestTool, "on the oldest Socket.IO", () => {
  test("an async schema of auth and the events are checked, on a dynamic namespace", async () => {
    const { Server } = createRequire(import.meta.url)(`${OLDEST}/socket.io`);
    const http = createServer();
    const io = new Server(http, { connectionStateRecovery: {} });
    onTestFinished(() => io.close());
    const { url } = await listen(http);
    const teams = io.of(/^\/team/);
    const slowly = (schema) => schema.refine(() => sleep(5, true));
    validateEvents(teams, { text: slowly(text) }, { auth: slowly(auth), onInvalid });
    teams.on("connection", (socket) => socket.on("text", (value, ack) => ack(value)));
    expect(await outcomeOf(dial(`${url}/team-1`))).toBe("The schema refused auth.token");
    const client = dial(`${url}/team-1`, { auth: good });
    const answers = ["a", 5, "b"].map((value) => client.emitWithAck("text", value));
    expect(await Promise.all(answers)).toEqual(["a", "refused", "b"]);
  });
});
