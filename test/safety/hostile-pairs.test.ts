import { expect, test } from "vitest";
import { encode } from "../support/reference-codec.mjs";
import { isLong } from "../support/size.js";
import { KINDS } from "./hostile-pairs.mjs";
import { checkGrowth, checkWork, PAIRS, SCALE } from "./hostile-work.mjs";

const SMALL = 300;

/** A short run gives each kind another tenth of the pairs, so that every pair is still met. */
function pairsFor(kind) {
  const tenth = Object.keys(KINDS).indexOf(kind) % 10;
  return PAIRS.filter((_, index) => isLong || index % 10 === tenth);
}

// Most of the time would go on the stacks of decoded Errors and of refusals.
Error.stackTraceLimit = 0;

test.each(Object.keys(KINDS))(
  "under every pair of options, linear work and an echo: %s",
  (kind) => {
    const { needs, places } = KINDS[kind];
    const choices = new Map(
      pairsFor(kind)
        .map((pair) => [...new Set([...needs, ...pair])].sort())
        .map((names) => [names.join(), names]),
    );
    /** The choices under which each fault shows. */
    const faults = new Map();
    for (const [place, make] of Object.entries(places)) {
      const frames = [make(SMALL), make(SMALL * SCALE)];
      for (const names of choices.values()) {
        try {
          checkGrowth(names, ...frames);
        } catch (error) {
          const fault = `${place}: ${error.message.replace(/\d+/g, "N").slice(0, 120)}`;
          faults.set(fault, [...(faults.get(fault) ?? []), names]);
        }
      }
    }
    const report = [...faults].map(([fault, all]) => {
      const [fewest] = all.sort((a, b) => a.length - b.length);
      return `${fault} (${all.length} of ${choices.size}, such as ${fewest.join(" + ")})`;
    });
    expect(report.length, report.join("\n")).toBe(0);
  },
);

test("frames of new keys cost about the same, whichever one fills the key caches", () => {
  const steps = Array.from({ length: 2000 }, (_, frame) => {
    const keys = Array.from({ length: 100 }, (_, key) => [`${1000 + frame}:${100 + key}`, 0]);
    return checkWork([], encode({ type: 2, nsp: "/", data: ["e", Object.fromEntries(keys)] }))
      .steps;
  });
  expect(Math.max(...steps)).toBeLessThan(2 * Math.min(...steps));
});
