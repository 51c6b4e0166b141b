// The Socket.IO set-ups that the live benchmarks compare.
import { once } from "node:events";
import { createServer } from "node:http";
import { Server } from "socket.io";
import { configure } from "sockpack";
import { serveAdaptive, shareBroadcastFrames, validateEvents } from "sockpack/server";
import { z } from "zod";

const adaptive = (strings) => ({
  parser: configure({ wire: "adaptive" }),
  prepare: (io, parser) => serveAdaptive(io, parser, { strings }),
});

const ECHO = z.tuple([z.string(), z.unknown()]);

export const SET_UPS = {
  JSON: {},
  // By default, messages under 1 kB are not compressed.
  deflate: { perMessageDeflate: { threshold: 0 } },
  sockpack: { parser: configure() },
  "sockpack, shared": { parser: configure(), prepare: shareBroadcastFrames },
  compact: { parser: configure({ wire: "compact" }), prepare: shareBroadcastFrames },
  "checked in the handler": {
    parser: configure(),
    check: (data) => ECHO["~standard"].validate(data).value,
  },
  validateEvents: { parser: configure(), prepare: (io) => validateEvents(io, { echo: ECHO }) },
  adaptive: adaptive(false),
  strings: adaptive(true),
};

export async function startServer(contender) {
  const { prepare, check = (data) => data, ...options } = SET_UPS[contender];
  const http = createServer();
  const io = new Server(http, { ...options, pingInterval: 1e6 });
  prepare?.(io, options.parser);
  io.on("connection", (socket) =>
    socket.on("echo", (...data) => socket.emit("echo", ...check(data))),
  );
  await once(http.listen(0, "127.0.0.1"), "listening");
  return { io, port: http.address().port };
}
