import { expect, test } from "vitest";
import { ifLong, isLong } from "../support/size.js";
import { run } from "../support/tools.js";
import { SETS } from "./hostile-inputs.mjs";

const SIZE = isLong ? 1_000_000 : 100_000;

// The caps are far above what linear work needs, and far below what anything worse would.
test.each([
  [SIZE, 200, "cases", 120_000],
  [SIZE, 300, "newerCases", 120_000],
  ...ifLong([10_000_000, 1500, "cases", 600_000]),
])(
  "hostile frames of %d bytes end within a heap of %d MB: %s",
  { timeout: 620_000 },
  async (size, heap, set, timeout) => {
    const args = [`--max-old-space-size=${heap}`, "test/safety/hostile-run.mjs", String(size), set];
    const { stdout, stderr, status } = await run(process.execPath, args, { timeout });
    const outcomes = stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    expect(outcomes.map(({ name, outcome }) => [name, outcome])).toEqual(
      Object.entries(SETS[set]).map(([name, [outcome]]) => [name, outcome]),
    );
    expect({ stderr, status }).toEqual({ stderr: "", status: 0 });
  },
);
