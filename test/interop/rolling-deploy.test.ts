import { once } from "node:events";
import { createServer } from "node:http";
import { isDeepStrictEqual } from "node:util";
import { createAdapter } from "@socket.io/redis-adapter";
import { createClient } from "redis";
import { Server } from "socket.io";
import { configure } from "sockpack";
import { accelerate } from "sockpack/server";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { ownRedis } from "../cluster/nodes.js";
import { collect, dial, next } from "../support/sockets.js";
import { describeWith, redisTool } from "../support/tools.js";
import { authOf, joinApp, NAMESPACE, serveApp } from "./rolling-app.js";

/** Each node and client makes its own, as each process would. */
const newParser = (options) => configure({ wire: "adaptive", values: "json", ...options });

const PLAIN = { isAccelerated: false, hasParser: false };
const STEP_1 = { isAccelerated: true, hasParser: false };
const STEP_2 = { isAccelerated: true, hasParser: true };
const PARSER_ALONE = { isAccelerated: false, hasParser: true };

const TRANSPORTS = [["websocket"], ["polling"], ["polling", "websocket"]];
const RETRIES = { reconnection: true, reconnectionDelay: 10, reconnectionDelayMax: 20 };
const until = (check) => vi.waitFor(check, { interval: 5, timeout: 10_000 });

/** A server with the stock Redis adapter. `deploy` replaces it with another on the same port. */
async function startNode(redis, stage, saw = () => {}) {
  const node = { port: 0, writes: 0, errors: [], deploy };
  let stop = async () => {};

  async function deploy({ isAccelerated, hasParser }) {
    await stop();
    const [pub, sub] = await Promise.all(
      [0, 1].map(() =>
        createClient({ url: redis.url })
          .on("error", () => {})
          .connect(),
      ),
    );
    const http = createServer().on("connection", countWrites);
    const onError = ({ code }) => node.errors.push(code);
    const io = new Server(http, {
      adapter: createAdapter(pub, sub),
      ...(hasParser && { parser: newParser({ onError }) }),
    });
    if (isAccelerated) accelerate(io);
    serveApp(io, saw);
    io.of("/load").on("connection", (socket) =>
      socket.on("state", (state, ack) => ack(socket.nsp.emit("state", state))),
    );
    await sub.ping();
    await once(http.listen(node.port, "127.0.0.1"), "listening");
    const { port } = http.address();
    Object.assign(node, { io, port, url: `http://127.0.0.1:${port}${NAMESPACE}` });
    stop = async () => {
      const closed = io.close();
      await new Promise(setImmediate);
      http.closeAllConnections();
      await closed;
      await Promise.all([pub.close(), sub.close()]);
    };
  }

  /** Each call of these is one system call. */
  function countWrites(connection) {
    for (const method of ["_write", "_writev"]) {
      const write = connection[method];
      connection[method] = (...args) => {
        node.writes++;
        return write.apply(connection, args);
      };
    }
  }

  onTestFinished(() => stop());
  await deploy(stage);
  return node;
}

/** A client that reconnects by itself. `ship` replaces it with one that has the parser or lacks it. */
function startClient(node, transports, auth, saw) {
  const client = { node, transports, bytes: 0, ship };
  function ship(hasParser, options) {
    client.socket?.disconnect();
    const socket = dial(node.url, {
      ...RETRIES,
      transports,
      auth,
      ...(hasParser && { parser: newParser(options) }),
    });
    socket.io.on("open", () =>
      socket.io.engine.on("data", (frame) => {
        client.bytes += Buffer.byteLength(frame);
      }),
    );
    Object.assign(client, { socket, hasParser, options, act: joinApp(socket, saw) });
  }
  ship(false);
  return client;
}

/** Two plain nodes, each with a client on every transport, in rooms that span both. */
async function startCluster() {
  const redis = await ownRedis();
  let seen = {};
  function saw(who, what, values) {
    seen[`${who}: ${what}`] = [...(seen[`${who}: ${what}`] ?? []), values];
  }
  const nodes = [await startNode(redis, PLAIN, saw), await startNode(redis, PLAIN, saw)];
  const clients = nodes
    .flatMap((node) => TRANSPORTS.map((transports) => ({ node, transports })))
    .map(({ node, transports }, at) =>
      startClient(node, transports, authOf(`client ${at}`, `room ${at % 2}`), saw),
    );

  /** Waits for everybody to be back, runs the app, and gives all that its handlers were given. */
  async function play() {
    await until(() => {
      for (const { socket, transports } of clients)
        expect(socket.connected && socket.io.engine.transport.name).toBe(transports.at(-1));
      expect(nodes.map(({ io }) => io.of(NAMESPACE).sockets.size)).toEqual([3, 3]);
    });
    seen = {};
    for (const { act } of clients) await act();
    for (const { node, hasParser, options } of clients.filter((_, at) => at % 3 === 0)) {
      const stranger = dial(node.url, {
        auth: { token: "a guess" },
        ...(hasParser && { parser: newParser(options) }),
      });
      const { message, data } = await next(stranger, "connect_error");
      saw("stranger", "refusal", [message, data]);
      stranger.disconnect();
    }
    return seen;
  }
  return { nodes, clients, play };
}

