// Bytes, CPU and memory on traffic that is true to life.
import { ROUNDS, withPairs } from "./replay.mjs";
import { costsByKind, progress, startWorker, takeTurns } from "./turns.mjs";
import { chance, many } from "./workloads/lifelike/chance.mjs";
import { SIMULATIONS, TEXT_SIMULATIONS, traceOf } from "./workloads/lifelike/index.mjs";

export const TRAFFIC_CONTENDERS = ["JSON", "deflate", "accelerate", "accelerate, deflate"];
const LENGTH = 300;
/** Enough messages to fill a connection's history and deflate's window, on the larger traces. */
const BUSY = 150;
const ROOM = 40;
const SENDERS = 5;

export async function allTraces() {
  const script = new URL("frameworks/worker.mjs", import.meta.url);
  const { ready: recorded, stop } = await startWorker(script, { length: LENGTH });
  stop();
  const simulated = Object.entries({ ...SIMULATIONS, ...TEXT_SIMULATIONS }).map(
    ([name, simulate]) => [name, traceOf(simulate(1), LENGTH)],
  );
  return { ...Object.fromEntries(simulated), ...recorded };
}

/** The `bytes` and `server` CPU of each trace, when clients send it. */
function compareUploads(traces) {
  const [cases, contenders] = [Object.keys(traces), ["JSON", "deflate", "upstream"]];
  return withPairs(contenders, traces, async (pairs) => {
    for (const pair of Object.values(pairs))
      for (const name of cases)
        await pair.upload(name, { count: 2, length: LENGTH, isChecked: true });
    const measure = (contender, name) =>
      pairs[contender].upload(name, { count: 6, length: LENGTH });
    return costsByKind(
      await takeTurns({ label: "upload", warmUp: 1, rounds: ROUNDS, cases, contenders, measure }),
    );
  });
}

async function heapOfConnection(pair, name) {
  const count = 50;
  await pair.clients("open", { count, isBare: true });
  await pair.emit({ names: [name], count, to: BUSY });
  return pair.closeAndWeigh(count);
}

/** The growth of a new server's RSS for each busy connection, with the traces shared out among them. */
function rssOfConnection(contender, traces) {
  const [names, group, count] = [Object.keys(traces), 40, 200];
  async function measure({ [contender]: pair }) {
    const addGroup = async () => {
      await pair.clients("open", { count: group, isBare: true });
      // In short parts, or the queue in front of zlib would count too.
      for (let from = 0; from < BUSY; from += 10)
        await pair.emit({ names, count: group, from, to: from + 10 });
    };
    await addGroup();
    const before = await pair.server("memory");
    for (let added = 0; added < count; added += group) await addGroup();
    return ((await pair.server("memory")).rss - before.rss) / count;
  }
  // A young generation that grew meanwhile would outweigh the connections.
  return withPairs([contender], traces, measure, ["--max-semi-space-size=1"]);
}

/** The `bytes` and `server` CPU of each trace as broadcasts. `senders` is empty for a room. */
async function compareShared(label, pairs, traces, senders) {
  const results = await takeTurns({
    label,
    // Each round has 40 clients where the others have 6, so fewer rounds do.
    rounds: Math.min(ROUNDS, 3),
    cases: Object.keys(traces),
    contenders: ["JSON", "deflate", "accelerate"],
    measure: (contender, name) =>
      pairs[contender].share(name, traces[name], { count: ROOM, senders }),
  });
  return costsByKind(results);
}

export async function compareTraffic() {
  const traces = await allTraces();
  const [cases, contenders] = [Object.keys(traces), TRAFFIC_CONTENDERS];
  const found = await withPairs(contenders, traces, async (pairs) => {
    const heap = {};
    for (const pair of Object.values(pairs))
      for (const name of cases) await pair.replay(name, { count: 2, to: LENGTH, isChecked: true });
    const measure = (contender, name) => pairs[contender].replay(name, { count: 6, to: LENGTH });
    const label = "traffic";
    const results = await takeTurns({
      label,
      warmUp: 1,
      rounds: ROUNDS,
      cases,
      contenders,
      measure,
    });
    const { int } = chance(1);
    const senders = many(LENGTH, () => int(SENDERS));
    const room = await compareShared("room", pairs, traces, []);
    const relay = await compareShared("relay", pairs, traces, senders);
    // Last, since bare clients count definitions as messages, and so end a later wait too soon.
    progress("traffic: memory");
    for (const name of cases) {
      const [ours, json] = [pairs.accelerate, pairs.JSON];
      heap[name] = (await heapOfConnection(ours, name)) - (await heapOfConnection(json, name));
    }
    return { own: costsByKind(results), room, relay, heap };
  });
  const rss = {};
  for (const contender of contenders) rss[contender] = await rssOfConnection(contender, traces);
  return { ...found, upload: await compareUploads(traces), rss };
}
