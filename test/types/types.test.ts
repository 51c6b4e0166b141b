import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";

test("the *.types.ts files and the examples compile, and each line that should not does not", () => {
  const { stdout, status } = spawnSync("node_modules/.bin/tsc", ["-p", "test/types"], {
    encoding: "utf8",
  });
  expect({ stdout, status }).toEqual({ stdout: "", status: 0 });
});
