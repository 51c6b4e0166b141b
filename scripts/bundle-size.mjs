// What a browser downloads, dependency included. Fails when a usual import is over its budget.
import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";

const USUAL = "`configure` and `uuid`";
const WITH_DELTAS = "`configure`, `uuid` and `deltas`";
const BUDGETS = { [USUAL]: 25_300, [WITH_DELTAS]: 31_200 };

/** Bytes of a module with all that it imports, minified and gzipped. */
export function bundleSize(contents) {
  const options = { bundle: true, minify: true, format: "esm", platform: "browser", write: false };
  const [bundle] = buildSync({ stdin: { contents, resolveDir: "." }, ...options }).outputFiles;
  return gzipSync(bundle.contents).length;
}

/** Bytes for each way to load the package, by its name in the manual's table. */
export function packageSizes() {
  return {
    [USUAL]: bundleSize('export { configure, uuid } from "sockpack"'),
    [WITH_DELTAS]: bundleSize('export { configure, uuid, deltas } from "sockpack"'),
    '`require("sockpack")`, which no bundler trims': bundleSize(
      'module.exports = require("sockpack")',
    ),
    "the script-tag file": gzipSync(readFileSync("dist/sockpack.min.js")).length,
  };
}

if (import.meta.url === pathToFileURL(process.argv[1]).href) {
  for (const [name, size] of Object.entries(packageSizes())) {
    console.log(`${name}: ${size} bytes, minified and gzipped`);
    if (name in BUDGETS) console.log(`  Its budget is ${BUDGETS[name]}.`);
    if (size > BUDGETS[name]) process.exitCode = 1;
  }
}
