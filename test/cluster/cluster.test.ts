import { randomBytes } from "node:crypto";
import { Emitter } from "@socket.io/redis-emitter";
import { Server } from "socket.io";
import { configure } from "sockpack";
import { redisParser, withCodec } from "sockpack/cluster";
import { describe, expect, test, vi } from "vitest";
import { nest } from "../support/bytes.js";
import { isVersion4, many } from "../support/room.js";
import { ifLong } from "../support/size.js";
import { collect, next } from "../support/sockets.js";
import { describeWith, redisTool, run } from "../support/tools.js";
import {
  describeAdapterSample,
  describeEachAdapter,
  eventually,
  MAIN_ADAPTERS,
  ownRedis,
  redisClient,
  startNodes,
  warmUp,
} from "./nodes.js";
import { parser, typed } from "./protocol.mjs";

describeEachAdapter((kind) => {
  test("types survive broadcasts, acks, serverSideEmit and fetchSockets, beside JSON clients", async () => {
    const {
      nodes: [a, b],
    } = await startNodes(kind, ["typed", "typed"]);
    const client = await b.join({ auth: typed });
    await warmUp(a, client);
    await client.emitWithAck("keep", typed);
    expect(await a.call("fetch", "auth")).toStrictEqual([typed]);
    expect(await a.call("fetch", "data")).toStrictEqual([{ kept: typed }]);
    expect(await a.call("poll", typed)).toStrictEqual([typed]);
    expect(await a.call("ask", typed)).toStrictEqual([typed]);
    await a.call("tell", typed);
    await eventually(() => b.call("heard")).toStrictEqual([typed]);

    const seen = [client, await a.join(), await b.join({ parser: undefined })].map((member) =>
      collect(member, "news"),
    );
    await a.call("broadcast", "news", typed);
    const json = {
      id: String(typed.id),
      at: typed.at.toJSON(),
      map: {},
      serial: String(typed.serial),
      file: typed.file,
      price: { cents: 5 },
    };
    await eventually(() => seen).toStrictEqual([[typed], [typed], [json]]);
    expect([await a.call("errors"), await b.call("errors")]).toEqual([[], []]);
  });
});

describeAdapterSample("streams", (kind) => {
  test("a client's deepest value keeps its headroom on another node, and in an ack from there", async () => {
    const {
      nodes: [a, b],
    } = await startNodes(kind, ["typed", "typed"]);
    const client = await b.join();
    await warmUp(a, client);
    const seen = collect(client, "news");
    await a.call("wrap", nest(511));
    await eventually(() => seen).toEqual([nest(513)]);
    client.on("unwrap", ([value], ack) => ack(value));
    expect(await a.call("pollWrapped", nest(511))).toEqual([nest(511)]);
    expect([await a.call("errors"), await b.call("errors")]).toEqual([[], []]);
  });

  test("no value of a client's takes a node down, and markers stay data", async () => {
    const {
      nodes: [a, b],
    } = await startNodes(kind, ["typed", "typed"]);
    const client = await b.join({ auth: { serial: 2n ** 63n } });
    await warmUp(a, client);
    const seen = collect(client, "news");
    const values = [
      { sockpack: "wQ==" },
      [{ sockpack: "wQ==" }],
      { sockpack: "wQ==", at: new Date(0) },
      JSON.parse('{"__proto__":{"a":1}}'),
      { toJSON: 1, constructor: 1, hasOwnProperty: 1 },
      { type: "Buffer", data: [1] },
      Number.NaN,
      -0,
      2 ** 60,
      nest(60),
      nest(120),
      nest(509),
      null,
    ];
    for (const [index, value] of values.entries()) {
      await a.call("broadcast", "news", value);
      await eventually(() => seen.length).toBe(index + 1);
      for (const command of ["poll", "ask"])
        expect(parser.codec.encode(await a.call(command, value))).toEqual(
          parser.codec.encode([value]),
        );
    }
    await eventually(() => parser.codec.encode(seen)).toEqual(parser.codec.encode(values));

    await b.join({ auth: { deep: nest(511) } });
    await client.emitWithAck("bury", nest(511));
    expect(await a.call("count")).toBe(2);
    expect(await b.call("errors")).toEqual(["MAX_DEPTH"]);
    expect(await a.call("unsendable")).toEqual({ threw: "BIGINT_RANGE" });
  });

  test.each([
    [["stock", "typed"], { plain: ["value", 1.5] }],
    ...ifLong(
      [["unwrapped", "stock"], { plain: ["value", 1.5] }],
      [["unwrapped", "typed"], { plain: [{ sockpack: "wQ==" }] }],
    ),
  ])("a rolling deploy loses nothing while %j run together", async (modes, value) => {
    const { nodes } = await startNodes(kind, modes);
    const clients = [await nodes[0].join({ auth: value }), await nodes[1].join({ auth: value })];
    const seen = clients.map((client) => collect(client, "news"));
    for (const [index, node] of nodes.entries()) {
      await warmUp(node, clients[1 - index]);
      await node.call("broadcast", "news", value);
      expect(await node.call("poll", value)).toEqual([value, value]);
      expect(await node.call("ask", value)).toEqual([value]);
      expect(await node.call("fetch", "auth")).toEqual([value, value]);
    }
    await eventually(() => seen).toEqual([
      [value, value],
      [value, value],
    ]);
    // A date is as good as it was before until the sender has taken its last step, and then a date.
    const sender = modes.includes("unwrapped")
      ? modes.findIndex((mode) => mode !== "typed" && mode !== "unwrapped")
      : 1;
    if (sender < 0) return;
    const arrival = next(clients[1 - sender], "date");
    await nodes[sender].call("broadcast", "date", typed.at);
    const received = await arrival;
    expect(modes[sender] === "typed" ? received : new Date(received)).toEqual(typed.at);
  });
});

