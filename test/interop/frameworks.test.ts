// The lines that docs/migrating.md gives for each framework, run as they stand there.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { configure } from "sockpack";
import { accelerate } from "sockpack/server";
import { expect, onTestFinished, test } from "vitest";
import { collect, dial, next } from "../support/sockets.js";
import { describeWith, RUNTIMES, runtimesTool } from "../support/tools.js";

const load = createRequire(`${RUNTIMES}/`);
const parser = configure({ wire: "adaptive", values: "json" });
const [feathersLines, serverLines, clientLines] = Array.from(
  readFileSync("docs/migrating.md", "utf8").matchAll(/^```js\n(.*?)^```/gms),
  ([, code]) => code,
);

/** Runs the lines with these names in scope, and gives the value of `result`. */
function follow(lines, names, result) {
  const scope = { parser, accelerate, ...names };
  return new Function(...Object.keys(scope), `${lines}\nreturn ${result};`)(
    ...Object.values(scope),
  );
}

async function urlOf(http, io) {
  if (!http.listening) await once(http, "listening");
  onTestFinished(() => {
    io.close();
    http.closeAllConnections();
  });
  return `http://127.0.0.1:${http.address().port}`;
}

const formatsIn = (namespace) =>
  [...namespace.sockets.values()].map(accelerate(namespace.server).formatOf);

describeWith(runtimesTool, "old and new clients get the same", () => {
  test("from Feathers", async () => {
    const app = load("@feathersjs/feathers").feathers();
    follow(feathersLines, { app, socketio: load("@feathersjs/socketio") });
    app.use("tasks", { create: async (task) => ({ ...task, at: new Date(0) }) });
    app.on("connection", (connection) => app.channel("all").join(connection));
    app.publish(() => app.channel("all"));
    const url = await urlOf(await app.listen(0, "127.0.0.1"), app.io);

    const clients = [];
    for (const options of [{}, { parser }])
      await next(clients[clients.push(dial(url, options)) - 1], "connect");
    const seen = clients.map((client) => collect(client, "tasks created"));
    clients[1].emit("create", "tasks", { title: "a" });
    const task = { title: "a", at: "1970-01-01T00:00:00.000Z" };
    await expect.poll(() => seen).toEqual([[task], [task]]);
    expect(formatsIn(app.io.sockets)).toEqual(["json", "msgpack"]);
  });

  // Its server is Socket.IO 3.1, which is older than sockpack otherwise supports.
  test("from boardgame.io", async () => {
    const mark = { client: false, move: ({ G }) => void G.marks.push("x") };
    const game = {
      name: "marks",
      setup: () => ({ marks: [], rules: "long".repeat(50) }),
      moves: { mark },
    };
    const server = follow(
      serverLines,
      { ...load("boardgame.io/server"), games: [game], origins: false },
      "server",
    );
    const io = server.app.context.io.socket;
    const url = await urlOf(server.app.listen(0, "127.0.0.1"), io);

    const { SocketIO } = load("boardgame.io/multiplayer");
    const players = [];
    for (const [index, given] of [undefined, parser].entries()) {
      const Client = (options) =>
        load("boardgame.io/client").Client({ ...options, playerID: `${index}`, debug: false });
      const player = follow(clientLines, { Client, SocketIO, game, url, parser: given }, "client");
      player.start();
      onTestFinished(() => player.stop());
      await expect.poll(() => player.getState()).toBeTruthy();
      players.push(player);
    }
    const frames = collect(players[1].transport.socket.io.engine, "data");
    for (let moves = 1; moves <= 5; moves++) {
      players[0].moves.mark();
      await expect
        .poll(() => players.map((player) => player.getState().G.marks.length))
        .toEqual([moves, moves]);
    }
    expect(formatsIn(io.of("marks"))).toEqual(["json", "msgpack"]);
    expect(frames.at(-1).byteLength).toBeLessThan(100);
  });
});
