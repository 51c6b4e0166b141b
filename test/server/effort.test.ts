// What a server does with messages that are costly to compress, or that do not shrink.
import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { table } from "../../bench/workloads/lifelike/table.mjs";
import { accelerated, joinMany, many, sizeOf, turn } from "../support/room.js";

const textOf = (seed) => JSON.stringify(table(seed, 300_000).next().value);

test("a turn with many large messages compresses less, and the next turn compresses again", async () => {
  const server = await accelerated();
  const ends = await joinMany(server, 30);
  const text = textOf(1);
  const arrived = (count) => expect.poll(() => ends.flatMap(({ seen }) => seen).length).toBe(count);
  for (const { socket } of ends) socket.emit("e", text);
  await arrived(30);
  const shares = ends.map(({ frames }) => sizeOf(frames.splice(0)) / text.length);
  expect(shares[0]).toBeLessThan(0.3);
  expect(shares.at(-1)).toBeGreaterThan(0.9);

  const [last, other] = [ends.at(-1), textOf(2)];
  last.socket.emit("e", other);
  await arrived(31);
  expect(sizeOf(last.frames) / other.length).toBeLessThan(0.3);
  expect(ends.every(({ seen }) => seen[0] === text) && last.seen[1] === other).toBe(true);
});

test("a busy turn still sends a state that has barely changed as a small delta", async () => {
  const server = await accelerated();
  const [watcher, ...others] = await joinMany(server, 30);
  const [state, text] = [textOf(1), textOf(2)];
  await turn(watcher.socket.emit("e", [0, state]));
  for (const { socket } of others) socket.emit("e", text);
  watcher.socket.emit("e", [1, state]);
  await expect.poll(() => [watcher.seen.length, others.at(-1).seen.length]).toEqual([2, 1]);
  expect(sizeOf(others.at(-1).frames) / text.length).toBeGreaterThan(0.9);
  expect(watcher.frames.at(-1).length).toBeLessThan(30);
  expect(watcher.seen[1][1] === state).toBe(true);
});

test.each([
  ["one client", 1, (io) => io, 0],
  ["a room", 6, (io) => io, 0],
  [
    "a relay, but for a byte after each message of its own,",
    6,
    (_, { socket }) => socket.broadcast,
    8,
  ],
])("random binary for %s is no larger than without deltas", async (_, count, targetOf, skips) => {
  const files = [8, 160, 1500, 9000, 100_000].flatMap((size) => many(12, () => randomBytes(size)));
  const sizes = [];
  for (const deltas of [false, true]) {
    const server = await accelerated({}, { deltas });
    const ends = await joinMany(server, count);
    for (const [at, file] of files.entries())
      await turn(targetOf(server.io, ends[at % count]).emit("e", file));
    const [{ seen, frames }] = ends;
    await expect.poll(() => seen.length > 0 && files.at(-1).equals(seen.at(-1))).toBe(true);
    sizes.push(sizeOf(frames));
  }
  expect(sizes[1]).toBeLessThanOrEqual(sizes[0] + skips);
});
