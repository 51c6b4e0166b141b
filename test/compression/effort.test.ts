// The writer's effort on content that is made to be costly. A step is a call or a turn of a loop, as
// counted in a copy of the module, so no test needs a clock or trusts the module's own count.
import { expect, test } from "vitest";
import { countSteps, loadMetered } from "../safety/hostile-meter.mjs";
import { dice } from "./traffic.mjs";

const { assignToAudience, CodedCompressor, Frame, Histories, PlainCompressor } = loadMetered(
  "src/compression/index.ts",
);
const { int } = dice(1);
const CONTENTS = {
  "one byte": () => 97,
  "two bytes": (at) => 97 + (at & 1),
  "runs that end just too soon": (at, round) => +(at % (200 + round) === 0),
  "two letters at random": () => 97 + int(2),
  "a Thue-Morse word": (at, round) => (at + round).toString(2).replaceAll("0", "").length & 1,
  "one word between noise": (at) => (at % 6 < 4 ? 97 : int(256)),
  "marks of floats": (at) => (at % 9 < 7 ? 0xcb : int(4)),
  "noisy pixels": (at) => (at % 4 === 3 ? 255 : ((at >> 8) + int(8)) & 255),
  noise: () => int(256),
};

function frameOf(size, content, round) {
  const bytes = new Uint8Array(size).map((_, at) => CONTENTS[content](at, round));
  return new Frame(bytes.fill(0x92, 0, 1), "e");
}
const historiesOf = (afterTurn) => new Histories(2 ** 30, { allocate: Buffer.alloc, afterTurn });
const stepsFor = (compressor, frame) => countSteps(() => compressor.compress(frame), 1e9);

test.each(Object.keys(CONTENTS))("%s takes a bounded number of steps for each byte", (content) => {
  for (const Compressor of [CodedCompressor, PlainCompressor]) {
    const compressor = new Compressor(historiesOf());
    for (const [round, size] of [
      900, 900, 8192, 8192, 20_000, 20_000, 100_000, 100_000, 300,
    ].entries()) {
      const steps = stepsFor(compressor, frameOf(size, content, round));
      // Version 3 has no window for long frames, and so stops trying noise sooner.
      if (content !== "noise" || Compressor === CodedCompressor)
        expect(steps).toBeGreaterThan(size / 8);
      expect(steps / size).toBeLessThan(200);
    }
  }
});

test.each(Object.keys(CONTENTS))(
  "so does %s, for a reader that lacks much of a room's frames",
  (content) => {
    const histories = historiesOf();
    const [steady, patchy] = [new CodedCompressor(histories), new CodedCompressor(histories)];
    for (let round = 0; round < 300; round++) {
      const frame = frameOf(200, content, round);
      assignToAudience(frame, { key: "room", size: 9 }, histories);
      steady.compress(frame);
      if (round < 100 || round % 60 === 0) expect(stepsFor(patchy, frame) / 200).toBeLessThan(2000);
    }
  },
);

test.each(["two letters at random", "one word between noise", "noisy pixels"])(
  "a longer frame of %s gets less effort for each byte",
  (content) => {
    const [short, long] = [2 ** 18, 2 ** 22].map(
      (size) => stepsFor(new CodedCompressor(historiesOf()), frameOf(size, content, 0)) / size,
    );
    expect(long).toBeLessThan(short * 0.75);
  },
);

test("a writer that has had a turn's work spends less, until the turn ends", () => {
  let endTurn = () => {};
  const histories = historiesOf((callback) => (endTurn = callback));
  const { bytes } = frameOf(2 ** 18, "two letters at random", 0);
  const next = () => stepsFor(new CodedCompressor(histories), new Frame(bytes, "e"));
  const steps = Array.from({ length: 60 }, next);
  expect(steps.at(-1)).toBeLessThan(steps[0] / 2);
  endTurn();
  expect(next()).toBeGreaterThan(steps[0] / 2);
});
