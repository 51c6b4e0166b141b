// `latest`: a message that waits for a slow client is dropped for a newer one with its key.
import { createAdapter } from "@socket.io/redis-adapter";
import { createAdapter as createStreamsAdapter } from "@socket.io/redis-streams-adapter";
import { createClient } from "redis";
import { withCodec } from "sockpack/cluster";
import { accelerate } from "sockpack/server";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { ownRedis } from "../cluster/nodes.js";
import {
  accelerated,
  join,
  joinMany,
  many,
  parser,
  stall,
  stateOf,
  turn,
} from "../support/room.js";
import { collect, next, serve } from "../support/sockets.js";
import { describeWith, redisTool } from "../support/tools.js";

const latest = ["state"];
const JSON_END = { parser: undefined };
const RECOVERY = { connectionStateRecovery: {} };
const FILLER = stateOf(0, 500_000);
const byId = (event, id) => (event === "move" ? id : undefined);

/** The options of a server and of its client, and what else is done to the server's socket. */
const SET_UPS = {
  deltas: [],
  "a JSON client": [{}, JSON_END],
  "the default parser": [JSON_END, JSON_END],
  perMessageDeflate: [{ perMessageDeflate: true }],
  polling: [{}, { transports: ["polling"] }],
  "polling and the default parser": [JSON_END, { ...JSON_END, transports: ["polling"] }],
  recovery: [RECOVERY],
  "a watched connection": [{}, {}, ({ conn }) => conn.on("packetCreate", () => {})],
};

/** The client's events from here on, less fillers and the recovery offset. */
function hear(client, length = Infinity) {
  const heard = [];
  client.onAny((...items) => {
    if (items[0] === "filler") return;
    const values = items.slice(0, client._pid ? -1 : undefined);
    heard.push(values.filter((item) => typeof item !== "function").slice(0, length));
  });
  return heard;
}

/** Stops a client until the server holds its messages back, and gives the function that starts it again. */
async function pause({ client, socket }) {
  const { transport } = client.io.engine;
  let resume = () => {
    delete transport.doPoll;
    transport.doPoll();
  };
  if (transport.name === "polling") {
    await expect.poll(() => socket.conn.transport.writable).toBe(true);
    transport.doPoll = () => {};
    await next(client, "filler", socket.emit("filler"));
    return resume;
  }
  resume = stall({ client });
  // More than TCP's buffers, and than the window of a client with deltas.
  for (let count = 0; count < 24; count++) socket.emit("filler", FILLER);
  await turn();
  await expect.poll(() => socket.conn.transport.writable).toBe(false);
  return resume;
}

/** What a client hears of all that `emit` sends while it is paused. */
async function afterPause(end, emit) {
  const heard = hear(end.client);
  const resume = await pause(end);
  await emit();
  end.socket.emit("end");
  await next(end.client, "end", resume());
  return heard.slice(0, -1);
}

describe.each(Object.keys(SET_UPS))("with %s", (name) => {
  const [serverOptions, clientOptions, prepare] = SET_UPS[name];
  async function start(options) {
    const server = await accelerated(serverOptions, options);
    const end = await join(server, clientOptions);
    prepare?.(end.socket);
    return { server, end };
  }

  test("a client that is paused through 1,000 states gets the last, and all else in order", async () => {
    const { server, end } = await start({ latest });
    let longest = 0;
    const heard = await afterPause(end, async () => {
      const { conn } = end.socket;
      const before = conn.writeBuffer.length;
      for (let n = 0; n < 1000; n++) {
        (n % 2 ? server.io : end.socket).emit("state", stateOf(n, 2000));
        longest = Math.max(longest, conn.writeBuffer.length - before);
        if (n % 250 === 249) await turn(server.io.emit("chat", n));
      }
    });
    const chats = [249, 499, 749, 999].map((n) => ["chat", n]);
    expect(heard).toEqual(chats.toSpliced(3, 0, ["state", stateOf(999, 2000)]));
    expect(longest).toBe(4);
    expect(server.stats().find(({ event }) => event === "state").messages).toBe(1);
  });

  test("a packet with binary is dropped whole", async () => {
    const { server, end } = await start({ latest });
    const files = (n) => many(n % 4, (index) => Buffer.of(n, index));
    const heard = await afterPause(end, () => {
      for (let n = 0; n < 7; n++) {
        server.io.emit("state", files(n));
        if (n % 2) server.io.emit("file", files(n));
      }
    });
    expect(heard).toEqual([...[1, 3, 5].map((n) => ["file", files(n)]), ["state", files(6)]]);
  });
});

