// The module as one bundle of its source. The package does not export it, Node 20 cannot import
// TypeScript, and a test runner's imports would slow every constant in its hot loops.
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

const files = ["index", "model", "read/decode-steps", "read/plain-steps"];
const [{ text }] = buildSync({
  stdin: {
    contents: files.map((file) => `export * from "./${file}.ts";`).join(""),
    resolveDir: fileURLToPath(new URL("../../src/compression", import.meta.url)),
  },
  bundle: true,
  format: "cjs",
  write: false,
}).outputFiles;
const module = {};
new Function("module", text)(module);

export const door = module.exports;
