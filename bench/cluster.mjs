import { once } from "node:events";
import { createServer } from "node:net";
import { startRedis } from "../test/support/redis.mjs";
import { costsAgainst, startWorker, takeTurns } from "./turns.mjs";

const COUNTS = { chat: 1000, "chat with a Date": 1000, game: 200 };

/** Microseconds for each broadcast from one node to a client of another, by adapter. */
export async function compareAdapters() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  const redis = await startRedis(port);
  const results = {};
  try {
    for (const kind of ["classic", "sharded", "streams", "cluster"]) {
      const contenders = ["stock", "wrapped"];
      const workers = {};
      for (const contender of contenders) {
        workers[contender] = await startWorker(new URL("cluster-worker.mjs", import.meta.url), {
          kind,
          contender,
          url: redis.url,
        });
      }
      const measure = (contender, workload) =>
        workers[contender].ask({ workload, count: COUNTS[workload] });
      results[kind] = costsAgainst(
        await takeTurns({
          label: `${kind} adapter`,
          warmUp: 3,
          rounds: 11,
          cases: Object.keys(COUNTS),
          contenders,
          measure,
        }),
      );
      for (const worker of Object.values(workers)) worker.stop();
    }
  } finally {
    await redis.stop();
  }
  return results;
}
