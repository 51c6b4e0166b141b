// Runs the benchmark on the Node of its headline figures, whichever one started it.
import { spawnSync } from "node:child_process";
import { nodeOf } from "./turns.mjs";

const args = ["--expose-gc", "bench/index.mjs", ...process.argv.slice(2)];
process.exitCode = spawnSync(nodeOf(26), args, { stdio: "inherit" }).status ?? 1;
