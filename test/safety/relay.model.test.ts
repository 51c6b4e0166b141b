// A live relay in random set-ups, with one hostile client. MODEL_RUNS and MODEL_SEED make a longer run.
// An uncaught exception or an unhandled rejection fails the run, since the servers are in this process.
import fc from "fast-check";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startRedis } from "../support/redis.mjs";
import { releasedTool } from "../support/released.mjs";
import { rounds } from "../support/size.js";
import { describeWith, freePort, redisTool } from "../support/tools.js";
import {
  crowdedSetUps,
  hostileAuth,
  hostileDelta,
  hostileGraph,
  hostileMessage,
  setUps,
} from "./relay-inputs.js";
import { Relay } from "./relay-world.js";

const numRuns = Number(process.env.MODEL_RUNS || rounds(40));
const seed = Number(process.env.MODEL_SEED || 20261220);
/** Far above what any frame here needs, and far below a stall. */
const LONGEST_FRAME_MS = 1000;

const ADAPTERS = ["classic", "sharded", "streams"];

const command = (name, run) => (input) => ({
  check: () => true,
  run: (_, relay) => run(relay, input),
  toString: () => `${name}(${fc.stringify(input).slice(0, 300)})`,
});
const bystander = fc.nat(2);
const intrude = hostileMessage.map(command("intrude", (relay, message) => relay.intrude(message)));
const commands = fc.commands(
  [
    intrude,
    intrude,
    intrude,
    hostileGraph.map(command("graph", (relay, message) => relay.intrude(message))),
    hostileDelta.map(command("damage", (relay, message) => relay.intrude(message))),
    hostileAuth.map(command("rejoin", (relay, auth) => relay.rejoin(auth))),
    bystander.map(command("speak", (relay, index) => relay.speak(index))),
    bystander.map(command("leave", (relay, index) => relay.leave(index))),
    fc.constant().map(command("fetch", (relay) => relay.fetchSockets())),
  ],
  { maxCommands: 30, size: "max" },
);

/** Gives the kinds of frames that the bystanders were sent. */
async function check(worlds, redisUrl) {
  const operations = new Set();
  const seen = { relayed: 0, refused: 0 };
  const holds = async (setUp, steps) => {
    const relay = new Relay(setUp, redisUrl);
    try {
      await relay.start();
      await fc.asyncModelRun(() => ({ model: {}, real: relay }), steps);
      await relay.finish();
      expect(relay.slowestFrameMs).toBeLessThan(LONGEST_FRAME_MS);
      seen.relayed += relay.relayed;
      seen.refused += relay.refused;
      for (const name of relay.operations) operations.add(name);
    } finally {
      await relay.stop();
    }
  };
  const limits = { interruptAfterTimeLimit: 30_000 + 5000 * numRuns, markInterruptAsFailure: true };
  await fc.assert(fc.asyncProperty(worlds, commands, holds), {
    seed,
    numRuns,
    ...limits,
  });
  // Or the hostile client has shown nothing.
  expect(Math.min(seen.relayed, seen.refused)).toBeGreaterThan(numRuns / 4);
  return [...operations];
}

async function checkCrowd(adapters, redisUrl) {
  expect(await check(crowdedSetUps(adapters), redisUrl)).toEqual(
    expect.arrayContaining(["coded", "lane", "skip", "base", "version 3", "upstream"]),
  );
}

const timeout = 60_000 + 5000 * numRuns;

test("on one node, bystanders stay connected and miss nothing", { timeout }, () =>
  check(setUps(["none"])),
);

describeWith(releasedTool, "in a crowd with old clients", () => {
  test("bystanders stay connected and miss nothing", { timeout }, () => checkCrowd(["none"]));
});

describeWith(redisTool, "on two nodes", () => {
  let redis: Awaited<ReturnType<typeof startRedis>>;
  beforeAll(async () => {
    redis = await startRedis(await freePort());
  });
  afterAll(() => redis.stop());

  test("bystanders stay connected and miss nothing", { timeout }, () =>
    check(setUps(ADAPTERS), redis.url),
  );

  describeWith(releasedTool, "in a crowd with old clients", () => {
    test("bystanders stay connected and miss nothing", { timeout }, () =>
      checkCrowd(ADAPTERS, redis.url),
    );
  });
});
