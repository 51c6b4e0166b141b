// Release 1.2.0, which reads and writes deltas of version 3, as a client and as a server.
import * as current from "sockpack";
import * as currentServer from "sockpack/server";
import { describe, expect, test } from "vitest";
import { SIMULATIONS, traceOf } from "../../bench/workloads/lifelike/index.mjs";
import { table } from "../../bench/workloads/lifelike/table.mjs";
import { importReleased, releasedTool } from "../support/released.mjs";
import { isVersion4, join, sizeOf, turn } from "../support/room.js";
import { serve } from "../support/sockets.js";
import { describeWith } from "../support/tools.js";

const TRACES = {
  ...Object.fromEntries(
    Object.entries(SIMULATIONS).map(([name, simulation]) => [name, traceOf(simulation(5), 300)]),
  ),
  table: traceOf(table(5, 50_000), 30),
};

/** How many clients there are, and how a message reaches them. */
const AUDIENCES = {
  alone: [2, (_, ends) => ({ emit: (...all) => ends.map(({ socket }) => socket.emit(...all)) })],
  "in a room": [12, (io) => io],
  "in a relay": [12, (_, ends, sender) => ends[sender].socket.broadcast],
};

const adaptive = ({ configure }) => configure({ wire: "adaptive" });

/** Every other client is of 1.2.0. Gives the frames of the old clients, and those of the new. */
async function play(events, audience, serverIs) {
  const [old, oldServer] = await Promise.all(
    ["parser", "server"].map((entry) => importReleased(entry, "1.2.0")),
  );
  const server = await serve({ parser: adaptive(serverIs === "old" ? old : current) });
  (serverIs === "old" ? oldServer : currentServer).accelerate(server.io);
  const [count, targetOf] = AUDIENCES[audience];
  const ends = [];
  while (ends.length < count) {
    const end = await join(server, { parser: adaptive(ends.length % 2 ? current : old) });
    Object.assign(end, { sent: [], heard: [] });
    end.socket.onAnyOutgoing((...items) => end.sent.push(items));
    end.client.onAny((...items) => end.heard.push(items));
    ends.push(end);
  }
  const users = [...new Set(events.map(([, { user }]) => user))];
  for (const [at, items] of events.entries()) {
    const sender = users.length > 1 ? users.indexOf(items[1].user) : at % count;
    await turn(targetOf(server.io, ends, sender).emit(...items));
  }
  for (const { sent, heard } of ends) {
    await expect.poll(() => heard.length).toBe(sent.length);
    expect(JSON.stringify(heard) === JSON.stringify(sent)).toBe(true);
  }
  return [0, 1].map((odd) => ends.flatMap(({ frames }, at) => (at % 2 === odd ? frames : [])));
}

describeWith(releasedTool, "beside release 1.2.0", () => {
  describe.each(Object.keys(AUDIENCES))("%s", (audience) => {
    test.each(Object.keys(TRACES))(
      "either server serves either client, and an old one is sent little more: %s",
      async (name) => {
        const before = await play(TRACES[name], audience, "old");
        const after = await play(TRACES[name], audience, "new");
        expect([...before, ...after].map(isVersion4)).toEqual([false, false, false, true]);
        // A new client of the old server gets deltas too.
        expect(sizeOf(before[1]) / sizeOf(before[0])).toBeLessThan(1.1);
        expect(sizeOf(after[0]) / sizeOf(before[0])).toBeLessThanOrEqual(1.3);
      },
    );
  });
});
