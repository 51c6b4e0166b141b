// What a browser downloads, dependency included. Fails when `configure` and `uuid` are over the budget.
import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";

const BUDGET = 24_100;
const USUAL_IMPORT = 'export { configure, uuid } from "sockpack"';

/** Bytes of a module with all that it imports, minified and gzipped. */
export function bundleSize(contents) {
  const options = { bundle: true, minify: true, format: "esm", platform: "browser", write: false };
  const [bundle] = buildSync({ stdin: { contents, resolveDir: "." }, ...options }).outputFiles;
  return gzipSync(bundle.contents).length;
}

/** Bytes for each way to load the package, by its name in the manual's table. */
export function packageSizes() {
  return {
    "`configure` and `uuid`": bundleSize(USUAL_IMPORT),
    '`require("sockpack")`, which no bundler trims': bundleSize(
      'module.exports = require("sockpack")',
    ),
    "the script-tag file": gzipSync(readFileSync("dist/sockpack.min.js")).length,
  };
}

if (import.meta.url === pathToFileURL(process.argv[1]).href) {
  const sizes = Object.entries(packageSizes());
  for (const [name, size] of sizes) console.log(`${name}: ${size} bytes, minified and gzipped`);
  const [[name, size]] = sizes;
  console.log(`The budget for ${name} is ${BUDGET}.`);
  if (size > BUDGET) process.exitCode = 1;
}
