// What a browser downloads for `configure` and `uuid`, dependency included. Fails over the budget.
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";

const BUDGET = 21_500;
export const USUAL_IMPORT = 'export { configure, uuid } from "sockpack"';

/** Bytes of a module with all that it imports, minified and gzipped. */
export function bundleSize(contents) {
  const options = { bundle: true, minify: true, format: "esm", platform: "browser", write: false };
  const [bundle] = buildSync({ stdin: { contents, resolveDir: "." }, ...options }).outputFiles;
  return gzipSync(bundle.contents).length;
}

if (import.meta.url === pathToFileURL(process.argv[1]).href) {
  const size = bundleSize(USUAL_IMPORT);
  console.log(`configure + uuid: ${size} bytes of ${BUDGET}, minified and gzipped`);
  if (size > BUDGET) process.exitCode = 1;
}
