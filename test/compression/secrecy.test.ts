// SECURITY.md: what a reader gets does not depend on the content of frames that only others were sent.
import { expect, test } from "vitest";
import { hex } from "../support/bytes.js";
import { rounds } from "../support/size.js";
import { ANY, dice, play, SHORT, scriptOf } from "./traffic.mjs";

const AMPLE = 2 ** 30;
const USUAL = { events: 200, readers: 12, rooms: 1, lengths: SHORT, upsets: 0.02 };

/** Gives each frame that `spy` is not sent other content, cut from those that it is sent about then. */
function withOtherSecrets(script, spy, { int, pick }) {
  const sent = script.filter(({ to }) => to?.includes(spy));
  let next = 0;
  return script.map((event) => {
    if (event === sent[next]) next++;
    if (!event.bytes || event.to.includes(spy) || sent.length === 0) return event;
    const { bytes } = sent[Math.min(Math.max(next + pick([0, 0, 1, 2, -1]), 0), sent.length - 1)];
    const secret = Buffer.alloc(event.bytes.length, bytes.subarray(pick([0, int(bytes.length)])));
    // The first byte is the count of arguments, which is no value.
    return { ...event, bytes: secret.fill(event.bytes[0], 0, 1) };
  });
}

test.each([
  ["short frames in one room", 400, {}],
  ["frames of all lengths in several rooms", 50, { rooms: 3, lengths: ANY }],
  ["windows that turn over", 30, { events: 1500, lengths: [40, 300, 1024], upsets: 0.003 }],
])(
  "a reader's bytes show nothing of others' frames: %s",
  { timeout: 600_000 },
  (_, runs, changes) => {
    const settings = { ...USUAL, ...changes };
    let changed = 0;
    for (let seed = 0; seed < rounds(runs); seed++) {
      const rolls = dice(seed);
      const versions = Array.from({ length: settings.readers }, () => rolls.pick([3, 4, 4]));
      const script = scriptOf(seed, settings);
      const writtenIn = (events) =>
        play(events, versions, AMPLE).logs.map((log) =>
          log.map(({ written = [] }) => hex(written)),
        );
      const before = writtenIn(script);
      // The first reader makes the codings that others share, and the last takes those of others.
      for (const spy of [0, settings.readers - 1]) {
        const after = writtenIn(withOtherSecrets(script, spy, rolls));
        expect(after[spy], `seed ${seed}, reader ${spy}`).toEqual(before[spy]);
        changed += +(after.join() !== before.join());
      }
    }
    expect(changed).toBeGreaterThan(rounds(runs));
  },
);

test("a copy from the end of a frame does not depend on the unseen frame after it", () => {
  const send = (text, to = [0, 1, 2, 3, 4]) => ({
    bytes: Buffer.from(text, "latin1"),
    room: 0,
    to,
  });
  const writtenAfter = (secret) => {
    const script = [
      send("\x92-------a word"),
      send(`\x92${secret}`, [1, 2, 3, 4]),
      send("\x92a word, ".padEnd(4096, "=")),
      send("\x92second last"),
      send("\x92the last"),
      send("\x92ABCDEFGa word, 0000000000000000"),
    ];
    return hex(play(script, [4, 4, 4, 4, 4], AMPLE).logs[0].at(-1).written);
  };
  expect(writtenAfter(" secret")).toBe(writtenAfter("_secret"));
});
