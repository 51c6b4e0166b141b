import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";

test("a private field is one error, which names the remedy", () => {
  const flags = [
    "--ignoreConfig",
    "--noEmit",
    "--strict",
    "--module",
    "nodenext",
    "--types",
    "node",
  ];
  const args = [...flags, "test/types/mistakes/private-field.ts"];
  const { stdout } = spawnSync("node_modules/.bin/tsc", args, { encoding: "utf8" });
  expect(stdout.match(/error TS/g)).toHaveLength(1);
  expect(stdout).toMatch(/"cents"' is not assignable.*PrivateFieldsNeedSerialize/);
});

test("the *.types.ts files and the examples compile, and each line that should not does not", () => {
  const { stdout, status } = spawnSync("node_modules/.bin/tsc", ["-p", "test/types"], {
    encoding: "utf8",
  });
  expect({ stdout, status }).toEqual({ stdout: "", status: 0 });
});
