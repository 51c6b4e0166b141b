import fc from "fast-check";
import { configure, references, richTypes } from "sockpack";
import { createCodec } from "sockpack/codec";
import { acceptJsonClients, serveAdaptive } from "sockpack/server";
import { expect, test } from "vitest";
import { seeded } from "../support/arbitraries.js";
import { doubled, graphs, outlineOf } from "../support/graphs.mjs";
import { rawClient } from "../support/raw-client.js";
import { collect, connect, next, serve } from "../support/sockets.js";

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
