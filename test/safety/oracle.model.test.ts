// One random script on plain Socket.IO and under accelerate: the app and the clients must observe the same.
// MODEL_RUNS and MODEL_SEED make a longer run.
import fc from "fast-check";
import { expect, test } from "vitest";
import { releasedTool } from "../support/released.mjs";
import { rounds } from "../support/size.js";
import { describeWith } from "../support/tools.js";
import { crowdedSetUps, endings, scripts, setUps } from "./oracle-scripts.js";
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
  const world = new World(setUp, true);
  const ours = await observe(world, script, ending);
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
  return world.operations;
}

/** Gives the kinds of frames that the accelerated server sent. */
async function check(worlds, runs) {
  const operations = new Set();
  const holds = async (...inputs) => {
    for (const name of await agree(...inputs)) operations.add(name);
  };
  await fc.assert(fc.asyncProperty(worlds, scripts, endings, holds), {
    seed,
    numRuns: runs,
    endOnFailure: true,
  });
  return [...operations];
}

const timeout = 60_000 + 5000 * numRuns;

test("an app cannot tell accelerate from plain Socket.IO", { timeout }, () =>
  check(setUps, numRuns),
);

describeWith(releasedTool, "in a crowd with old clients", () => {
  test("an app cannot tell it either", { timeout }, async () => {
    expect(await check(crowdedSetUps, Math.ceil(numRuns / 2))).toEqual(
      expect.arrayContaining(["coded", "lane", "skip", "base", "version 3"]),
    );
  });
});
