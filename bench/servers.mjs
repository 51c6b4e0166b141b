// The Socket.IO set-ups that the live benchmarks compare.
import { once } from "node:events";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { instrument } from "@socket.io/admin-ui";
import { Server } from "socket.io";
import { configure, deltas } from "sockpack";
import { accelerate, serveAdaptive, shareBroadcastFrames, validateEvents } from "sockpack/server";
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
  accelerate: { parser: configure({ wire: "adaptive" }), prepare: (io) => accelerate(io) },
  upstream: {
    parser: configure({ wire: "adaptive", upstream: deltas() }),
    prepare: (io) => accelerate(io),
  },
  "accelerate, no deltas": {
    parser: configure({ wire: "adaptive" }),
    prepare: (io) => accelerate(io, { deltas: false }),
  },
  "accelerate, deflate": {
    parser: configure({ wire: "adaptive" }),
    perMessageDeflate: { threshold: 0 },
    prepare: (io) => accelerate(io),
  },
  "accelerate, JSON": { prepare: (io) => accelerate(io) },
  "uWebSockets.js": { isOnUWebSockets: true },
};

for (const name of ["JSON", "accelerate", "accelerate, JSON"]) {
  const prepare = (io) => {
    SET_UPS[name].prepare?.(io);
    instrument(io, { auth: false, mode: "production" });
  };
  SET_UPS[`${name}, admin-ui`] = { ...SET_UPS[name], prepare };
}

export async function startServer(contender) {
  const { prepare, isOnUWebSockets, check = (data) => data, ...options } = SET_UPS[contender];
  const io = new Server({ ...options, pingInterval: 1e6 });
  prepare?.(io, options.parser);
  io.on("connection", (socket) =>
    socket.on("echo", (...data) => socket.emit("echo", ...check(data))),
  );
  if (isOnUWebSockets) return { io, port: await serveUWebSockets((app) => io.attachApp(app)) };
  const http = createServer();
  io.attach(http);
  await once(http.listen(0, "127.0.0.1"), "listening");
  return { io, port: http.address().port };
}

/** Gives the port. It is not on the npm registry, so this is a repackaged build, for Node 20 and no later. */
export async function serveUWebSockets(prepare) {
  const load = createRequire(new URL("data/", import.meta.url));
  const { App, us_socket_local_port } = load("@trufflesuite/uws-js-unofficial");
  const app = App();
  prepare(app);
  return us_socket_local_port(await new Promise((resolve) => app.listen("127.0.0.1", 0, resolve)));
}
