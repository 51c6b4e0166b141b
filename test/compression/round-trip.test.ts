// Whatever happens at the writer, each reader rebuilds just what it was sent.
import { expect, test } from "vitest";
import { referenceClient } from "../support/reference-deltas.mjs";
import { rounds } from "../support/size.js";
import { door } from "./door.mjs";
import { ANY, dice, play, SHORT, scriptOf } from "./traffic.mjs";

const AMPLE = 2 ** 30;
const USUAL = { events: 250, readers: 8, rooms: 3, lengths: ANY, upsets: 0.04, budgets: [AMPLE] };
const [BASE, REPLACE, STORED, CLEAR, LEARN, SKIP_ONE, SKIP, FAR_LANE] = [
  0xa0, 0xb0, 0xd0, 0xd1, 0xd2, 0xd3, 0xd4, 0xd5,
];

/** The operations before a body of version 4. */
function operationsOf(written) {
  const found = [];
  for (let at = 0; written[at] >= 0x80; at += [SKIP, FAR_LANE].includes(written[at]) ? 2 : 1) {
    found.push(written[at]);
    if (written[at] >= 0xc0 && written[at] <= STORED) break;
  }
  return found;
}

// The last column has operations that the traffic must lead to, or it tests less than it says.
test.each([
  ["frames of all lengths", 80, {}, [BASE, REPLACE, STORED, CLEAR, LEARN, SKIP_ONE, SKIP]],
  ["one reader", 60, { readers: 1, rooms: 1, events: 600 }, [LEARN, REPLACE]],
  ["windows that turn over", 30, { events: 2500, rooms: 1, lengths: SHORT, upsets: 0.003 }, [SKIP]],
  ["readers that wait for long", 40, { rooms: 1, events: 500, upsets: 0.01 }, [SKIP]],
  ["tiny budgets", 60, { budgets: [0, 1500, 10_000, 60_000, 200_000, 500_000] }, [CLEAR]],
  ["over 256 rooms", 20, { events: 1800, rooms: 300, lengths: SHORT, upsets: 0.001 }, [FAR_LANE]],
  ["a turn that never ends", 20, { events: 600, afterTurn() {} }, [SKIP_ONE]],
])("round trips with %s", { timeout: 600_000 }, (_, runs, changes, operations) => {
  const settings = { ...USUAL, ...changes };
  const seen = new Set();
  for (let seed = 0; seed < rounds(runs); seed++) {
    const budget = settings.budgets[seed % settings.budgets.length];
    const { pick } = dice(seed);
    const versions = Array.from({ length: settings.readers }, () => pick([3, 4, 4]));
    const outcome = play(scriptOf(seed, settings), versions, budget, settings.afterTurn);
    expect(outcome.mostBytes, `seed ${seed}`).toBeLessThanOrEqual(budget);
    expect(outcome.bytesLeft, `seed ${seed}`).toBe(0);

    for (const [reader, log] of outcome.logs.entries()) {
      const deltas = log.filter(({ written }) => written !== undefined);
      for (const read of [door.decompressor(), referenceClient()]) {
        const firstWrong = () =>
          deltas.findIndex(({ bytes, written }) => !bytes.equals(read(written)));
        expect(firstWrong(), `seed ${seed}, reader ${reader}`).toBe(-1);
      }
      if (versions[reader] === 3)
        expect(deltas.every(({ written }) => written[0] < 0x80)).toBe(true);
      for (const { written } of deltas) for (const each of operationsOf(written)) seen.add(each);
    }
  }
  expect([...seen]).toEqual(expect.arrayContaining(operations));
});

test.each([
  ["CodedCompressor", 4],
  ["PlainCompressor", 3],
])("%s takes a frame of 16 MiB, and leaves a longer one as it is", (_, version) => {
  const sends = [0, 0, 1].map((more) => ({ bytes: Buffer.alloc(2 ** 24 + more, 0x92), to: [0] }));
  const [[first, second, longer]] = play(sends, [version], AMPLE).logs;
  const read = door.decompressor();
  for (const { bytes, written } of [first, second]) expect(bytes.equals(read(written))).toBe(true);
  expect(second.written.length).toBeLessThan(20);
  expect(longer.written).toBeUndefined();
});

test.each([3, 4])(
  "a waiting broadcast is coded again after a collection, in version %d",
  async (version) => {
    const histories = new door.Histories(AMPLE, { allocate: Buffer.alloc });
    const Compressor = version === 3 ? door.PlainCompressor : door.CodedCompressor;
    const [early, late] = [new Compressor(histories), new Compressor(histories)];
    const script = scriptOf(1, { ...USUAL, lengths: [100, 3000, 20_000], events: 60, upsets: 0 });
    const frames = script.map(({ bytes, kind }) => new door.Frame(bytes.fill(0x92, 0, 1), kind));
    for (const frame of frames) {
      door.assignToAudience(frame, { key: "room", size: 9 }, histories);
      early.compress(frame);
      frame.detach(Buffer.from(frame.bytes));
    }
    await new Promise(setImmediate);
    gc();
    const read = door.decompressor();
    for (const frame of frames)
      expect(frame.bytes.equals(read(late.compress(frame) ?? frame.bytes) ?? frame.bytes)).toBe(
        true,
      );
    for (const compressor of [early, late]) compressor.close();
    expect(histories.bytes).toBe(0);
  },
);
