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
};
const FLAVOURS = {
  "zod 4": { z, ...classic },
  "zod/mini": {
    z: mini,
    refine: (schema, check) => schema.check(mini.refine(check)),
    superRefine: (schema, check) => schema.check(mini.superRefine(check)),
    transform: (schema, change) => mini.pipe(schema, mini.transform(change)),
  },
  "zod 3": { z: z3, ...classic },
};

const cause = new Error("The database is down");
const rejects = () => Promise.reject(cause);
const slow = () => sleep(10, true);
const throws = () => {
  throw cause;
};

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
      ours.on("error", (error) => resolve({ refused: error.cause }));
    });
  },
};

describe.each(Object.entries(FLAVOURS))("%s", (flavour, { z, refine, superRefine, transform }) => {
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
      ["two refinements", () => text(rejects, rejects), "a"],
      ["a refinement behind a slow one", () => text(slow, rejects), "a"],
      ["a refinement before one that throws", () => text(rejects, throws), "a"],
      ["an item before one that throws", () => z.tuple([text(rejects), text(throws)]), ["a", "b"]],
      [
        "a field behind a slow one",
        () => z.object({ a: text(slow), b: text(rejects) }),
        { a: "", b: "" },
      ],
      ["each item", () => z.array(z.object({ a: text(rejects) })), [{ a: "" }, { a: "" }]],
    ])("a rejection in %s is a refusal", async (_, schemaOf, value) => {
      expect(await send(z, schemaOf(), value)).toEqual({ refused: cause });
      await sleep(15);
    });

    test("a rejection in an option that a union did not wait for is harmless", async () => {
      await send(z, z.union([text(() => sleep(5).then(rejects)), z.string()]), "a");
      await sleep(15);
    });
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
      schemas.transformed = z.tuple([transform(tree, String)]);
      schemas.endless = z.tuple([endless()]);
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

describe.each(Object.entries(PLACES))("zod 4, in the schema of %s", (_, send) => {
  test("a built-in check that throws behind a rejection is a refusal", async () => {
    const schema = z.string().refine(rejects).overwrite(throws);
    expect(await send(z, schema, "a")).toEqual({ refused: cause });
    await sleep(15);
  });

  test("zod's own throw in an option that a union did not wait for is harmless", async () => {
    const unmergeable = z.intersection(
      z.string().transform(async () => "b"),
      z.string(),
    );
    expect(await send(z, z.union([unmergeable, z.string()]), "a")).toEqual({ output: "a" });
    await sleep(15);
  });
});
