// A client's value that is just within maxDepth can be sent on inside something else.
import { createRequire } from "node:module";
import { instrument } from "@socket.io/admin-ui";
import { configure, extension, references, richTypes } from "sockpack";
import { acceptJsonClients, serveAdaptive, validateEvents } from "sockpack/server";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { nest, thrownBy } from "../support/bytes.js";
import { event, frameOf, readFrame } from "../support/packets.js";
import { importReleased, releasedTool } from "../support/released.mjs";
import { collect, connect, dial, next, serve } from "../support/sockets.js";
import { describeWith } from "../support/tools.js";

describe.each([
  [512, "standard", []],
  [512, "adaptive", [references()]],
  [20, "compact", richTypes()],
  [13, "adaptive", []],
])("under a maxDepth of %d in the %s wire", (maxDepth, wire, extensions) => {
  const parser = configure({ maxDepth, wire, extensions });
  const deepest = nest(maxDepth - 1);

  async function start(options) {
    const server = await serve({ parser, ...options });
    if (wire === "adaptive") serveAdaptive(server.io, parser);
    acceptJsonClients(server.io, parser);
    server.io.on("connection", (socket) =>
      socket.on("say", (value, levels) => server.io.emit("said", nest(levels, undefined, value))),
    );
    return server;
  }

  test.each([parser, undefined])("admin-ui gets a client's deepest argument %#", async (sender) => {
    const server = await start();
    instrument(server.io, { auth: false, mode: "development" });
    const admin = dial(`${server.url}/admin`, { parser });
    await next(admin, "connect");
    const received = new Promise((resolve) =>
      admin.on("event_received", (...all) => resolve(all[2])),
    );
    (await connect(server, { parser: sender })).client.emit("any", deepest);
    expect(await received).toEqual(["any", deepest]);
  });

  test("the app may put ten levels around it or a part of it, and none around its own", async () => {
    const server = await start();
    const { client, socket } = await connect(server, { parser });
    const seen = collect(client, "said");
    const arrival = next(socket, "say");
    client.emit("say", deepest, 10);
    const value = await arrival;
    socket.emit("said", nest(11, undefined, value[0]));
    await expect.poll(() => seen).toEqual([nest(maxDepth + 9), nest(maxDepth + 9)]);
    for (const tooDeep of [[deepest], nest(11, undefined, value)])
      expect(thrownBy(() => socket.emit("said", tooDeep)).code).toBe("MAX_DEPTH");
  });

  test.each([
    ["sockpack", parser, validateEvents],
    ["JSON", undefined, validateEvents],
    ["the other copy", parser, createRequire(import.meta.url)("sockpack/server").validateEvents],
  ])("a schema's copy has the headroom of its input: %s", async (_, sender, validateEvents) => {
    const server = await start();
    const own = z.tuple([z.any().transform(() => nest(maxDepth - 1))]);
    validateEvents(
      server.io,
      { copy: z.tuple([z.json()]), own },
      { auth: z.object({ value: z.json() }) },
    );
    const { client, socket } = await connect(server, { parser: sender, auth: { value: deepest } });
    const seen = collect(client, "said");
    client.emit("copy", deepest);
    socket.emit("said", [await next(socket, "copy")]);
    socket.emit("said", [socket.handshake.auth.value]);
    await expect.poll(() => seen).toEqual([[deepest], [deepest]]);
    client.emit("own", 0);
    for (const value of [await next(socket, "own"), deepest])
      expect(thrownBy(() => socket.emit("said", [value])).code).toBe("MAX_DEPTH");
  });

  test("an ack has headroom, both to the client and from it", async () => {
    const { client, socket } = await connect(await start(), { parser });
    socket.on("wrap", (value, ack) => ack([value]));
    expect(await client.emitWithAck("wrap", deepest)).toEqual([deepest]);
    client.on("ask", (ack) => ack(deepest));
    socket.emit("said", [await socket.emitWithAck("ask")]);
    expect(await next(client, "said")).toEqual([deepest]);
  });

  test("recovery replays an event that needed headroom", async () => {
    const server = await start({ connectionStateRecovery: {} });
    const sender = await connect(server, { parser });
    const { client, socket } = await connect(server, { parser, transports: ["websocket"] });
    server.io.emit("offset");
    await next(client, "offset");
    socket.conn.close(true);
    await next(client, "disconnect");
    sender.client.emit("say", deepest, 10);
    await next(sender.client, "said");
    const seen = collect(client.connect(), "said");
    await expect.poll(() => seen).toEqual([nest(maxDepth + 9)]);
    expect(client.recovered).toBe(true);
  });

  describeWith(releasedTool, "a 1.1.0 client", () => {
    test("may send it, and keeps its connection", async () => {
      const server = await start();
      const older = (await importReleased("parser", "1.1.0")).configure({ maxDepth, wire });
      const { client } = await connect(server, { parser: older });
      const seen = collect(client, "said");
      client.emit("say", deepest, 1);
      client.emit("say", deepest, 0);
      await expect.poll(() => seen).toEqual([deepest]);
      expect(client.connected).toBe(true);
    });
  });
});

describe("beside a deep value, what an extension builds", () => {
  class Entity {}

  function receive(deserialize, count) {
    const entity = extension({ type: 1, class: Entity, serialize: () => 0, deserialize });
    const parser = configure({ extensions: [entity] });
    const frame = frameOf(
      configure({ extensions: [entity] }),
      event("e", Array(count).fill(new Entity()), nest(511)),
    );
    const [, entities, deep] = readFrame(parser, frame).data;
    const server = new parser.Encoder();
    expect(server.encode(event("e", [deep]))).toHaveLength(1);
    return { entities, size: frame.length };
  }

  test("may point back at itself", () => {
    const doc = new Entity();
    doc.pages = [{ doc }, { doc }];
    expect(receive(() => doc, 1).entities[0]).toBe(doc);
  });

  test.each([1, 2])(
    "may be endless, with %d branches, and costs steps by the frame's size",
    (branches) => {
      let steps = 0;
      const get = () => ++steps && endless();
      const keys = Array.from({ length: branches }, (_, key) => [key, { get, enumerable: true }]);
      const endless = () => Object.create(Entity.prototype, Object.fromEntries(keys));
      const { size } = receive(endless, 1000);
      expect(steps).toBeLessThan(8 * size);
    },
  );
});
