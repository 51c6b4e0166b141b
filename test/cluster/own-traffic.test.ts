// What passes between nodes is the app's own, and a remote client fares as a local one does.
import { Emitter } from "@socket.io/redis-emitter";
import fc from "fast-check";
import { configure, richTypes } from "sockpack";
import { redisParser } from "sockpack/cluster";
import { expect, test } from "vitest";
import { seeded } from "../support/arbitraries.js";
import { graphs, outlineOf, PLAIN_KINDS } from "../support/graphs.mjs";
import { ifLong } from "../support/size.js";
import { collect, next } from "../support/sockets.js";
import { describeWith, redisTool } from "../support/tools.js";
import {
  describeAdapterSample,
  eventually,
  MAIN_ADAPTERS,
  redisClient,
  startNodes,
  warmUp,
} from "./nodes.js";
import { SAMPLES } from "./protocol.mjs";

async function twoNodes(kind, preset) {
  const { nodes, ...rest } = await startNodes(kind, ["typed", "typed"], preset);
  const [a, b] = nodes;
  const client = await b.join();
  await warmUp(a, client);
  const errors = async () => [...(await a.call("errors")), ...(await b.call("errors"))];
  return { a, b, client, errors, ...rest };
}

describeAdapterSample("classic", (kind) => {
  const inFull = (...presets) => (MAIN_ADAPTERS.includes(kind) ? presets : []);

  test.each(["maps", ...inFull(...ifLong("usual", "rich", "lossy", "json"))])(
    "remote clients get what local ones do, under the %s options",
    async (preset) => {
      const { a, b, client, errors } = await twoNodes(kind, preset);
      const pairs = [[await a.join(), client]];
      // A reader with no options shows what the bytes hold.
      for (const parser of [undefined, configure({ extensions: richTypes() })]) {
        pairs.push([await a.join({ parser }), await b.join({ parser })]);
      }
      for (const index of SAMPLES.keys()) {
        const arrivals = pairs.map((pair) => Promise.all(pair.map((each) => next(each, "news"))));
        await a.call("sample", index);
        for (const [local, remote] of await Promise.all(arrivals))
          expect(remote).toStrictEqual(local);
      }
      expect(await errors()).toEqual([]);
    },
  );

  test.each(inFull("maps", ...ifLong("lossy", "limited")))(
    "a socket's data is unchanged by the %s options",
    async (preset) => {
      const { a, client, errors } = await twoNodes(kind, preset);
      await client.emitWithAck("keepSample", 0);
      expect([await a.call("fetchesSample", 0), await errors()]).toEqual([true, []]);
    },
  );

  test.each(["graphs", ...inFull(...ifLong("graphsOfMaps"))])(
    "shared objects and cycles cross between nodes, under the %s options",
    async (preset) => {
      const { a, b, client, errors, parser } = await twoNodes(kind, preset);
      const json = [await a.join({ parser: undefined }), await b.join({ parser: undefined })];
      const holds = async (graph) => {
        const expected = outlineOf(parser.codec.decode(parser.codec.encode(graph)));
        const arrivals = Promise.all([client, ...json].map((each) => next(each, "news")));
        await a.call("broadcast", "news", graph);
        const [typed, local, remote] = await arrivals;
        expect(remote).toEqual(local);
        const [answer] = await a.call("ask", graph);
        expect([typed, answer].map(outlineOf)).toEqual([expected, expected]);
      };
      // The second kind is plain JSON, but for its repeats.
      const any = graphs(preset === "graphs" ? undefined : PLAIN_KINDS);
      await fc.assert(
        fc.asyncProperty(fc.oneof(any, graphs(["array", "pair"])), holds),
        seeded(30),
      );
      expect(await errors()).toEqual([]);
    },
  );

  test("each client's auth has a budget of its own", async () => {
    const { a, b, errors } = await twoNodes(kind, "rich");
    const patterns = ["a", "b", "c"].map((first) => new RegExp(`[${first.repeat(1200)}]`, "v"));
    for (const pattern of patterns) await b.join({ auth: { pattern } });
    const fetched = await a.call("patterns");
    expect([fetched, await errors()]).toEqual([patterns.map(String), []]);
  });

  test("a broadcast over a limit throws from emit, and goes nowhere", async () => {
    const { a, client, errors } = await twoNodes(kind, "limited");
    const seen = collect(client, "news");
    expect(await a.call("tooLong")).toEqual({ threw: "MAX_LENGTH" });
    await a.call("broadcast", "news", "next");
    await eventually(() => seen).toEqual(["next"]);
    expect(await errors()).toEqual([]);
  });

  test("a room may have any name that a client can send", async () => {
    const { a, b, client: outsider, errors } = await twoNodes(kind, "rich");
    const overheard = collect(outsider, "news");
    // Each name has a lookalike, which is another room.
    for (const name of ["5", "NaN", "null", "\0sockpack:none", "\0sockpack:+5"])
      await outsider.emitWithAck("join", name);
    for (const room of [2n ** 60n, 5n, -(2n ** 70n), Number.NaN, true, null, "\0sockpack:+6"]) {
      const member = await b.join();
      await member.emitWithAck("join", room);
      const heard = collect(member, "news");
      await a.call("to", room, "news", "hello");
      await eventually(() => heard).toEqual(["hello"]);
      await a.call("move", room, 7n);
      await eventually(() => a.call("members", 7n)).toEqual([true]);
      const unwanted = collect(member, "others");
      await Promise.all([next(outsider, "others"), a.call("except", room, "others", 1)]);
      await member.emitWithAck("peers");
      expect(unwanted).toEqual([]);
      member.disconnect();
    }
    expect(await a.call("to", { toString: 1 }, "news", 1)).toBe(true);
    await warmUp(a, outsider);
    expect([overheard, await errors()]).toEqual([[], []]);
  });

  test.each(["poll", ...ifLong("ask")])(
    "what the app's ack of a %s throws is no skipped message",
    async (how) => {
      const { a, errors } = await twoNodes(kind);
      expect([await a.call("failInAck", how), await errors()]).toEqual([true, []]);
    },
  );
});

