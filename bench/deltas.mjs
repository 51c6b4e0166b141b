// Deltas at their limits: large tables, large rooms, data that never repeats, and growth.
import { ROUNDS, withPairs } from "./replay.mjs";
import { costsAgainst, costsByKind, median, takeTurns } from "./turns.mjs";
import { game } from "./workloads/lifelike/game.mjs";
import { traceOf } from "./workloads/lifelike/index.mjs";
import { table } from "./workloads/lifelike/table.mjs";

const TURNS = { warmUp: 2, rounds: ROUNDS };
const TICKS = 20;

/** For each table and contender, the bytes of the `first` message and of each `later` one. */
export function compareTables() {
  const length = 11;
  const traces = {
    "40 kB": traceOf(table(1, 40e3), length),
    "1 MB": traceOf(table(1, 1e6), length),
  };
  return withPairs(["deflate", "accelerate"], traces, async (pairs) => {
    const rows = Object.keys(traces).map((name) => ({ name, first: {}, later: {} }));
    for (const { name, first, later } of rows)
      for (const [contender, pair] of Object.entries(pairs)) {
        const settings = { names: [name], count: 1 };
        await pair.clients("open", { count: 1, checked: name });
        first[contender] = (await pair.emit({ ...settings, to: 1 })).bytes;
        later[contender] = (await pair.emit({ ...settings, from: 1, to: length })).bytes;
        await pair.close(1);
      }
    return rows;
  });
}

/** The server's CPU for each of 1,000 recipients of the game, which goes on from round to round. */
export function compareRooms() {
  const cases = {
    "all get every message": {},
    "a tenth join late": { late: 100 },
    "a random tenth miss each message": { leftOut: 100 },
  };
  const contenders = ["JSON", "accelerate"];
  const length = (TURNS.warmUp + ROUNDS) * Object.keys(cases).length * TICKS;
  return withPairs(contenders, { game: traceOf(game(1), length) }, async (pairs) => {
    const ticks = {};
    for (const contender of contenders) {
      await pairs[contender].clients("open", { count: 1000, isBare: true });
      ticks[contender] = 0;
    }
    async function measure(contender, name) {
      const [pair, from, { late }] = [pairs[contender], ticks[contender], cases[name]];
      ticks[contender] += TICKS;
      if (late) {
        await pair.close(late);
        await pair.clients("open", { count: late, isBare: true });
      }
      return pair.broadcast({ name: "game", from, to: from + TICKS, ...cases[name] });
    }
    return costsAgainst(
      await takeTurns({ label: "rooms", ...TURNS, cases: Object.keys(cases), contenders, measure }),
    );
  });
}

/** The `bytes` and `server` CPU of random binary, with and without deltas. */
export function compareNoise() {
  const cases = {
    "200 bytes": { size: 200, length: 1000 },
    "4 kB": { size: 4000, length: 600 },
    "64 kB": { size: 64_000, length: 150 },
  };
  const contenders = ["accelerate, no deltas", "accelerate"];
  return withPairs(contenders, {}, async (pairs) => {
    for (const pair of Object.values(pairs))
      for (const [name, { size, length }] of Object.entries(cases)) {
        await pair.both("loadNoise", { name, size, length });
        await pair.replay(name, { count: 1, to: length, isChecked: true });
      }
    const measure = (contender, name) =>
      pairs[contender].replay(name, { count: 4, to: cases[name].length });
    const results = await takeTurns({
      label: "random binary",
      ...TURNS,
      cases: Object.keys(cases),
      contenders,
      measure,
    });
    return costsByKind(results);
  });
}

/** How many times the server's `cpu` and `memory` grow, with ten times the clients or the state. */
export function measureGrowth() {
  const length = 10;
  const traces = {
    game: traceOf(game(1), TICKS),
    small: traceOf(table(1, 40e3), length),
    large: traceOf(table(1, 400e3), length),
  };
  return withPairs(["accelerate"], traces, async ({ accelerate: pair }) => {
    async function totalsOf(count, send) {
      await pair.clients("open", { count, isBare: true });
      const cpu = (await send()) * count;
      return { cpu, memory: (await pair.closeAndWeigh(count)) * count };
    }
    const room = (count) =>
      totalsOf(count, () => pair.broadcast({ name: "game", from: 0, to: TICKS }));
    const state = (name, count = 10) =>
      totalsOf(count, async () => (await pair.emit({ names: [name], count, to: length })).server);
    const cases = {
      "1,000 clients of the game ÷ 100": { less: () => room(100), more: () => room(1000) },
      "a table of 400 kB ÷ one of 40 kB": {
        less: () => state("small"),
        more: () => state("large"),
      },
    };
    const results = await takeTurns({
      label: "growth",
      warmUp: 1,
      rounds: Math.min(ROUNDS, 5),
      cases: Object.keys(cases),
      contenders: ["less", "more"],
      measure: (size, name) => cases[name][size](),
    });
    return Object.entries(results).map(([name, { less, more }]) => {
      const growthOf = (cost) => median(more.map((totals, at) => totals[cost] / less[at][cost]));
      return { name, cpu: growthOf("cpu"), memory: growthOf("memory") };
    });
  });
}
