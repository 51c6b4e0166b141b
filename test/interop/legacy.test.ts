import { runInNewContext } from "node:vm";
import { buildSync } from "esbuild";
import nodeBuild from "socket.io-msgpack-parser";
import { configure } from "sockpack";
import { describe, expect, test } from "vitest";
import { connect, dial, next, serve } from "../support/sockets.js";

/** The package as a bundler gives it to a browser, which gets ArrayBuffers. */
function browserBuild() {
  const options = { bundle: true, write: false, platform: "browser", globalName: "legacy" };
  const [{ text }] = buildSync({
    entryPoints: ["socket.io-msgpack-parser"],
    ...options,
  }).outputFiles;
  const legacy = runInNewContext(`${text}; legacy`, { ArrayBuffer, Date });
  class Decoder extends legacy.Decoder {
    add(frame) {
      super.add(new Uint8Array(frame).buffer);
    }
  }
  return { ...legacy, Decoder };
}

const ours = configure({ wire: "notepack" });
const value = {
  numbers: [0, -1, 300, -70000, 2 ** 40, -(2 ** 40), 0.1, 1e-300],
  text: ["größe 🎉", "a".repeat(300)],
  dates: [new Date(1.8e12 + 1), new Date(0), new Date(-1e12)],
  nested: { yes: true, none: null, wide: Array(20).fill({}) },
};

describe.each([
  ["Node", nodeBuild],
  ["browser", browserBuild()],
])("socket.io-msgpack-parser's %s build", (_, legacy) => {
  describe.each([
    ["client", ours, legacy],
    ["server", legacy, ours],
  ])("as the %s", (role, serverParser, clientParser) => {
    test.each(["websocket", "polling"])(
      "exchanges events, acks, dates and binary over %s",
      async (transport) => {
        const { client, socket } = await connect(await serve({ parser: serverParser }), {
          parser: clientParser,
          transports: [transport],
        });
        const [theirEnd, ourEnd] = role === "client" ? [client, socket] : [socket, client];
        for (const end of [theirEnd, ourEnd]) end.on("echo", (...args) => args.pop()(args));
        expect(await ourEnd.emitWithAck("echo", value, Buffer.of(1, 2))).toStrictEqual([
          value,
          Buffer.of(1, 2),
        ]);

        theirEnd.emit("odd", [
          undefined,
          Uint8Array.of(7).buffer,
          new ArrayBuffer(300),
          new ArrayBuffer(70000),
        ]);
        const [missing, ...binaries] = await next(ourEnd, "odd");
        expect([missing, binaries[0], binaries.map(({ length }) => length)]).toEqual([
          undefined,
          Buffer.of(7),
          [1, 300, 70000],
        ]);
        expect(JSON.stringify(await theirEnd.emitWithAck("echo", value))).toBe(
          JSON.stringify([value]),
        );

        const left = next(socket, "disconnect");
        client.disconnect();
        expect(await left).toBe("client namespace disconnect");
      },
    );

    test("passes auth, and a refusal with data", async () => {
      const { io, url } = await serve({ parser: serverParser });
      io.of("/admin").use(({ handshake }, done) =>
        done(Object.assign(new Error("no"), { data: handshake.auth })),
      );
      const { message, data } = await next(
        dial(`${url}/admin`, { parser: clientParser, auth: { at: new Date(5) } }),
        "connect_error",
      );
      expect([message, data.at]).toEqual(["no", new Date(5)]);
    });
  });
});