describeWith(redisTool, "on Redis alone", () => {
  async function missing(preset, act) {
    const cluster = await twoNodes("streams", preset);
    const { a, b, client } = cluster;
    await client.emitWithAck("join", 2n ** 60n);
    const seen = collect(client, "news");
    client.io.engine.close();
    await eventually(() => b.call("count")).toBe(0);
    await act(cluster);
    await a.call("to", 2n ** 60n, "news", "last");
    await next(client.connect(), "connect");
    return [client.recovered, seen];
  }

  test("recovery is not poisoned by an event over a limit, whoever stored it", async () => {
    const act = async ({ a, redis }) => {
      expect(await a.call("tooLong")).toEqual({ threw: "MAX_LENGTH" });
      const packet = { type: 2, data: ["news", "x".repeat(101)] };
      const data = JSON.stringify({ packet, opts: { rooms: [], except: [] } });
      const entry = { uid: "unwrapped", nsp: "/", type: "3", data };
      await (await redisClient(redis.url)).xAdd("socket.io", "*", entry);
    };
    expect(await missing("limited", act)).toEqual([true, ["last"]]);
  });

  test("recovery replays to a JSON client what it would have got", async () => {
    const { a, b } = await twoNodes("streams", "maps");
    const client = await b.join({ parser: undefined });
    const seen = collect(client, "news");
    await Promise.all([next(client, "news"), a.call("sample", 3)]);
    client.io.engine.close();
    await eventually(() => b.call("count")).toBe(1);
    await a.call("sample", 3);
    await next(client.connect(), "connect");
    expect(seen).toEqual(Array(2).fill({ map: {}, set: {}, error: {} }));
  });

  test("an emitter reaches a room that is named by a bigint", async () => {
    const { client, redis, parser } = await twoNodes("classic");
    await client.emitWithAck("join", 2n ** 60n + 1n);
    const emitter = new Emitter(await redisClient(redis.url), {
      parser: redisParser(parser.codec),
    });
    emitter.to(2n ** 60n + 1n).emit("news", 1);
    expect(await next(client, "news")).toBe(1);
  });
});
