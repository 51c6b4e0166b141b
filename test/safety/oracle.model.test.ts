// One random script on plain Socket.IO and under accelerate: the app and the clients must observe the same.
// MODEL_RUNS and MODEL_SEED make a longer run.
import fc from "fast-check";
import { expect, test } from "vitest";
import { rounds } from "../support/size.js";
import { endings, scripts, setUps } from "./oracle-scripts.js";
import { World } from "./oracle-world.js";

const numRuns = Number(process.env.MODEL_RUNS || rounds(60));
const seed = Number(process.env.MODEL_SEED || 20261224);

async function observe(world, script, ending) {
  try {
    await world.start();
    const steps = [];
    for (const step of script) steps.push(await world.run(step));
    return { steps, ends: await world.end(ending) };
  } finally {
    world.stop();
  }
}

async function agree(setUp, script, ending) {
  const plain = await observe(new World(setUp, false), script, ending);
  const ours = await observe(new World(setUp, true), script, ending);
  for (const [index, { volatile, ...expected }] of plain.steps.entries()) {
    const step = { index, ...script[index] };
    // The one difference: a volatile packet is not dropped merely for following another.
    const atLeast = volatile.map((heard) => expect.arrayContaining(heard));
    expect({ step, ...ours.steps[index] }).toEqual({ step, ...expected, volatile: atLeast });
  }
  for (const [index, { heard, reason, serverReason }] of plain.ends.entries()) {
    const end = ours.ends[index];
    // At a sudden close, plain Socket.IO loses what follows a turn's first packet.
    expect(end.heard.slice(0, heard.length)).toEqual(heard);
    expect(end.serverReason).toBe(serverReason);
    if (ending.by.startsWith("disconnect"))
      expect([end.heard, end.reason]).toEqual([heard, reason]);
  }
}

test(
  "an app cannot tell accelerate from plain Socket.IO",
  { timeout: 60_000 + 5000 * numRuns },
  () =>
    fc.assert(fc.asyncProperty(setUps, scripts, endings, agree), {
      seed,
      numRuns,
      endOnFailure: true,
    }),
);
