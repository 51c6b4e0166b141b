// A client's value that is just within maxDepth can be sent on inside something else.
import { instrument } from "@socket.io/admin-ui";
import { configure, references, richTypes } from "sockpack";
import { acceptJsonClients, serveAdaptive } from "sockpack/server";
import { describe, expect, test } from "vitest";
import { nest, thrownBy } from "../support/bytes.js";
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

  async function start() {
    const server = await serve({ parser });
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
