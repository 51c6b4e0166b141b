// What a client's TCP socket receives from a live server, WebSocket headers included.
import { io as connect } from "socket.io-client";
import { SET_UPS, startServer } from "./servers.mjs";
import * as events from "./workloads/events.mjs";
import * as real from "./workloads/real.mjs";
import * as records from "./workloads/records.mjs";
import * as unfavourable from "./workloads/unfavourable.mjs";

const FIRST = 10;

/** Every other message to warm up on, and the rest to measure. */
const halves = (workloads) =>
  [0, 1].map((half) =>
    Object.fromEntries(
      Object.entries(workloads).map(([name, list]) => [
        name,
        list.filter((_, at) => at % 2 === half),
      ]),
    ),
  );

function eventsOf(seed) {
  const { upload: _, ...usual } = events.workloads(seed);
  const tiny = Array.from({ length: 2000 }, (_, at) => [
    "presence",
    { [`user ${seed} ${at}`]: at },
  ]);
  return {
    ...usual,
    "unique keys": unfavourable.workloads(seed)["unique keys"],
    "one unique key": tiny,
  };
}

export const SETS = {
  events: () => [eventsOf(7), eventsOf(1)],
  records: () => halves(records.workloads()),
  real: () => halves(real.workloads()),
};

async function listen({ io, port }, contender) {
  const { parser } = SET_UPS[contender];
  const client = connect(`http://127.0.0.1:${port}`, {
    parser,
    transports: ["websocket"],
    forceNew: true,
  });
  await new Promise((resolve) => client.once("connect", resolve));
  const tcp = client.io.engine.transport.ws._socket;
  return {
    close: () => client.disconnect(),
    async bytesOf(messages) {
      const before = tcp.bytesRead;
      let left = messages.length;
      const arrived = new Promise((resolve) => client.onAny(() => --left === 0 && resolve()));
      for (const message of messages) io.to(client.id).emit(...message);
      await arrived;
      client.offAny();
      return tcp.bytesRead - before;
    },
  };
}

/**
 * For each workload and contender, the bytes of its `first` ten messages on a new connection, and
 * of `all` the others on one that has had the whole set's warm-up.
 */
export async function compareBytes(set, contenders) {
  const [warmUp, measured] = SETS[set]();
  const rows = Object.keys(measured).map((name) => ({ name, all: {}, first: {} }));
  for (const contender of contenders) {
    const server = await startServer(contender);
    const old = await listen(server, contender);
    await old.bytesOf(Object.values(warmUp).flat());
    for (const { name, all, first } of rows) {
      const fresh = await listen(server, contender);
      // Messages of their own, since the server would learn from sending any twice.
      const count = Math.min(FIRST, measured[name].length >> 1);
      first[contender] = await fresh.bytesOf(measured[name].slice(0, count));
      all[contender] = await old.bytesOf(measured[name].slice(count));
      fresh.close();
    }
    old.close();
    await server.io.close();
  }
  return rows;
}
