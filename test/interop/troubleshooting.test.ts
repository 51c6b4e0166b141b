// What docs/troubleshooting.md says of Socket.IO and its peers, on real connections.
import legacy from "socket.io-msgpack-parser";
import { configure } from "sockpack";
import { acceptJsonClients } from "sockpack/server";
import { expect, test } from "vitest";
import { connect, next, serve } from "../support/sockets.js";

const parser = configure();
const twoFiles = [Buffer.alloc(600_000), Buffer.alloc(600_000)];

test.each([
  ["two files, on the default parser", undefined, "websocket", twoFiles, "arrived"],
  ["two files, in one frame", parser, "websocket", twoFiles, "transport error"],
  ["800 kB", parser, "websocket", Buffer.alloc(800_000), "arrived"],
  ["800 kB as base64", parser, "polling", Buffer.alloc(800_000), "transport error"],
  ["740 kB as base64", parser, "polling", Buffer.alloc(740_000), "arrived"],
])("maxHttpBufferSize and %s", async (_, parser, transport, upload, outcome) => {
  const { client, socket } = await connect(await serve({ parser }), {
    parser,
    transports: [transport],
  });
  client.emit("upload", upload);
  const arrived = next(socket, "upload").then(() => "arrived");
  expect(await Promise.race([arrived, next(socket, "disconnect")])).toBe(outcome);
});

const at = new Date(1.8e12 + 1);

test.each([
  ['values: "json"', { values: "json" }, legacy, at.toISOString()],
  ['wire: "notepack"', { wire: "notepack" }, legacy, at],
  ["acceptJsonClients", {}, undefined, at.toISOString()],
])("the admin page's parsers read a date with %s", async (_, options, pageParser, expected) => {
  const parser = configure(options);
  const server = await serve({ parser });
  if (!pageParser) acceptJsonClients(server.io, parser);
  const { client, socket } = await connect(server, {
    parser: pageParser,
    auth: { sessionId: undefined },
  });
  socket.emit("time", at);
  expect(await next(client, "time")).toEqual(expected);
});
