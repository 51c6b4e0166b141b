import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { WebSocket } from "ws";
import { describeWith, RUNTIMES, runtimesTool, start } from "../support/tools.js";
import { bulky, compressed, framesTo, note, printedBy, range, take } from "../ws/loopback.js";

/** It echoes, and awaits each send. */
const PRELUDE = `
  import { channel, deltas } from "${pathToFileURL(resolve("dist/esm/ws/index.js"))}";
  async function echo(socket) {
    const peer = channel(socket, { compression: deltas() });
    for await (const value of peer) await peer.send(value);
  }`;

const SERVERS = {
  Deno: () => {
    const script = `${PRELUDE}
      Deno.serve({ hostname: "127.0.0.1", port: 0, onListen: ({ port }) => console.log(String(port)) }, (request) => {
        const { socket, response } = Deno.upgradeWebSocket(request);
        echo(socket);
        return response;
      });`;
    const env = { DENO_NO_UPDATE_CHECK: "1" };
    return start(`${RUNTIMES}/.bin/deno`, ["eval", "--no-lock", script], env);
  },
  Bun: () => {
    const script = `${PRELUDE}
      import { WebSocketServer } from "ws";
      const server = new WebSocketServer({ host: "127.0.0.1", port: 0 }).on("connection", echo);
      server.on("listening", () => console.log(String(server.address().port)));`;
    return start(`${RUNTIMES}/.bin/bun`, ["--no-install", "-e", script], { DO_NOT_TRACK: "1" });
  },
};

describeWith(runtimesTool, "a compressed channel", () => {
  test.each(Object.keys(SERVERS))(
    "on a %s server echoes in few bytes, and has a server's limits",
    async (name) => {
      const socket = new WebSocket(`ws://127.0.0.1:${await SERVERS[name]()}`);
      const [client, frames] = [compressed(socket), framesTo(socket)];
      const values = [1, ...range(8).map((index) => bulky(index)), ...range(20).map(note)];
      for (const value of values) client.send(value);
      expect(await take(client, values.length)).toEqual(values);
      expect(frames.at(-1).length).toBeLessThan(12);
      // A value that is stored in a second lane.
      socket.send(Uint8Array.of(0xc1, 0xe1, 0xd0, 1));
      expect(await take(client, 1)).toEqual([]);
      expect((await client.closed).reason).toBe("INVALID_DELTA");
    },
  );

  test("between two standard WebSockets, a client that sends before it reads does not deadlock", async () => {
    const printed = await printedBy(`
      const ours = channel(new WebSocket("ws://127.0.0.1:${await SERVERS.Deno()}"), { compression: deltas() });
      for (let count = 0; count < 12; count++) await ours.send("abcdefghij".repeat(1e5));
      let count = 0;
      for await (const _ of ours) if (++count === 12) ours.close();
      console.log(count);`);
    expect(printed).toBe("12");
  });
});
