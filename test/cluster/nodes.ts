import { fork } from "node:child_process";
import { on } from "node:events";
import { createClient } from "redis";
import { describe, expect, onTestFinished } from "vitest";
import { startPostgres } from "../support/postgres.mjs";
import { startRedis } from "../support/redis.mjs";
import { ifLong, isLong } from "../support/size.js";
import { collect, dial, next } from "../support/sockets.js";
import { describeWith, freePort, postgresTool, redisTool } from "../support/tools.js";
import { parserOf } from "./protocol.mjs";

/** The other adapters share their code with one of these two. */
export const MAIN_ADAPTERS = ["classic", "streams"];

/** Runs a suite on every adapter that `withCodec` is known to wrap, or in a short run on one of each family. */
export function describeEachAdapter(suite) {
  describe("Node's cluster adapter", () => suite("cluster"));
  describeWith(redisTool, "on Redis", () =>
    describe.each([...MAIN_ADAPTERS, ...ifLong("ioredis", "sharded")])("the %s adapter", suite),
  );
  describeWith(postgresTool(), "on PostgreSQL", () =>
    describe.each([...ifLong("postgres 0.4"), "postgres 0.5"])("the %s adapter", suite),
  );
}

/** Runs a suite on every adapter in a long run, and on this one in a short run. */
export function describeAdapterSample(sample, suite) {
  if (isLong) describeEachAdapter(suite);
  else describeWith(redisTool, "on Redis", () => describe.each([sample])("the %s adapter", suite));
}

export const eventually = (read) => expect.poll(read, { timeout: 15_000 });

export async function ownRedis(given) {
  const port = given ?? (await freePort());
  const redis = await startRedis(port);
  onTestFinished(redis.stop);
  return { ...redis, port };
}

async function ownPostgres() {
  const postgres = await startPostgres(postgresTool().found, await freePort());
  onTestFinished(postgres.stop);
  return postgres;
}

export async function redisClient(url) {
  const client = await createClient({ url })
    .on("error", () => {})
    .connect();
  onTestFinished(() => client.destroy());
  return client;
}

/** Server processes, each with `call` to run a command there and `join` to add a client to "room". */
export async function startNodes(kind, modes, preset = "usual") {
  const parser = parserOf(preset);
  const startStore = kind.startsWith("postgres") ? ownPostgres : ownRedis;
  const store = kind === "cluster" ? undefined : await startStore();
  const groups = kind === "cluster" ? [modes] : modes.map((mode) => [mode]);
  const ports = await Promise.all(
    groups.map(async (group) => {
      const child = fork(
        "test/cluster/node.mjs",
        [JSON.stringify({ kind, url: store?.url, modes: group, preset })],
        { execArgv: [] },
      );
      onTestFinished(() => void child.kill());
      const found = [];
      for await (const [{ port }] of on(child, "message"))
        if (found.push(port) === group.length) return found;
    }),
  );
  const nodes = ports.flat().map((port) => {
    const url = `http://127.0.0.1:${port}`;
    const control = dial(url, { parser, transports: ["websocket"] });
    async function join(options) {
      const client = dial(url, {
        parser,
        transports: ["websocket"],
        query: { room: "room" },
        ...options,
      });
      client.on("poll", (value, ack) => ack(value));
      await next(client, "connect");
      // The sharded adapter subscribes to a room as its first member joins.
      await client.emitWithAck("peers");
      return client;
    }
    return { join, port, call: (...args) => control.timeout(10_000).emitWithAck(...args) };
  });
  for (const { call } of nodes) await eventually(() => call("peers")).toBe(modes.length);
  return { nodes, redis: store, parser };
}

/** Broadcasts until one arrives, which shows that the path is up. */
export async function warmUp(node, client) {
  const seen = collect(client, "warm");
  await eventually(
    async () => (await node.call("broadcast", "warm", 1)) && seen.length,
  ).toBeGreaterThan(0);
}
