// A client's deltas that cost a server the most for their bytes. Each case gives what one connection sends,
// about `size` bytes once rebuilt, and every frame that it rebuilds is an event.
import { writeSteps } from "../support/reference-writer.mjs";
import { asPacket, header, join } from "./hostile-inputs.mjs";

const many = (length, make) => Array.from({ length }, (_, index) => make(index));
const startOfBin = (size) => asPacket(header("c6", size));
const SHORTEST_EVENT = "920291a0";

export const storedBin = (size) => join("d0", startOfBin(size - 10), Buffer.alloc(size - 10));

/** An event with a binary of `size` bytes, which the steps make. */
function filledBin(size, steps, options) {
  const [first, ...rest] = steps;
  const literals = join(startOfBin(size), Buffer.from(first.literals ?? ""));
  const body = writeSteps([{ ...first, literals }, ...rest], options);
  return Buffer.concat([body], Math.max(body.length, Math.ceil((size + 10) / 100)));
}

export const zerosIn = (size, options) =>
  filledBin(size - 10, [{ literals: [0], mode: "self", distance: 1, length: size - 11 }], options);

const SHORTEST_SOURCE = Buffer.from(SHORTEST_EVENT, "hex");

/** By name: the outcome, and the deltas. */
export const DELTAS = {
  "one long copy": ["value", (size) => [zerosIn(size)]],
  "literals that the model predicts": [
    "value",
    (size) => [filledBin(size, [{ literals: Buffer.alloc(size, 0xff), mode: "end" }])],
  ],
  "a decimal step after each byte": [
    "value",
    (size) => {
      const pair = [{ mode: "same" }, { mode: "decimal", digits: 7, change: 0 }];
      const start = { literals: Buffer.alloc(8), mode: "self", distance: 1 };
      return [filledBin(size + 9, [start, ...many(size, () => pair).flat()])];
    },
  ],
  "a seek for each byte": [
    "value",
    (size) => {
      const seeks = many(size, () => ({ mode: "seek", source: 1, position: 3 }));
      const sources = [undefined, SHORTEST_SOURCE];
      return [join("d0", SHORTEST_SOURCE), filledBin(size, seeks, { sources, count: 1 })];
    },
  ],
  "a new lane and model for each frame": [
    "value",
    (size) => many(size / 100, () => join("d1d2d0", SHORTEST_EVENT)),
  ],
  "255 skips before each frame": [
    "value",
    (size) => many(size / 100, () => join("d4ffd0", SHORTEST_EVENT)),
  ],
  "16 MiB from 20 bytes": ["MAX_LENGTH", () => [writeSteps([{ mode: "end" }], { units: 2 ** 14 })]],
  "a lane for each frame": [
    "INVALID_DELTA",
    () => many(256, (lane) => join("d5", Buffer.of(lane), "d2", storedBin(8192))),
  ],
};

/** Leaves a reader with a model, the longest list of frames, the largest window and all its long frames. */
export function fullHistory() {
  const short = many(2000, () => storedBin(64));
  return [join("d2", storedBin(64)), ...many(16, () => storedBin(4096)), ...short];
}
