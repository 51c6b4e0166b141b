// The Socket.IO set-ups that the live benchmarks compare.
import { once } from "node:events";
import { createServer } from "node:http";
import { Server } from "socket.io";
import { configure } from "sockpack";
import { serveAdaptive, shareBroadcastFrames } from "sockpack/server";

const adaptive = (strings) => ({
  parser: configure({ wire: "adaptive" }),
  prepare: (io, parser) => serveAdaptive(io, parser, { strings }),
});

export const SET_UPS = {
  JSON: {},
  // By default, messages under 1 kB are not compressed.
  deflate: { perMessageDeflate: { threshold: 0 } },
  sockpack: { parser: configure() },
  "sockpack, shared": { parser: configure(), prepare: shareBroadcastFrames },
  compact: { parser: configure({ wire: "compact" }), prepare: shareBroadcastFrames },
  adaptive: adaptive(false),
  strings: adaptive(true),
};

export async function startServer(contender) {
  const { prepare, ...options } = SET_UPS[contender];
  const http = createServer();
  const io = new Server(http, { ...options, pingInterval: 1e6 });
  prepare?.(io, options.parser);
  await once(http.listen(0, "127.0.0.1"), "listening");
  return { io, port: http.address().port };
}
