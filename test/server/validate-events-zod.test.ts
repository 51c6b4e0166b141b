// Vitest fails the run on an unhandled rejection, which is how these schemas end a process.
import { setTimeout as sleep } from "node:timers/promises";
import parser from "sockpack";
import { encode } from "sockpack/codec";
import { validateEvents } from "sockpack/server";
import { channel } from "sockpack/ws";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import * as mini from "zod/mini";
import { z as z3 } from "zod/v3";
import { connect, dial, next, serve } from "../support/sockets.js";
import * as loopback from "../ws/loopback.js";

const classic = {
  refine: (schema, check) => schema.refine(check),
  superRefine: (schema, check) => schema.superRefine(check),
  transform: (schema, change) => schema.transform(change),
  pipe: (first, second) => first.pipe(second),
};
const FLAVOURS = {
  "zod 4": { z, ...classic },
  "zod/mini": {
    z: mini,
    refine: (schema, check) => schema.check(mini.refine(check)),
    superRefine: (schema, check) => schema.check(mini.superRefine(check)),
    transform: (schema, change) => mini.pipe(schema, mini.transform(change)),
    pipe: mini.pipe,
  },
  "zod 3": { z: z3, ...classic },
};

const cause = new Error("The database is down");
const rejects = () => Promise.reject(cause);
const slow = () => sleep(10, true);
const throws = () => {
  throw cause;
};

/** Notes each property that can be reached from `roots`. Gives a function that names those since changed. */
function snapshot(...roots) {
  const noted = new Map(roots.map((root) => [root, undefined]));
  for (const holder of noted.keys()) {
    const properties = Object.getOwnPropertyDescriptors(holder);
    noted.set(holder, properties);
    for (const key of Reflect.ownKeys(properties)) {
      const { value } = properties[key];
      if (typeof value === "object" && value && !noted.has(value)) noted.set(value, undefined);
    }
  }
  return () =>
    [...noted].flatMap(([holder, before]) => {
      const now = Object.getOwnPropertyDescriptors(holder);
      const differs = (key) =>
        ["value", "get"].some((part) => !Object.is(before[key]?.[part], now[key]?.[part]));
      return Reflect.ownKeys({ ...before, ...now }).filter(differs);
    });
}

/** Collects unhandled rejections in Vitest's place, until the test ends. */
function catchUnhandled() {
  const reasons = [];
  const listeners = process.listeners("unhandledRejection");
  process.removeAllListeners("unhandledRejection");
  process.on("unhandledRejection", (reason) => reasons.push(reason));
  onTestFinished(() => {
    process.removeAllListeners("unhandledRejection");
    for (const listener of listeners) process.on("unhandledRejection", listener);
  });
  return reasons;
}

/** Each sends one value to a schema, and gives its output, or what it threw. */
const PLACES = {
  async event(library, schema, value) {
    const server = await serve({ parser });
    const { client, socket } = await connect(server, { parser });
    return new Promise((resolve) => {
      const onInvalid = (_, { issues }) => resolve({ refused: issues[0].cause });
      validateEvents(server.io, { event: library.tuple([schema]) }, { onInvalid });
      socket.on("event", (output) => resolve({ output }));
      client.emit("event", value);
    });
  },
  async auth(library, schema, value) {
    const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const { io, url } = await serve({ parser });
    validateEvents(io, {}, { auth: library.object({ value: schema }) });
    return Promise.race([
      next(io, "connection").then(({ handshake }) => ({ output: handshake.auth.value })),
      next(dial(url, { parser, auth: { value } }), "connect_error").then(() => ({
        refused: warn.mock.lastCall?.[0].includes(cause.message) ? cause : undefined,
      })),
    ]);
  },
  async channel(_, schema, value) {
    const { socket, peer } = await loopback.connect(await loopback.serve());
    const ours = channel(socket, { schema });
    peer.send(encode(value));
    return new Promise((resolve) => {
      ours.on("message", (output) => resolve({ output }));
      // Without a throw, the cause is the issues.
      ours.on("error", ({ cause }) =>
        resolve({ refused: Array.isArray(cause) ? undefined : cause }),
      );
    });
  },
};

