import { costsAgainst, startWorker, takeTurns } from "./turns.mjs";

const SCRIPT = new URL("live-worker.mjs", import.meta.url);
const SOCKET_IO = ["JSON", "sockpack", "sockpack, shared"];
const WORKLOADS = ["cursor", "chat", "game", "rows"];

async function withPairs(contenders, [serverRole, clientRole], settings, measure) {
  const pairs = {};
  for (const contender of contenders) {
    const server = await startWorker(SCRIPT, { role: serverRole, contender });
    pairs[contender] = {
      server,
      clients: await startWorker(SCRIPT, {
        role: clientRole,
        contender,
        port: server.ready,
        ...settings,
      }),
    };
  }
  const results = await measure(pairs);
  for (const { server, clients } of Object.values(pairs))
    for (const worker of [clients, server]) worker.stop();
  return results;
}

/** Microseconds for each echo, on "socket.io" or "ws". */
export function compareEchoes(
  library,
  cases = WORKLOADS,
  contenders = library === "ws" ? ["JSON", "msgpackr", "sockpack"] : SOCKET_IO,
  rounds = 11,
) {
  return withPairs(contenders, [`${library} server`, `${library} clients`], {}, async (pairs) => {
    const measure = (contender, workload) => pairs[contender].clients.ask(workload);
    return costsAgainst(
      await takeTurns({
        label: `${library} echo`,
        warmUp: 3,
        rounds,
        cases,
        contenders,
        measure,
      }),
    );
  });
}

export const compareBinaries = () =>
  compareEchoes("socket.io", ["16 kB", "100 kB", "900 kB"], ["JSON", "sockpack"]);

/** Microseconds of the server's CPU for each recipient of a broadcast. */
export function compareBroadcasts(count, contenders = SOCKET_IO, large = "rows") {
  const cases = {
    "cursor, one at a time": { workload: "cursor", burst: 1, deliveries: 5000 },
    "chat, one at a time": { workload: "chat", burst: 1, deliveries: 5000 },
    [`${large}, one at a time`]: { workload: large, burst: 1, deliveries: 2000 },
    "cursor, bursts of 10": { workload: "cursor", burst: 10, deliveries: 10_000 },
  };
  return withPairs(contenders, ["socket.io server", "listeners"], { count }, async (pairs) => {
    async function measure(contender, name) {
      const { server, clients } = pairs[contender];
      const { workload, burst, deliveries } = cases[name];
      await server.ask({});
      await server.ask({ workload, burst, bursts: deliveries / count / burst });
      await clients.ask(deliveries);
      return (await server.ask({})) / deliveries;
    }
    const label = `broadcast to ${count}`;
    return costsAgainst(
      await takeTurns({
        label,
        warmUp: 3,
        rounds: 21,
        cases: Object.keys(cases),
        contenders,
        measure,
      }),
    );
  });
}

/** The server's bytes for each connection that has had some broadcasts. */
export async function memoryPerConnection(contender) {
  const [count, broadcasts] = [4000, 8];
  const settings = { role: "socket.io server", contender };
  const server = await startWorker(SCRIPT, settings, { execArgv: ["--expose-gc"] });
  const [listeners, memory] = [[], []];
  // The second half's share leaves out the table, and the code that the first has had compiled.
  for (let half = 0; half < 2; half++) {
    const port = server.ready;
    listeners.push(await startWorker(SCRIPT, { role: "listeners", contender, port, count }));
    await server.ask({ workload: "chat", burst: 1, bursts: broadcasts });
    for (const each of listeners) await each.ask(count * broadcasts);
    memory.push(await server.ask({ wantsMemory: true }));
  }
  for (const worker of [...listeners, server]) worker.stop();
  return (memory[1] - memory[0]) / count;
}
