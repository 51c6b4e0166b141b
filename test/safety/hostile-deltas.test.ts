// What a hostile client's deltas can make a server do and hold.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { door } from "../compression/door.mjs";
import { many, sizeOf, turn } from "../support/room.js";
import { isLong } from "../support/size.js";
import { stranger, upstreamServer } from "../support/upstream.js";
import { DELTAS, fullHistory } from "./hostile-deltas.mjs";
import { countSteps, loadMetered } from "./hostile-meter.mjs";

const SIZE = isLong ? 400_000 : 40_000;
/** For each byte received: a hundred bytes, and as many steps as the longest way to make one takes. */
const STEPS_PER_BYTE = 100 * 100;
const CASES = Object.entries(DELTAS).map(([name, [outcome, make]]) => [name, outcome, make]);
const { decompressor } = loadMetered("src/compression/read/decompressor.ts");

test.each(CASES)("%s ends as %s, in work that is linear in its bytes", async (_, outcome, make) => {
  const deltas = make(SIZE);
  const server = await upstreamServer();
  const { sendAtOnce, accepted, closed } = await stranger(server);
  let events = 0;
  accepted.onAny(() => events++);
  sendAtOnce(deltas);
  if (outcome !== "value") {
    await closed;
    expect(server.errors).toEqual([outcome]);
    return;
  }
  await expect.poll(() => [server.errors, events]).toEqual([[], deltas.length]);
  const [read, limit] = [decompressor(true), STEPS_PER_BYTE * sizeOf(deltas)];
  const readAll = () => deltas.map((delta) => read(delta));
  expect(countSteps(readAll, limit)).toBeLessThanOrEqual(limit);
});

async function memory() {
  for (let count = 0; count < 3; count++) await turn(gc());
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

test("a reader holds no more than SECURITY.md states", async () => {
  const [, kilobytes] = /history takes at most\s+(\d+) kB/.exec(
    readFileSync("SECURITY.md", "utf8"),
  );
  const deltas = fullHistory();
  function fullReader() {
    const read = door.decompressor(true);
    for (const delta of deltas) read(delta);
    return read;
  }
  many(20, fullReader);
  const before = await memory();
  const readers = many(300, fullReader);
  const each = ((await memory()) - before) / readers.length;
  expect(each).toBeGreaterThan(120_000);
  expect(each).toBeLessThanOrEqual(1000 * kilobytes);
});

test("a closed socket that the app still holds keeps no history", async () => {
  const server = await upstreamServer();
  const { socket, sendAtOnce, accepted } = await stranger(server);
  const deltas = fullHistory();
  sendAtOnce(deltas);
  await expect.poll(() => server.seen.length).toBe(deltas.length);
  const reader = new WeakRef(accepted.client.decoder.upstream);
  socket.terminate();
  await expect.poll(() => accepted.connected).toBe(false);
  await memory();
  expect([accepted.connected, reader.deref() === undefined]).toEqual([false, true]);
});