describeWith(redisTool, "on Redis", () => {
  describe.each(["classic", ...ifLong("streams", "ioredis", "sharded")])(
    "the %s adapter",
    (kind) => {
      test("skips and reports what cannot be decoded, and resumes after Redis restarts", async () => {
        const {
          nodes: [a, b],
          redis,
        } = await startNodes(kind, ["typed", "typed"]);
        const client = await b.join();
        await warmUp(a, client);
        const direct = await redisClient(redis.url);
        const data = {
          packet: { type: 2, data: [{ sockpack: "wQ==" }] },
          opts: { rooms: [], except: [] },
        };
        if (kind === "streams") {
          for (const text of [JSON.stringify(data), "{}", "{"])
            await direct.xAdd("socket.io", "*", { uid: "x", nsp: "/", type: "3", data: text });
        } else if (kind === "sharded") {
          for (const text of [
            JSON.stringify({ uid: "x", nsp: "/", type: 3, data }),
            Buffer.of(0xc0),
            "{",
          ])
            await direct.sPublish("socket.io#/#", text);
        } else {
          for (const bytes of [[0xc1], [0xc0], [0x93, 1, 0x80, 0xc0]])
            await direct.publish("socket.io#/#", Buffer.from(bytes));
        }
        await eventually(() => b.call("errors")).toHaveLength(3);

        await redis.stop();
        await ownRedis(redis.port);
        const seen = collect(client, "news");
        await eventually(
          async () => (await a.call("broadcast", "news", typed)) && seen[0],
        ).toStrictEqual(typed);
      });
    },
  );

  test.each(MAIN_ADAPTERS)(
    "each node compresses a broadcast once, on the %s adapter",
    async (kind) => {
      const { nodes } = await startNodes(kind, ["typed", "typed"], "graphs");
      const clients = await Promise.all(many(12, (at) => nodes[at % 2].join()));
      const frames = clients.map(({ io }) => collect(io.engine, "data"));
      const seen = clients.map((client) => collect(client, "news"));
      for (const client of clients.slice(0, 2)) await warmUp(nodes[0], client);
      const sent = [];
      for (const file of [randomBytes(200), randomBytes(20_000)]) {
        for (let tick = 0; tick < 6; tick++) {
          // A member's own past would show in its frames, if they were made for it.
          await clients[tick].emitWithAck("keep", randomBytes(100));
          await clients[tick].emitWithAck("kept");
          sent.push({ tick, file });
          await nodes[0].call("broadcast", "news", sent.at(-1));
          await eventually(() => seen.every(({ length }) => length === sent.length)).toBe(true);
        }
        await nodes[0].call("broadcast", "news", sent[sent.push({ tick: 6, file }) - 1]);
        await eventually(() => seen).toEqual(seen.map(() => sent));
        for (const node of [0, 1]) {
          const last = frames.filter((_, at) => at % 2 === node).map((all) => all.at(-1));
          expect(last).toEqual(last.map(() => last[0]));
          expect(last[0].length).toBeLessThan(30);
        }
      }
      expect(frames.every(isVersion4)).toBe(true);
    },
  );

  test("recovery on the streams adapter restores typed data and missed packets", async () => {
    const {
      nodes: [a, b],
    } = await startNodes("streams", ["typed", "typed"]);
    const client = await b.join();
    await warmUp(a, client);
    await client.emitWithAck("keep", typed);
    const seen = collect(client, "news");
    client.io.engine.close();
    await eventually(() => a.call("count")).toBe(0);
    for (const value of [typed, "plain"]) await a.call("broadcast", "news", value);
    await next(client.connect(), "connect");
    expect([client.recovered, seen, await client.emitWithAck("kept")]).toStrictEqual([
      true,
      [typed, "plain"],
      typed,
    ]);
  });

  test('with values: "json", a stock adapter survives what any client sends', async () => {
    const {
      nodes: [a, b],
    } = await startNodes("sharded", ["unwrapped", "unwrapped"], "dropIn");
    const [sender, member] = [await a.join({ parser }), await b.join()];
    await warmUp(a, member);
    const seen = collect(member, "news");
    await sender.emitWithAck("broadcast", "news", { serial: 2n ** 60n });
    await eventually(() => seen).toEqual([{ serial: 2 ** 60 }]);
  });

  test("an emitter's messages arrive with their types", async () => {
    const {
      nodes: [a],
      redis,
    } = await startNodes("classic", ["typed"]);
    const client = await a.join();
    const emitter = new Emitter(await redisClient(redis.url), {
      parser: redisParser(parser.codec),
    });
    emitter.to("room").emit("news", typed);
    expect(await next(client, "news")).toStrictEqual(typed);
  });

  test("the example runs", async () => {
    const { url } = await ownRedis();
    const { stdout, status } = await run("npm", ["run", "demo:cluster"], {
      env: { REDIS_URL: url },
    });
    expect({ stdout, status }).toEqual({
      status: 0,
      stdout: expect.stringMatching(/9223372036854775808n[\s\S]*Uuid\([\s\S]*Money \{/),
    });
  });
});

test("an adapter that cannot be wrapped is refused at start-up, by name", () => {
  class HomeMadeAdapter extends new Server().adapter() {}
  expect(() => new Server({ adapter: withCodec(HomeMadeAdapter, parser.codec) })).toThrow(
    /cannot wrap HomeMadeAdapter/,
  );
  expect(() => withCodec(HomeMadeAdapter, parser)).toThrow(/parser's codec/);
  expect(() => withCodec(HomeMadeAdapter)).toThrow(/parser's codec/);
});

test("the codec's options change nothing between nodes", () => {
  const onError = vi.fn();
  const { encode, decode } = redisParser(
    configure({ maps: "Map", rawStrings: true, maxStrLength: 2, integersAsFloats: true, onError })
      .codec,
  );
  const message = (value) => [
    "node-id",
    { type: 2, data: ["event", value], nsp: "/admin" },
    { rooms: ["a room"], except: [], flags: { timeout: 5 } },
  ];
  expect(Buffer.isBuffer(encode(message(1)))).toBe(true);
  for (const value of [{ a: "b" }, new Map([["a", "b"]]), new Map([[1, {}]])]) {
    expect(decode(encode(message(value)))).toStrictEqual(message(value));
  }
  expect(() => encode(message("too long for a client"))).toThrow(/maxStrLength/);
  decode(Buffer.of(0xc1));
  expect(onError.mock.calls).toMatchObject([[{ code: "INVALID_FORMAT" }]]);
});
