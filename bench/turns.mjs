// Contenders have a process each, and take turns. A ratio is the median over rounds of that round's
// ratio, so it holds while the machine's speed drifts.
import { execFileSync, fork } from "node:child_process";
import { fileURLToPath } from "node:url";

export const nodeOf = (major) => `bench/data/node_modules/node${major}/bin/node`;

export function median(numbers) {
  return numbers.toSorted((a, b) => a - b)[numbers.length >> 1];
}

export function geometricMean(ratios) {
  return Math.exp(ratios.reduce((sum, ratio) => sum + Math.log(ratio), 0) / ratios.length);
}

/** How many times less `ours` costs than `theirs`, from the costs of each round. */
function lead(ours, theirs) {
  return median(theirs.map((cost, round) => cost / ours[round]));
}

export function progress(text) {
  process.stderr.write(process.stderr.isTTY ? `\r\x1b[K${text}` : `${text}\n`);
}

/** Starts a script that calls `answer`, and waits until it is ready. */
export async function startWorker(script, settings, options = {}) {
  const child = fork(fileURLToPath(script), [JSON.stringify(settings)], options);
  const reply = () =>
    new Promise((resolve, reject) => {
      const fail = (code) => reject(new Error(`${script} ended with ${code}`));
      child.once("exit", fail).once("message", (message) => {
        child.off("exit", fail);
        resolve(message);
      });
    });
  const ready = await reply();
  return {
    ready,
    ask(question) {
      child.send(question);
      return reply();
    },
    stop: () => child.connected && child.disconnect(),
  };
}

/**
 * Runs `measure` with this process, and all that it starts, on one core. Left to choose, contenders
 * land on cores of different speeds. It needs `taskset`, and without that only says so.
 */
export async function onOneCore(measure, which = "first") {
  const taskset = (...args) =>
    execFileSync("taskset", ["--all-tasks", "--cpu-list", "--pid", ...args, String(process.pid)], {
      encoding: "utf8",
    });
  let cores;
  try {
    [, cores] = taskset().match(/: (\S+)/);
  } catch {
    progress("There is no taskset here, so contenders may run on different cores.");
    return measure();
  }
  taskset(cores.match(which === "first" ? /^\d+/ : /\d+$/)[0]);
  try {
    return await measure();
  } finally {
    taskset(cores);
  }
}

/** In a process that has `--expose-gc`. */
export function memoryInUse() {
  for (let pass = 0; pass < 3; pass++) gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

export function workerSettings() {
  return JSON.parse(process.argv[2]);
}

/** In a worker: says that it is ready, then answers each question. It ends with its parent. */
export function answer(ready, respond) {
  process.on("message", async (question) => process.send(await respond(question)));
  process.on("disconnect", () => process.exit());
  process.send(ready);
}

/** Gives `results[case][contender]`, a list with one entry for each round. */
export async function takeTurns({ label, warmUp = 0, rounds, cases, contenders, measure }) {
  const results = {};
  for (let round = -warmUp; round < rounds; round++) {
    if (round >= 0 && (process.stderr.isTTY || round % 10 === 0))
      progress(`${label}: round ${round + 1} of ${rounds}`);
    for (const name of cases) {
      results[name] ??= Object.fromEntries(contenders.map((contender) => [contender, []]));
      for (const contender of contenders) {
        const result = await measure(contender, name);
        if (round >= 0) results[name][contender].push(result);
      }
    }
  }
  return results;
}

/** For each case, its `name`, the median `costs` by contender, and `leads[ours][theirs]`. */
export function costsAgainst(results, costOf = (result) => result) {
  return Object.entries(results).map(([name, rounds]) => {
    const byContender = (make) =>
      Object.fromEntries(Object.keys(rounds).map((contender) => [contender, make(contender)]));
    const costs = byContender((contender) => rounds[contender].map(costOf));
    return {
      name,
      costs: byContender((contender) => median(costs[contender])),
      leads: byContender((ours) => byContender((theirs) => lead(costs[ours], costs[theirs]))),
    };
  });
}

/** The same for results that each have several costs, such as `bytes` and `server`, by those names. */
export function costsByKind(results) {
  const [[first]] = Object.values(Object.values(results)[0]);
  return Object.fromEntries(
    Object.keys(first).map((kind) => [kind, costsAgainst(results, (result) => result[kind])]),
  );
}