test("quick clients in the room get every state, and the slow one then follows their deltas", async () => {
  const server = await accelerated({}, { latest });
  const [slow, ...quick] = await joinMany(server, 7);
  server.io.socketsJoin("room");
  const all = [slow, ...quick].map(({ client }) => collect(client, "state"));
  const state = (n) => stateOf(n, 500);
  async function emit(from, to) {
    for (let n = from; n < to; n++) {
      server.io.to("room").emit("state", state(n));
      if (n % 5 === 4) await turn();
    }
  }
  await emit(0, 20);
  await afterPause(slow, () => emit(20, 1000));
  await expect.poll(() => slow.socket.conn.transport.writable).toBe(true);
  await emit(1000, 1020);
  const states = many(1020, state);
  await expect.poll(() => all.map(({ length }) => length)).toEqual([41, ...quick.map(() => 1020)]);
  expect(all).toEqual([states.toSpliced(20, 979), ...quick.map(() => states)]);
});

describe.each([
  ["sockpack", {}],
  ["the default parser", JSON_END],
])("on %s", (_, options) => {
  async function start(latest, serverOptions, more) {
    const server = await accelerated({ ...options, ...serverOptions }, { latest, ...more });
    return { ...server, end: await join(server, options) };
  }

  test("a function gives the key, and is called once for a broadcast", async () => {
    const keyOf = vi.fn((event, id) => (event === "move" ? id : event === "false" ? false : null));
    const server = await start(keyOf);
    await join(server, options);
    const unkeyed = [["move"], ["move"], ["false"], ["false"], ["null"], ["null"]];
    const sent = [...many(6, (n) => ["move", [0, "", "0"][n % 3], n]), ...unkeyed];
    const heard = await afterPause(server.end, () => {
      keyOf.mockClear();
      for (const items of sent) server.io.emit(...items);
      expect(keyOf.mock.calls).toEqual(sent);
    });
    expect(heard).toEqual(sent.slice(3));
  });

  test("a key spans rooms, and not namespaces", async () => {
    const { io, end } = await start(["state", 7]);
    const team = io.of("/team");
    const other = end.client.io.socket("/team");
    await next(other, "connect");
    const inTeam = hear(other);
    end.socket.join(["a", "b"]);
    const heard = await afterPause(end, () => {
      for (const room of ["a", "b", "elsewhere"]) {
        io.to(room).emit("state", room);
        io.emit(7, room);
        team.emit("state", room);
      }
    });
    expect(heard).toEqual([
      ["state", "b"],
      [7, "elsewhere"],
    ]);
    expect(inTeam).toEqual([["state", "elsewhere"]]);
  });

  test("neither a packet with an ack nor an answer is dropped", async () => {
    const { io, end } = await start(latest);
    const { client, socket } = end;
    const answers = many(2, () => client.emitWithAck("ask"));
    const acks = collect(socket, "ask");
    await expect.poll(() => acks).toHaveLength(2);
    const heard = await afterPause(end, () => {
      for (const ack of acks) ack("state");
      socket.emit("state", 0);
      socket.emit("state", 1, () => {});
      io.timeout(1).emit("state", 2, () => {});
      socket.emit("state", 3);
    });
    expect(heard).toEqual([1, 2, 3].map((n) => ["state", n]));
    expect(await Promise.all(answers)).toEqual(["state", "state"]);
  });

  test("a volatile state that is lost takes no other with it", async () => {
    const { io, end } = await start(latest);
    const heard = await afterPause(end, () => {
      io.emit("state", 1);
      io.volatile.emit("state", 2);
    });
    expect(heard).toEqual([["state", 1]]);
  });

  test("a state that a listener emits inside a broadcast is ordered as it is written", async () => {
    const { io, end } = await start(byId);
    end.socket.onAnyOutgoing((_, id, n) => id === "a" && io.emit("move", "b", n));
    const heard = await afterPause(end, () => many(3, (n) => io.emit("move", "a", n)));
    expect(heard).toEqual(["b", "a"].map((id) => ["move", id, 2]));
  });

  test("stale states do not count against maxBufferedBytes, and other events do", async () => {
    const onError = vi.fn();
    const { io, end } = await start(latest, {}, { maxBufferedBytes: 15e6, onError });
    await pause(end);
    for (let n = 0; n < 100; n++) await turn(io.emit("state", FILLER));
    expect([end.socket.connected, onError.mock.calls]).toEqual([true, []]);
    for (let n = 0; n < 100; n++) await turn(io.emit("other", FILLER));
    expect(onError.mock.calls).toEqual([[expect.objectContaining({ code: "BUFFER_FULL" })]]);
  });

  test.each([new Error("No id"), Object.create(null)])(
    "a function that throws %o gives no key, and one warning",
    async (thrown) => {
      const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
      onTestFinished(() => warn.mockRestore());
      const { io, end } = await start(() => {
        throw thrown;
      });
      const heard = await afterPause(end, () => many(2, (n) => io.emit("state", n)));
      expect(heard).toEqual(many(2, (n) => ["state", n]));
      expect(warn.mock.calls.map(([text]) => text)).toEqual([
        expect.stringContaining("latest has thrown"),
      ]);
    },
  );

  test("a key is let go once its message is written", async () => {
    const keys = [];
    const { io, end } = await start(() => keys[keys.push(new WeakRef({})) - 1].deref());
    await afterPause(end, () => many(100, (n) => io.emit("e", n)));
    for (let n = 0; n < 100; n++) await next(end.client, "e", io.emit("e", n));
    await turn();
    gc();
    expect(keys.length).toBeGreaterThan(200);
    expect(keys.filter((key) => key.deref()).length).toBeLessThanOrEqual(1);
  });

  // A short replay is one batch. A long one goes on in Engine.IO's buffer, and may be split anywhere.
  // On a watched connection, only the first frame of a packet is in the batch.
  test.each([
    [1, false],
    [1, true],
    [30_000, false],
    [70_000, false],
  ])("a replay of states of %i bytes is thinned out; watched: %s", async (size, isWatched) => {
    const keyOf = vi.fn(byId);
    const { io, end } = await start(keyOf, RECOVERY);
    const { client, socket } = end;
    await next(client, "e", io.emit("e", "first"));
    await next(socket, "disconnect", client.io.engine.close());
    if (isWatched) io.engine.on("flush", () => {});
    const move = (n) => ["move", `player ${n % 2}`, n, many(2, () => Buffer.alloc(size, n))];
    const sent = many(21, (n) => (n % 7 === 3 ? ["chat", `${n}`] : move(n)));
    for (const items of sent) io.emit(...items);
    const heard = hear(client);
    await next(client.connect(), "connect");
    await expect.poll(() => heard.at(-1)?.[2]).toBe(20);
    const kept = sent.filter(([event], n) => event === "chat" || n > 18);
    // What has been written cannot be dropped.
    const written = heard.length - kept.length;
    expect(written).toBeLessThanOrEqual(size === 1 ? 0 : 2);
    expect(heard).toEqual([...sent.slice(0, written), ...kept]);
    expect(keyOf.mock.calls).toEqual([["e", "first"], ...sent]);
  });

  test("a listener that comes after a thinned replay hears of all but its first packet", async () => {
    const { io, end } = await start(latest, RECOVERY);
    const { client, socket } = end;
    await next(client, "e", io.emit("e"));
    await next(socket, "disconnect", client.io.engine.close());
    for (let n = 0; n < 3; n++) io.emit("state", n);
    for (let n = 0; n < 3; n++) io.emit("chat", n);
    const flushed = [];
    io.on("connection", ({ conn }) => conn.on("flush", (packets) => flushed.push(...packets)));
    const heard = hear(client);
    await next(client.connect(), "connect");
    expect(heard).toEqual([["state", 2], ...many(3, (n) => ["chat", n])]);
    // Three chats and the CONNECT packet.
    expect(flushed).toHaveLength(4);
  });

  test("under recovery, the function sees the app's arguments and no offset", async () => {
    const keyOf = vi.fn();
    const { io, end } = await start(keyOf, RECOVERY);
    io.emit("bare");
    end.socket.emit("direct", "a");
    io.volatile.emit("volatile", "a");
    end.socket.emit("ack", "a", () => {});
    const named = ["direct", "volatile", "ack"].map((event) => [event, "a"]);
    expect(keyOf.mock.calls).toEqual([["bare"], ...named]);
  });
});

