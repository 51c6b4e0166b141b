import { lead, median, startWorker, takeTurns } from "./turns.mjs";

/**
 * Encode + decode of each workload in a set. Gives, for each workload, its `bytes` by contender,
 * the `nanos` of each, and `leads[ours][theirs]`.
 */
export async function compareCodecs({ set, contenders, execPath, rounds = 21 }) {
  const workers = {};
  for (const contender of contenders) {
    const script = new URL("codec-worker.mjs", import.meta.url);
    workers[contender] = await startWorker(script, { contender, set }, { execPath });
  }
  const results = await takeTurns({
    label: `codec, ${set}${execPath ? ", newest Node" : ""}`,
    rounds,
    cases: workers[contenders[0]].ready,
    contenders,
    measure: (contender, name) => workers[contender].ask(name),
  });
  for (const worker of Object.values(workers)) worker.stop();

  const byContender = (make) => Object.fromEntries(contenders.map((name) => [name, make(name)]));
  return Object.entries(results).map(([name, slices]) => {
    const costs = (contender) => slices[contender].map(({ nanos }) => nanos);
    return {
      name,
      bytes: byContender((contender) => slices[contender][0].bytes),
      nanos: byContender((contender) => median(costs(contender))),
      leads: byContender((ours) => byContender((theirs) => lead(costs(ours), costs(theirs)))),
    };
  });
}
