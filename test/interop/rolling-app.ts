// An app that knows nothing of sockpack. Its handlers are the same at every stage of a deploy.
export const NAMESPACE = "/team";

class Price {
  cents = 250;
  toJSON() {
    return `€${this.cents / 100}`;
  }
}

/** Much of this is changed by JSON, and the app has come to rely on how. */
const note = (from) => ({
  from,
  text: "größer 🙂",
  at: new Date(86_400_000),
  price: new Price(),
  missing: undefined,
  list: [undefined, null, Number.NaN, -0, 0.1, 2 ** 53 + 2],
  tags: new Set(["a"]),
  index: new Map([["a", 1]]),
  error: Object.assign(new Error("private"), { code: 7 }),
  files: [Buffer.from("file"), Uint8Array.of(1, 2), Float32Array.of(1.5).buffer],
});

/** `saw(who, what, values)` is told all that a handler is given. */
export function serveApp(io, saw) {
  const team = io.of(NAMESPACE);
  team.use(({ handshake: { auth } }, next) => {
    if (auth.token === "open sesame") return next();
    next(
      Object.assign(new Error("Wrong token"), { data: { retryAt: new Date(0), hint: undefined } }),
    );
  });
  team.on("connection", (socket) => {
    const { name, room } = socket.handshake.auth;
    socket.join(room);
    socket.on("post", async (...values) => {
      const ack = values.pop();
      saw("server", `post of ${name}`, [socket.handshake.auth, ...values]);
      socket.to(room).emit("posted", name, ...values);
      team.emit("news", name, note("server"), undefined);
      const votes = await team.timeout(5000).emitWithAck("vote", name, new Date(5));
      saw(
        "server",
        `votes for ${name}`,
        votes.sort((a, b) => a.from.localeCompare(b.from)),
      );
      const members = (await team.in(room).fetchSockets()).map(({ handshake }) => handshake.auth);
      ack(
        note("ack"),
        undefined,
        members.sort((a, b) => a.name.localeCompare(b.name)),
      );
    });
    socket.on("scores", (ack) => {
      const rows = Array.from({ length: 20 }, (_, id) => ({ id, name: `player ${id}`, score: 0 }));
      for (const row of rows) {
        row.score += 10;
        socket.emit("table", rows);
      }
      ack();
    });
  });
}

export function authOf(name, room) {
  return {
    name,
    room,
    token: "open sesame",
    since: new Date(0),
    key: Buffer.of(1),
    none: undefined,
  };
}

/** Gives a function that does all that the client ever does. */
export function joinApp(socket, saw) {
  const { name } = socket.auth;
  socket.onAny((event, ...values) =>
    saw(
      name,
      event,
      values.filter((value) => typeof value !== "function"),
    ),
  );
  socket.on("vote", (_from, _at, ack) => ack(note(name)));
  return async () => {
    const answer = await new Promise((resolve) =>
      socket.emit("post", note(name), undefined, new Date(1), (...values) => resolve(values)),
    );
    saw(name, "ack", answer);
    await socket.emitWithAck("scores");
  };
}
