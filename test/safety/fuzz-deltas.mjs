// Random steps for the decoder of deltas, with no check byte behind it to hide a missed fault.
import assert from "node:assert";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";
import { random } from "../../bench/workloads/events.mjs";
import { runSteps } from "../support/reference-deltas.mjs";

/** The package does not export the decoder, and Node 20 cannot import its source. */
export function importDeltaDecoder() {
  const entryPoints = [fileURLToPath(new URL("../../src/delta/decode.ts", import.meta.url))];
  const [{ text }] = buildSync({
    entryPoints,
    bundle: true,
    format: "esm",
    write: false,
  }).outputFiles;
  return import(`data:text/javascript,${encodeURIComponent(text)}`);
}

const varint = (value) =>
  value < 128 ? [value] : [128 + (value % 128), ...varint(Math.floor(value / 128))];

/** Gives a function that compares `applyDelta` with the reference on one delta, and names the outcome. */
export function deltaFuzzer(applyDelta, seed) {
  const next = random(seed);
  const int = (below) => Math.floor(next() * below);
  const pick = (list) => list[int(list.length)];
  const noise = (length) => Array.from({ length }, () => int(256));
  const frames = [300, 300, 60, 8, 0].map((length) => Uint8Array.from(noise(length)));
  const sourceOf = (number) => frames[number];
  const anySource = () => pick([0, 0, 0, 1, 1, 1, 2, 3, 4, 5, 255, 255]);
  const anyNumber = () => int(pick([1, 4, 4, 10, 10, 60, 60, 300, int(8) ? 4 : 2 ** 37]));

  function step() {
    const mode = pick([0x00, 0x00, 0x80, 0xa0, 0xc0, 0xe0]);
    const full = mode === 0 ? 7 : 1;
    const [literals, copy] = [int(pick([1, 3, 10, 60])), anyNumber()];
    return [
      mode | (Math.min(literals, full) << 4) | Math.min(copy, 15),
      literals >= full ? varint(literals - full) : [],
      noise(literals),
      mode >= 0xc0 ? anySource() : [],
      mode === 0xa0 || mode === 0xc0 ? varint(anyNumber()) : [],
      copy >= 15 ? varint(copy - 15) : [],
    ].flat();
  }

  function anySteps() {
    const steps = Array.from({ length: 1 + int(6) }, step).flat();
    if (int(4) === 0) steps.push(0x2f, ...noise(2));
    if (int(4) === 0) steps.splice(int(steps.length), int(2), ...noise(int(3)));
    return int(8) === 0 ? steps.slice(0, int(steps.length)) : steps;
  }

  function outcomeOf(run, isRefusal) {
    try {
      return { bytes: Buffer.from(run()).toString("hex") };
    } catch (error) {
      if (!isRefusal(error)) throw error;
      return { problem: error.message };
    }
  }

  return () => {
    const [steps, base, longest] = [anySteps(), anySource(), pick([int(100), 1000, 1000])];
    const ours = outcomeOf(
      () => applyDelta(Uint8Array.from(steps), base, sourceOf, longest),
      ({ code }) => code === "INVALID_DELTA",
    );
    const theirs = outcomeOf(
      () => runSteps([...steps], base, sourceOf, longest),
      (error) => error instanceof assert.AssertionError,
    );
    if (ours.bytes !== theirs.bytes) {
      const delta = { steps: Buffer.from(steps).toString("hex"), base, longest, seed };
      assert.fail(`The reference disagrees: ${JSON.stringify({ ...delta, ours, theirs })}`);
    }
    return ours.problem?.replace(/.*delta that /, "").replace(/\d+/, "n") ?? "is sound";
  };
}
