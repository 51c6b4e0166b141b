// The two files for a page with no bundler. They are made from the built package, the way an app's
// bundler would make them, so they get the variant that does not look for `Buffer`.
import { build } from "esbuild";

const ENTRY = `export * from "sockpack";
export { default } from "sockpack";
export * from "sockpack/codec";`;

const FILES = [
  { outfile: "dist/sockpack.esm.min.js", format: "esm" },
  { outfile: "dist/sockpack.min.js", format: "iife", globalName: "sockpack" },
];

export async function buildPageBundles() {
  for (const file of FILES) {
    await build({
      stdin: { contents: ENTRY, resolveDir: ".", sourcefile: "page.js" },
      bundle: true,
      platform: "browser",
      target: "es2021",
      minify: true,
      sourcemap: true,
      ...file,
    });
  }
}