test("a state is dropped from a flush that the client had no room for", async () => {
  const server = await accelerated({}, { latest });
  const end = await join(server);
  const heard = hear(end.client, 2);
  const resume = stall(end);
  for (let count = 0; count < 24; count++) server.io.emit("filler", FILLER);
  server.io.emit("state", 1, FILLER);
  server.io.emit("chat", 1);
  const { conn } = end.socket;
  await expect.poll(() => conn.writeBuffer).toEqual([]);
  const before = conn.transport.socket.bufferedAmount;
  server.io.emit("state", 2);
  expect(before - conn.transport.socket.bufferedAmount).toBeGreaterThan(500_000);
  resume();
  await expect
    .poll(() => heard)
    .toEqual([
      ["chat", 1],
      ["state", 2],
    ]);
});

describeWith(redisTool, "across nodes", () => {
  const ADAPTERS = {
    classic: (pub, sub) => createAdapter(pub, sub),
    streams: (client) => createStreamsAdapter(client),
    "streams and withCodec": (client) => withCodec(createStreamsAdapter(client), parser.codec),
  };
  async function startNode({ url }, name, options, latest) {
    const clients = await Promise.all(
      many(2, () =>
        createClient({ url })
          .on("error", () => {})
          .connect(),
      ),
    );
    // The adapter needs its clients while the server closes.
    onTestFinished(async () => {
      await turn();
      await Promise.all(clients.map((client) => client.close()));
    });
    const channels = async () => (await clients[0].pubSubChannels()).length;
    const before = await channels();
    const node = await accelerated({ adapter: ADAPTERS[name](...clients), ...options }, { latest });
    // The streams adapter has an unhandled rejection if it closes before it has subscribed.
    await expect.poll(channels).toBeGreaterThan(before);
    return node;
  }

  test.each([
    ["classic", {}],
    ["streams", RECOVERY],
    ["streams and withCodec", RECOVERY],
  ])("the client's own node drops what is stale, with the %s adapter", async (name, options) => {
    const redis = await ownRedis();
    const keyOf = vi.fn(byId);
    const [near, far] = await Promise.all(many(2, () => startNode(redis, name, options, keyOf)));
    const [slow, quick] = await joinMany(near, 2);
    const moves = many(200, (n) => ["move", `player ${n % 2}`, n]);
    const heard = await afterPause(slow, async () => {
      for (const move of moves) far.io.emit(...move);
      await next(quick.client, "chat", far.io.emit("chat"));
    });
    expect(heard).toEqual([...moves.slice(-2), ["chat"]]);
    expect(keyOf.mock.calls.filter(([event]) => event === "move")).toEqual(moves);
  });

  test.each([
    ["classic", (io) => io],
    ["streams", (io) => io.local],
  ])("a last string is no offset where the %s adapter adds none", async (name, targetOf) => {
    const keyOf = vi.fn();
    const node = await startNode(await ownRedis(), name, RECOVERY, keyOf);
    const { client } = await join(node);
    await next(client, "move", targetOf(node.io).emit("move", 1, "player"));
    expect(keyOf.mock.calls).toEqual([["move", 1, "player"]]);
  });
});

test.each([["state"], [true], [{ state: true }], [[["state"]]], [[null]]])(
  "%j is no value for the option",
  async (latest) => {
    const { io } = await serve();
    expect(() => accelerate(io, { latest })).toThrow(
      /latest.*an array of event names, or a function/,
    );
  },
);

test("a second call must have the same names", async () => {
  const { io } = await serve();
  expect(accelerate(io, { latest })).toBe(accelerate(io, { latest: [...latest] }));
  expect(() => accelerate(io, { latest: ["other"] })).toThrow(TypeError);
});
