import { createRequire } from "node:module";
import fc from "fast-check";
import { configure, references, richTypes } from "sockpack";
import { createCodec } from "sockpack/codec";
import { acceptJsonClients, serveAdaptive, validateEvents } from "sockpack/server";
import { describe, expect, test, vi } from "vitest";
import { seeded } from "../support/arbitraries.js";
import { doubled, graphs, outlineOf } from "../support/graphs.mjs";
import { Box, box } from "../support/money.js";
import { rawClient } from "../support/raw-client.js";
import { collect, connect, dial, next, serve } from "../support/sockets.js";

const parserOn = (wire) => configure({ wire, extensions: [references(), ...richTypes()] });
const parser = parserOn("adaptive");

async function relay() {
  const server = await serve({ parser, connectionStateRecovery: {} });
  serveAdaptive(server.io, parser);
  acceptJsonClients(server.io, parser);
  server.io.on("connection", (socket) =>
    socket.on("say", (value) => server.io.emit("said", value)),
  );
  const clients = [];
  for (const each of [parser, parserOn("compact"), parserOn("standard"), undefined])
    clients.push((await connect(server, { parser: each, transports: ["websocket"] })).client);
  return { ...server, clients };
}

function asJson(value) {
  try {
    return JSON.parse(JSON.stringify(value));
  } catch {
    return null;
  }
}

test("a relayed graph reaches every wire, and a JSON client gets copies, or null for a cycle", async () => {
  const { clients } = await relay();
  const holds = async (graph) => {
    const arrivals = Promise.all(clients.map((client) => next(client, "said")));
    clients[0].emit("say", graph);
    const [json, ...typed] = (await arrivals).reverse();
    expect(typed.map(outlineOf)).toEqual(typed.map(() => outlineOf(structuredClone(graph))));
    expect(json).toEqual(asJson(graph));
  };
  const kinds = ["array", "object", "wide", "map", "set", "date"];
  await fc.assert(fc.asyncProperty(graphs(kinds), holds), seeded(200));
});

test("a client that sends sixty levels of [x, x] is closed, and the others go on", async () => {
  const server = await relay();
  const seen = server.clients.map((client) => collect(client, "said"));
  const { encode } = createCodec({ extensions: [references({ maxGrowth: Infinity })] });
  const raw = await rawClient(server);
  raw.send(encode({ type: 0 }));
  await next(server.io, "connection");
  raw.send(encode({ type: 2, data: ["say", doubled(60)] }));
  await raw.closed;
  server.clients[0].emit("say", doubled(3));
  await expect.poll(() => seen).toEqual(seen.map(() => [doubled(3)]));
});

describe.each([
  ["the same copy", validateEvents],
  ["the other copy", createRequire(import.meta.url)("sockpack/server").validateEvents],
])("a schema, in %s of the package", (_, validateEvents) => {
  const parser = configure({ extensions: [references(), box] });

  function cells(size) {
    const cell = { tags: Array(size).fill(0) };
    cell.self = cell;
    return Array(size).fill(Array(size).fill(cell));
  }

  function ladder(length) {
    const rungs = [[]];
    rungs[0].push(rungs[0]);
    while (rungs.length < length) rungs.push(Array(100).fill(rungs.at(-1)));
    return rungs;
  }

  async function start() {
    const server = await serve({ parser, connectionStateRecovery: {} });
    const validate = vi.fn((value) => ({ value }));
    const schema = { "~standard": { validate } };
    const onInvalid = (_, { issues, ack }) => ack(issues[0].message);
    validateEvents(server.io, { save: schema }, { auth: schema, onInvalid });
    server.io.on("connection", (socket) => socket.on("save", (_, ack) => ack("saved")));
    return { ...server, validate };
  }

  test.each([
    ["repeats of a value with a cycle", () => cells(300)],
    ["those in a payload", () => new Box(cells(300))],
    ["repeats of a payload", () => Array(100).fill(new Box(cells(40)))],
    ["several payloads", () => Array.from({ length: 100 }, () => new Box(cells(40)))],
    ["more repeats than a number can count", () => ladder(200)],
  ])("is not run on %s", async (_, make) => {
    const { url, validate } = await start();
    for (const session of [{}, { pid: "p", offset: "o" }]) {
      const stranger = dial(url, { parser, auth: { rows: make(), ...session } });
      expect((await next(stranger, "connect_error")).message).toMatch(/maxGrowth/);
    }
    expect(validate).not.toHaveBeenCalled();
    const client = dial(url, { parser });
    expect(await client.emitWithAck("save", make())).toMatch(/maxGrowth/);
    expect(validate).toHaveBeenCalledOnce();
    expect(await client.emitWithAck("save", cells(40))).toBe("saved");
  });
});