describeWith(redisTool, "a rolling deploy of the three steps", () => {
  test("changes no value at any stage, on the way there or back", async () => {
    const { nodes, clients, play } = await startCluster();
    const before = await play();
    expect(before["client 0: news"]).toHaveLength(6);
    expect(before["client 0: posted"].map(([from]) => from)).toEqual(["client 2", "client 4"]);
    expect(before["client 0: posted"][1][1]).toMatchObject({
      at: "1970-01-02T00:00:00.000Z",
      files: [Buffer.from("file"), Buffer.of(1, 2), expect.any(Buffer)],
    });

    async function rollNodes(stage) {
      for (const [at, node] of nodes.entries()) {
        await node.deploy(stage);
        expect(await play(), `node ${at} at ${JSON.stringify(stage)}`).toStrictEqual(before);
      }
    }
    async function rollClients(hasParser) {
      for (const [at, client] of clients.entries()) {
        client.ship(hasParser);
        expect(await play(), `client ${at}, parser: ${hasParser}`).toStrictEqual(before);
      }
    }
    await rollNodes(STEP_1);
    await rollNodes(STEP_2);
    await rollClients(true);
    // The app's next release: clients that have a history meet nodes that have none.
    await rollNodes(STEP_2);
    await rollClients(false);
    await rollNodes(STEP_1);
    await rollNodes(PLAIN);
    // Steps 1 and 2 in one release.
    await rollNodes(STEP_2);
    expect(nodes.flatMap(({ errors }) => errors)).toEqual([]);
  });

  test("with jsonServers, takes the steps in any order and undoes each, under load", async () => {
    const { nodes, clients, play } = await startCluster();
    const before = await play();
    const faults = [];
    const stateOf = (n) => ({ n, text: "state ".repeat(200), file: Buffer.from(`${n}`) });
    // Each client broadcasts without a pause, in a second namespace of its connection.
    const loads = clients.map((client) => {
      client.ship(true, { jsonServers: true, onError: (error) => faults.push(error) });
      const load = { socket: client.socket.io.socket("/load"), count: 0 };
      const send = () => load.socket.emit("state", stateOf(load.count++), send);
      onTestFinished(() => void load.socket.disconnect());
      load.socket.on("connect", send).on("state", (state) => {
        if (!isDeepStrictEqual(state, stateOf(state.n))) faults.push(state);
      });
      client.socket.io.on("open", () =>
        client.socket.io.engine.once("data", (frame) => {
          load.isText = typeof frame === "string";
        }),
      );
      return load;
    });
    // Node 0 goes from each stage to each other one, and node 1 is out of step with it.
    const path = [STEP_2, PLAIN, STEP_1, STEP_2, STEP_1, PLAIN];
    const moves = path.flatMap((stage, at) => [
      [0, stage],
      [1, path.at(at - 2)],
    ]);
    for (const [at, stage] of moves) {
      await nodes[at].deploy(stage);
      const own = loads.slice(3 * at, 3 * at + 3);
      const counts = own.map(({ count }) => count);
      await until(() => expect(own.every(({ count }, at) => count > counts[at] + 3)).toBe(true));
      expect(await play(), `node ${at} at ${JSON.stringify(stage)}`).toStrictEqual(before);
      expect(own.map(({ isText }) => isText)).toEqual(own.map(() => !stage.hasParser));
    }
    expect([faults, nodes.flatMap(({ errors }) => errors)]).toEqual([[], []]);
  });

  test("step 1 saves writes, step 2 changes neither count, and step 3 saves bytes", async () => {
    const node = await startNode(await ownRedis(), PLAIN);
    const client = startClient(node, ["websocket"], authOf("one", "room"), () => {});
    async function costOfScores() {
      await next(client.socket, "connect");
      [node.writes, client.bytes] = [0, 0];
      await client.socket.emitWithAck("scores");
      return { writes: node.writes, bytes: client.bytes };
    }
    const plain = await costOfScores();
    const [, first] = await Promise.all([node.deploy(STEP_1), costOfScores()]);
    const [, second] = await Promise.all([node.deploy(STEP_2), costOfScores()]);
    client.ship(true);
    const third = await costOfScores();
    expect(plain.writes).toBeGreaterThanOrEqual(20);
    expect(first).toEqual({ writes: 1, bytes: plain.bytes });
    expect(second).toEqual(first);
    expect(third.writes).toBe(1);
    expect(third.bytes).toBeLessThan(plain.bytes / 10);
  });

  describe.each(["websocket", "polling"])("out of order, over %s", (transport) => {
    test.each([
      ["a step 3 client on a plain node", true, PLAIN, []],
      ["a step 3 client on a step 1 node", true, STEP_1, []],
      [
        "an old client on a node with the parser but no accelerate",
        false,
        PARSER_ALONE,
        ["TEXT_FRAME"],
      ],
    ])(
      "%s never connects, and retries until the node is at step 2",
      async (_, hasParser, stage, codes) => {
        const posts = [];
        const node = await startNode(await ownRedis(), stage, (_who, what) => posts.push(what));
        const socket = dial(node.url, {
          ...RETRIES,
          // Each engine opens before it is closed, and that starts the count again.
          reconnectionAttempts: 1,
          transports: [transport],
          auth: authOf("early", "room"),
          ...(hasParser && { parser: newParser() }),
        });
        const [connects, errors, closes] = ["connect", "connect_error", "disconnect"].map((event) =>
          collect(socket, event),
        );
        const acted = joinApp(socket, () => {})();

        await until(() => expect(closes.length).toBeGreaterThan(2));
        expect([connects, errors, [...new Set(closes)]]).toEqual([[], [], ["transport close"]]);
        expect([...new Set(node.errors)]).toEqual(codes);
        expect(posts).toEqual([]);

        socket.io.reconnectionAttempts(Infinity);
        await node.deploy(STEP_2);
        await acted;
        expect(posts).toEqual(["post of early", "votes for early"]);
      },
    );
  });
});
