// Random emits under `latest`, to clients that stop and start. MODEL_RUNS and MODEL_SEED make a longer run.
import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { Server } from "socket.io";
import { Manager } from "socket.io-client";
import { accelerate } from "sockpack/server";
import { expect, test, vi } from "vitest";
import { many, parser, stall, stateOf, turn } from "../support/room.js";
import { rounds } from "../support/size.js";
import { listen, next } from "../support/sockets.js";

const numRuns = Number(process.env.MODEL_RUNS || rounds(1000));
const seed = Number(process.env.MODEL_SEED || 20261225);

const NAMESPACES = ["/", "/team"];
/** Nine of these are more than TCP's buffers, and than the window of a client with deltas. */
const FILLER = Buffer.from(stateOf(0, 500_000).text);
const latest = (event, _, key) => (event === "state" ? key : undefined);

const transport = fc.constantFrom("websocket", "websocket", "polling");
const setUps = fc.record({
  // The first client has the server's parser, and the second has the default one.
  isAdaptive: fc.constantFrom(true, true, false),
  transports: fc.tuple(transport, transport),
  // The client whose first pause fills TCP's buffers. Most runs have none, since that doubles their time.
  flooded: fc.constantFrom(null, null, null, 0, 1),
  perMessageDeflate: fc.constantFrom(...many(9, () => false), true),
});
const step = (weight, name, fields = {}) => ({
  weight,
  arbitrary: fc.record({ name: fc.constant(name), ...fields }, { noNullPrototype: true }),
});
const who = fc.nat(1);
const scripts = fc.array(
  fc.oneof(
    step(24, "emit", {
      event: fc.constantFrom("state", "state", "state", "chat"),
      key: fc.constantFrom("a", "a", "b"),
      nsp: fc.constantFrom("/", ...NAMESPACES),
      to: fc.constantFrom("all", "room", "socket"),
      who,
      // The largest does not fit in a batch, and two of the next do not.
      size: fc.constantFrom(0, 0, 0, 0, 0, 500, 500, 500, 40_000, 70_000),
      files: fc.constantFrom(0, 0, 1, 3),
      hasAck: fc.constantFrom(false, false, false, false, true),
    }),
    step(4, "turn"),
    step(2, "pause", { who }),
    step(1, "resume", { who }),
    step(1, "listen", { who, event: fc.constantFrom("flush", "drain", "packetCreate") }),
  ),
  { maxLength: 60, size: "max" },
);

/** Holds back a client's next poll, and gives the function that sends it. */
function stallPolling({ client }) {
  const { transport } = client.io.engine;
  let isDue = false;
  transport.doPoll = () => (isDue = true);
  return () => {
    delete transport.doPoll;
    if (isDue) transport.doPoll();
  };
}

/** One connection in both namespaces, with what was emitted to it and what it has heard. */
async function joinBoth(io, url, options, faults) {
  const manager = new Manager(url, { reconnection: false, ...options });
  manager.on("error", (error) => faults.push(error));
  const end = { client: manager.socket("/"), sockets: {}, sent: [], heard: [] };
  for (const nsp of NAMESPACES) {
    const client = manager.socket(nsp);
    client.on("disconnect", (reason) => faults.push(reason));
    client.onAny((...items) => {
      if (typeof items.at(-1) === "function") items.pop()();
      if (items[0] !== "filler") end.heard.push({ nsp, items });
    });
    if (!client.connected) await next(client, "connect");
    end.sockets[nsp] = io.of(nsp).sockets.get(client.id);
    end.sockets[nsp].on("disconnect", (reason) => faults.push(reason));
  }
  return end;
}

const STEPS = {
  emit({ io, ends, unanswered }, { event, key, nsp, to, who, size, files, hasAck }, n) {
    const attachments = many(files, (index) => Buffer.alloc(1 + size / 4, n + index));
    const items = [event, n, key, stateOf(n, size), attachments];
    const targets = { all: io.of(nsp), room: io.of(nsp).to(`room ${who}`) };
    const target = targets[to] ?? ends[who].sockets[nsp];
    for (const { sent } of to === "all" ? ends : [ends[who]]) sent.push({ nsp, items, hasAck });
    if (hasAck) {
      unanswered.add(n);
      target.timeout(5000).emit(...items, (error) => error || unanswered.delete(n));
    } else target.emit(...items);
  },
  turn,
  pause({ ends }, { who }) {
    const end = ends[who];
    const isPolling = end.client.io.engine.transport.name === "polling";
    end.resume ??= (isPolling ? stallPolling : stall)(end);
    if (end.awaitsFlood && !isPolling) many(9, () => end.sockets["/"].emit("filler", FILLER));
    end.awaitsFlood = false;
  },
  resume({ ends }, { who }) {
    ends[who].resume?.();
    ends[who].resume = undefined;
  },
  listen: ({ ends }, { who, event }) => ends[who].sockets["/"].conn.once(event, () => {}),
};

