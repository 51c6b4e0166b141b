// Random steps and bytes for the step decoders of both versions, with no check byte to hide a missed fault.
import assert from "node:assert";
import { random } from "../../bench/workloads/events.mjs";
import { door } from "../compression/door.mjs";
import { ANY, scriptOf } from "../compression/traffic.mjs";
import { checkByteOf, firstModel, MODES, readSteps } from "../support/reference-coded.mjs";
import { referenceServer, runSteps } from "../support/reference-deltas.mjs";
import { writeSteps } from "../support/reference-writer.mjs";

const PREFIX = "it is a delta that ";

const varint = (value) =>
  value < 128 ? [value] : [128 + (value % 128), ...varint(Math.floor(value / 128))];

function outcomeOf(run) {
  try {
    return { bytes: Buffer.from(run()).toString("hex") };
  } catch (error) {
    if (!(error instanceof assert.AssertionError || error.message.startsWith(PREFIX))) throw error;
    return { problem: error.message.replace(PREFIX, "") };
  }
}

/** Checks all the steps of version 3, and then runs them, as the decompressor does. */
export function applyPlainSteps(...args) {
  const output = new Uint8Array(door.runPlainSteps(...args));
  door.runPlainSteps(...args, output);
  return output;
}

/** Gives, for each version and for a client's stream, a function that compares the product with the reference on one delta, and names the outcome. */
export function deltaFuzzers(seed) {
  const next = random(seed);
  const int = (below) => Math.floor(next() * below);
  const pick = (list) => list[int(list.length)];
  const noise = (length) => Array.from({ length }, () => int(256));
  const frames = [300, 300, 60, 8, 0, 5000].map((length) => Uint8Array.from(noise(length)));
  const sourceOf = (number) => frames[number];
  const anySource = () => pick([0, 0, 0, 1, 1, 1, 2, 3, 4, 5, 5, 6]);
  const anyNumber = (most) => int(pick([1, 4, 4, 10, 10, 60, 60, 300, int(8) ? 4 : most]));

  function damage(bytes) {
    if (int(8) === 0) return noise(int(40));
    if (int(4) === 0) bytes.splice(int(bytes.length + 1), int(2), ...noise(int(3)));
    return int(8) === 0 ? bytes.slice(0, int(2) ? int(bytes.length) : -1 - int(4)) : bytes;
  }

  function plainStep() {
    const mode = pick([0x00, 0x00, 0x80, 0xa0, 0xc0, 0xe0]);
    const full = mode === 0 ? 7 : 1;
    const [literals, copy] = [int(pick([1, 3, 10, 60])), anyNumber(2 ** 37)];
    return [
      mode | (Math.min(literals, full) << 4) | Math.min(copy, 15),
      literals >= full ? varint(literals - full) : [],
      noise(literals),
      mode < 0xc0 ? [] : int(6) ? anySource() : 255,
      mode === 0xa0 || mode === 0xc0 ? varint(anyNumber(2 ** 37)) : [],
      copy >= 15 ? varint(copy - 15) : [],
    ].flat();
  }

  const codedStep = () => ({
    literals: noise(int(pick([1, 1, 3, 10, 60]))).map((byte) => (int(2) ? byte : 32 + (byte % 96))),
    isRaw: int(2) === 0,
    mode: MODES[int(7)],
    source: anySource(),
    position: anyNumber(8192),
    shift: pick([-1, 1]) * anyNumber(2 ** 24),
    distance: 1 + anyNumber(2 ** 29),
    digits: int(8),
    change: pick([-1, 1]) * anyNumber(2 ** 25),
    length: int(8) ? 4 + anyNumber(5000) : undefined,
  });

  function judge(isSame, ours, theirs, { steps, ...delta }) {
    if (!isSame) {
      const facts = { steps: Buffer.from(steps).toString("hex"), ...delta, seed, ours, theirs };
      assert.fail(`The reference disagrees: ${JSON.stringify(facts)}`);
    }
    return ours.problem?.replace(/\d+/, "n") ?? "is sound";
  }

  function plain() {
    const sound = Array.from({ length: 1 + int(6) }, plainStep).flat();
    const steps = damage(int(4) ? sound : [...sound, 0x2f, ...noise(2)]);
    const [base, longest] = [int(6) ? anySource() : 255, pick([int(100), 1000, 1000])];
    const ours = outcomeOf(() => applyPlainSteps(Uint8Array.from(steps), base, sourceOf, longest));
    const theirs = outcomeOf(() => runSteps([...steps], base, sourceOf, longest));
    return judge(ours.bytes === theirs.bytes, ours, theirs, { steps, base, longest });
  }

  // The models learn from each sound delta, and start again now and then.
  let [ourModel, theirModel] = [];
  const copyOf = ({ chance, uses }) => ({ chance: chance.slice(), uses: uses.slice() });

  function coded() {
    if (!ourModel || int(200) === 0) [ourModel, theirModel] = [door.FIRST_MODEL, firstModel()];
    const [ourNext, theirNext] = [ourModel.slice(), copyOf(theirModel)];
    const settings = { sources: frames, model: copyOf(theirModel) };
    if (int(20) === 0) settings.units = int(pick([3, 40]));
    const crafted = writeSteps(Array.from({ length: int(6) }, codedStep), settings);
    const filling = int(8) ? [] : Array(int(60)).fill(0);
    const steps = damage([...crafted.subarray(1), ...filling]);
    const longest = pick([int(100), int(3000), 50_000, 50_000]);
    const theirs = outcomeOf(() => readSteps(steps, theirNext, sourceOf, longest));
    const check = checkByteOf(Buffer.from(theirs.bytes ?? "", "hex"), 0);
    const ours = outcomeOf(() =>
      door.decodeSteps(Uint8Array.of(check, ...steps), 1, ourNext, sourceOf, longest),
    );
    if (ours.bytes !== undefined) [ourModel, theirModel] = [ourNext, theirNext];
    const isSame = ours.bytes === theirs.bytes && ours.problem === theirs.problem;
    return judge(isSame, ours, theirs, { steps, longest });
  }

  // A client's true stream. One delta in a few is changed, and a refusal or a wrong frame starts a new stream.
  let [script, compress, readers, isIntact] = [[]];

  function upstream() {
    if (script.length === 0) {
      isIntact = true;
      const lengths = int(8) ? ANY.slice(0, -3) : ANY;
      script = scriptOf(int(2 ** 30), { events: 40, readers: 1, rooms: 1, lengths, upsets: 0 });
      [compress, readers] = [
        door.upstreamCompressor(),
        [door.decompressor(true), referenceServer()],
      ];
    }
    const { bytes } = script.shift();
    const frame = int(20) ? bytes : Buffer.alloc(int(70_000), bytes.subarray(0, 4));
    const sound = compress(frame);
    if (sound === undefined) return "is whole";
    const operation = pick([
      [0xe0],
      [0xe1],
      [0xd5, int(2)],
      [0xd1],
      [0xd4, 4 * int(64)],
      [0xa0 + int(32)],
    ]);
    const changes = [
      damage,
      (all) => [...operation, ...all],
      (all) => [...all, 0],
      (all) => all.slice(0, -1),
    ];
    const steps = Buffer.from(int(8) ? sound : pick(changes)([...sound]));
    const [ours, theirs] = readers.map((read) => outcomeOf(() => read(steps) ?? steps));
    const isRight = ours.bytes === frame.toString("hex");
    isIntact &&= steps.equals(sound);
    if (!isRight) script = [];
    return judge(ours.bytes === theirs.bytes && (isRight || !isIntact), ours, theirs, {
      steps,
    });
  }

  return { 3: plain, 4: coded, upstream };
}
