import { costsAgainst, onOneCore, startWorker, takeTurns } from "./turns.mjs";

/** Nanoseconds for encode + decode of each workload in a set, and its `bytes` by contender. */
export const compareCodecs = (settings) => onOneCore(() => compare(settings));

async function compare({ set, contenders, execPath, rounds = 21 }) {
  const workers = {};
  for (const contender of contenders) {
    const script = new URL("codec-worker.mjs", import.meta.url);
    workers[contender] = await startWorker(script, { contender, set }, { execPath });
  }
  const results = await takeTurns({
    label: `codec, ${set}`,
    rounds,
    cases: workers[contenders[0]].ready,
    contenders,
    measure: (contender, name) => workers[contender].ask(name),
  });
  for (const worker of Object.values(workers)) worker.stop();

  const encodings = costsAgainst(results, ({ encoding }) => encoding);
  return costsAgainst(results, ({ nanos }) => nanos).map((row, index) => ({
    ...row,
    encoding: encodings[index].leads,
    bytes: Object.fromEntries(
      contenders.map((contender) => [contender, results[row.name][contender][0].bytes]),
    ),
  }));
}