describe.each(Object.entries(FLAVOURS))("%s", (flavour, library) => {
  const { z, refine, superRefine, transform, pipe } = library;
  const text = (...checks) => checks.reduce(refine, z.string());

  describe.each(Object.entries(PLACES))("in the schema of %s", (_, send) => {
    test("each function runs once", async () => {
      const [before, redeem, look] = [vi.fn(() => true), vi.fn(slow), vi.fn(async () => 7)];
      const schema = z.object({
        ticket: text(before, redeem),
        user: z.lazy(() => transform(z.string(), look)),
      });
      expect(await send(z, schema, { ticket: "t", user: "u" })).toEqual({
        output: { ticket: "t", user: 7 },
      });
      for (const each of [before, redeem, look]) expect(each).toHaveBeenCalledOnce();
    });

    test.each([
      ["a refinement", () => text(rejects), "a"],
      ["a transform", () => transform(z.string(), rejects), "a"],
      ["a superRefine", () => superRefine(z.string(), rejects), "a"],
      ["a custom schema", () => z.custom(rejects), "a"],
      ["a refinement piped behind a slow one", () => pipe(text(slow), text(rejects)), "a"],
      ["each item", () => z.array(z.object({ a: text(rejects) })), [{ a: "" }, { a: "" }]],
    ])("a rejection in %s is a refusal", async (_, schemaOf, value) => {
      expect(await send(z, schemaOf(), value)).toEqual({ refused: cause });
      await sleep(15);
    });

    test("the schema is left as it was", async () => {
      const inner = z.object({ a: text(slow), b: z.object({ c: z.number() }) });
      const schema = z.object({ inner, d: z.lazy(() => lazy) });
      const lazy = transform(z.string(), String);
      const good = { inner: { a: "", b: { c: 1 } }, d: "" };
      // zod fills caches of its own, and binds a method when it is first read.
      await schema["~standard"].validate(good);
      await schema.safeParseAsync({});
      void [schema.transform, schema.check, schema.clone, schema.pipe];
      const changesSince = snapshot(schema, lazy);
      expect(await send(z, schema, good)).toEqual({ output: good });
      expect(await send(z, schema, { ...good, d: 1 })).toEqual({ refused: undefined });
      expect(changesSince()).toEqual([]);
    });

    test.each([
      ["a slow refinement of the whole", () => refine(z.object({}), () => sleep(5, false))],
      ["a slow custom schema", () => z.custom(() => sleep(5, false))],
      [
        "an unknown key beside a refinement",
        () => z.strictObject({ b: z.optional(text(() => true)) }),
      ],
    ])("%s is not passed early", async (_, schemaOf) => {
      expect(await send(z, schemaOf(), { a: 1 })).toEqual({ refused: undefined });
    });
  });

  // docs/validation.md lists these.
  describe.each([
    ["a refinement behind a slow one", (fails) => text(slow, fails), "a"],
    [
      "a field behind a slow one",
      (fails) => z.object({ a: text(slow), b: text(fails) }),
      { a: "", b: "" },
    ],
    ["a refinement before one that throws", (fails) => text(fails, throws), "a"],
    ["an item before one that throws", (fails) => z.tuple([text(fails), text(throws)]), ["a", "b"]],
    ["an option that a union passes over", (fails) => z.union([text(fails), z.string()]), "a"],
  ])("%s", (place, schemaOf, value) => {
    test("leaves no rejection unhandled but those that zod's own parse does", async () => {
      const unhandled = catchUnhandled();
      const own = await schemaOf(rejects)
        .safeParseAsync(value)
        .then(
          ({ data }) => ({ output: data }),
          (refused) => ({ refused }),
        );
      await sleep(15);
      const byZod = unhandled.splice(0);
      const isDropped = (flavour === "zod 3") === place.includes("field");
      expect(byZod).toEqual(isDropped ? [cause] : []);
      expect(await PLACES.event(z, schemaOf(rejects), value)).toEqual(own);
      await sleep(15);
      expect(unhandled).toEqual(byZod);
    });
  });

  test("a refinement that feeds a channel of the same schema passes nothing early", async () => {
    const socket = Object.assign(new EventTarget(), { readyState: 1, send() {}, close() {} });
    const check = (value) => {
      if (value === "good") return true;
      socket.dispatchEvent(new MessageEvent("message", { data: encode({ a: "good" }) }));
      return sleep(5, false);
    };
    const schema = z.object({ a: text(check) });
    const heard = new Promise((resolve) => channel(socket, { schema }).on("message", resolve));
    expect(await PLACES.channel(z, schema, { a: "bad" })).toEqual({ refused: undefined });
    expect(await heard).toEqual({ a: "good" });
  });

  test("issues have zod's messages, and the app's own parse is as before", async () => {
    const schema = z.tuple([
      z.object({ a: text((a) => a === "a" || throws()), b: z.object({ c: z.number() }) }),
    ]);
    const bad = [{ a: "a", b: { c: "1" } }];
    const { issues } = schema.safeParse(bad).error;
    const server = await serve({ parser });
    validateEvents(
      server.io,
      { event: schema },
      { onInvalid: (_, { issues, ack }) => ack(issues) },
    );
    const { client } = await connect(server, { parser });
    expect(await client.emitWithAck("event", ...bad)).toEqual(issues);
    expect(schema.safeParse(bad).error.issues).toEqual(issues);
    expect(() => schema.parse([{ a: "b" }])).toThrow(cause);
  });

  test("a sync schema makes no event wait", async () => {
    const tree = z.object({ below: z.optional(z.lazy(() => tree)) });
    const endless = () => z.object({ below: z.optional(z.lazy(endless)) });
    const schemas = { tree: z.tuple([tree]) };
    if (flavour !== "zod 3") {
      schemas.refined = z.tuple([refine(tree, () => true)]);
      schemas.endless = z.tuple([endless()]);
      schemas.instance = z.tuple([z.instanceof(Object)]);
    }
    if (flavour === "zod 4") {
      schemas.transformed = z.tuple([transform(tree, String)]);
      schemas.refinedWhole = refine(z.tuple([tree]), () => true);
    }
    const server = await serve({ parser });
    validateEvents(server.io, schemas, { maxBufferedBytes: 0 });
    const { client, socket } = await connect(server, { parser, transports: ["polling"] });
    const heard = [];
    socket.onAny((name) => heard.push(name));
    const sent = Object.keys(schemas).flatMap((name) => [name, name, name]);
    for (const name of sent) client.emit(name, { below: {} });
    await expect.poll(() => heard, { timeout: 3000 }).toEqual(sent);
  });
});