/** Checks what a client has heard against what was emitted to it, and gives how many were dropped. */
function countDrops({ sent, heard }) {
  const numberOf = ({ items }) => items[1];
  const numbers = heard.map(numberOf);
  const arrived = sent.filter((packet) => numbers.includes(numberOf(packet)));
  expect(numbers, "a subsequence").toEqual(arrived.map(numberOf));
  const changed = arrived.filter(
    ({ nsp, items }, at) => !isDeepStrictEqual(heard[at], { nsp, items }),
  );
  expect(changed.map(numberOf), "changed values").toEqual([]);
  const keyOf = ({ nsp, items }) => latest(...items) && `${nsp} ${latest(...items)}`;
  const isStale = (packet) =>
    !packet.hasAck &&
    keyOf(packet) !== undefined &&
    arrived.some((later) => numberOf(later) > numberOf(packet) && keyOf(later) === keyOf(packet));
  const missing = sent.filter((packet) => !arrived.includes(packet));
  expect(missing.filter((packet) => !isStale(packet)).map(numberOf), "lost").toEqual([]);
  return missing.length;
}

/** Gives the number of drops for each client. */
async function run({ isAdaptive, transports, flooded, perMessageDeflate }, script) {
  const { http, url } = await listen();
  const parsers = [isAdaptive ? parser : undefined, undefined];
  const io = new Server(http, { parser: parsers[0], perMessageDeflate });
  const faults = [];
  const world = { io, ends: [], unanswered: new Set() };
  const { ends, unanswered } = world;
  try {
    accelerate(io, { latest, onError: (error) => faults.push(error) });
    io.of("/team");
    for (const who of [0, 1]) {
      const options = { parser: parsers[who], transports: [transports[who]] };
      ends.push(await joinBoth(io, url, options, faults));
      ends[who].awaitsFlood = who === flooded;
      for (const nsp of NAMESPACES) ends[who].sockets[nsp].join(`room ${who}`);
    }
    for (const [n, step] of script.entries()) {
      const result = STEPS[step.name](world, step, n);
      if (step.name === "turn") await result;
      expect(faults).toEqual([]);
    }
    for (const who of [0, 1]) STEPS.resume(world, { who });
    const last = { event: "end", key: "", nsp: "/", to: "all", size: 0, files: 0, hasAck: true };
    STEPS.emit(world, last, script.length);
    const isOver = () => faults.length > 0 || !unanswered.has(script.length);
    await vi.waitUntil(isOver, { interval: 1, timeout: 5000 });
    expect(faults).toEqual([]);
    const drops = ends.map(countDrops);
    expect([...unanswered], "unanswered").toEqual([]);
    return drops;
  } finally {
    for (const { client } of ends) client.io.engine.close();
    io.close();
    http.closeAllConnections();
  }
}

const timeout = 60_000 + 1000 * numRuns;

test("a client gets all that is not stale, intact and in order", { timeout }, async () => {
  const kindsWithDrops = new Set();
  const holds = async (setUp, script) => {
    for (const [who, drops] of (await run(setUp, script)).entries()) {
      const format = setUp.isAdaptive ? ["deltas", "JSON"][who] : "the default parser";
      if (drops > 0) kindsWithDrops.add(`${format} on ${setUp.transports[who]}`);
    }
  };
  const limits = { interruptAfterTimeLimit: timeout - 30_000, markInterruptAsFailure: true };
  await fc.assert(fc.asyncProperty(setUps, scripts, holds), { seed, numRuns, ...limits });
  // A server that drops nothing has all the other properties.
  expect([...kindsWithDrops].sort()).toEqual(
    ["JSON", "deltas", "the default parser"].flatMap((format) => [
      `${format} on polling`,
      `${format} on websocket`,
    ]),
  );
});
