// tsc checks the source and turns format names into literals. Rolldown then joins the modules, so
// that calls between them are direct in CommonJS too, and writes both formats.
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { build } from "rolldown";
import { minify_sync } from "terser";
import { buildLegacyCopy } from "./legacy-copy.mjs";
import { buildPageBundles } from "./page-bundles.mjs";

const manifest = JSON.parse(readFileSync("package.json", "utf8"));
const entries = Object.values(manifest.exports).flatMap(
  (target) => target.import?.default.match(/esm\/(.+)\.js$/)[1] ?? [],
);

for (const folder of ["build", "dist"]) rmSync(folder, { recursive: true, force: true });
const typescript = dirname(createRequire(import.meta.url).resolve("typescript/package.json"));
const tsc = spawnSync(process.execPath, [join(typescript, "bin/tsc")], { stdio: "inherit" });
if (tsc.status !== 0) process.exit(1);

/** A bundler that targets browsers swaps each of these for the other. */
const BROWSER_SWAPS = [
  ["codec/wire/node-buffer", "codec/wire/no-node-buffer"],
  ["parser/serving", "parser/no-serving"],
  ["deltas/serving", "parser/no-serving"],
];

/** Puts constants where they are used, which an app's minifier leaves to chance. Every name stays. */
const foldConstants = {
  name: "fold-constants",
  renderChunk: (code) =>
    minify_sync(code, {
      toplevel: true,
      mangle: false,
      // Functions stay as they are, since the engine specialises each for what it has seen.
      compress: {
        ecma: 2021,
        passes: 2,
        inline: false,
        reduce_funcs: false,
        sequences: false,
        keep_fnames: true,
        keep_classnames: true,
      },
      format: { beautify: true, preserve_annotations: true, shebang: true },
    }).code,
};

/**
 * All of compression that a client uses is one chunk. The coder's hot loops would otherwise call across
 * chunks, which is slow until they are optimised.
 */
const CHUNKS = {
  groups: [{ name: "compression", test: /[\\/](decompressor|upstream-compressor)\.js$/ }],
};

const inputsOf = (names) => Object.fromEntries(names.map((name) => [name, `build/${name}.js`]));

const bundle = (input, format, codeSplitting) =>
  build({
    input,
    external: (id) => !/^(\.|\/|build\/|\w:)/.test(id),
    platform: "neutral",
    plugins: [foldConstants],
    checks: { pluginTimings: false },
    treeshake: { moduleSideEffects: false },
    optimization: { inlineConst: { mode: "all", pass: 3 } },
    transform: { target: "es2021" },
    output: {
      dir: `dist/${format}`,
      format,
      exports: "named",
      esModule: true,
      chunkFileNames: "shared/[name].js",
      codeSplitting,
    },
  });

// On its own, since it uses parts of every entry point and would cut them into more chunks.
await bundle({ "inspect/bin": "build/cli/bin.js" }, "esm", false);
for (const [format, type] of Object.entries({ esm: "module", cjs: "commonjs" })) {
  const dir = `dist/${format}`;
  await bundle(inputsOf([...entries, ...BROWSER_SWAPS.flat()]), format, CHUNKS);
  const browser = Object.fromEntries(
    BROWSER_SWAPS.map((pair) => pair.map((name) => `./${name}.js`)),
  );
  writeFileSync(
    `${dir}/package.json`,
    `${JSON.stringify({ type, sideEffects: false, browser })}\n`,
  );
  const filter = (path) => path.endsWith(".d.ts") || statSync(path).isDirectory();
  cpSync("build", dir, { recursive: true, filter });
}
buildLegacyCopy(manifest);
await buildPageBundles();
for (const command of Object.values(manifest.bin ?? {})) chmodSync(command, 0o755);
rmSync("build", { recursive: true });
