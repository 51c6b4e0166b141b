// tsc checks the source and turns format names into literals. Rolldown then joins the modules, so
// that calls between them are direct in CommonJS too, and writes each format of each build.
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { build } from "rolldown";
import { shortenInternalNames } from "./internal-names.mjs";

const manifest = JSON.parse(readFileSync("package.json", "utf8"));
const entries = Object.fromEntries(
  Object.values(manifest.exports)
    .flatMap((target) => target.import?.default.match(/esm\/(.+)\.js$/)[1] ?? [])
    .map((name) => [name, `build/${name}.js`]),
);

for (const folder of ["build", "dist"]) rmSync(folder, { recursive: true, force: true });
const typescript = dirname(createRequire(import.meta.url).resolve("typescript/package.json"));
const tsc = spawnSync(process.execPath, [join(typescript, "bin/tsc")], { stdio: "inherit" });
if (tsc.status !== 0) process.exit(1);

for (const forBrowsers of [false, true]) {
  const plugins = forBrowsers ? [shortenInternalNames()] : [];
  for (const format of ["esm", "cjs"]) {
    const dir = forBrowsers ? `dist/browser/${format}` : `dist/${format}`;
    const commands =
      dir === "dist/esm" && manifest.bin ? { "inspect/bin": "build/inspect/bin.js" } : {};
    await build({
      input: { ...entries, ...commands },
      external: (id) => !/^(\.|\/|build\/|\w:)/.test(id),
      platform: "neutral",
      plugins,
      checks: { pluginTimings: false },
      treeshake: { moduleSideEffects: false },
      optimization: { inlineConst: { mode: "all", pass: 3 } },
      transform: { target: "es2021", define: { FAST_PATHS: String(!forBrowsers) } },
      output: { dir, format, exports: "named", esModule: true, chunkFileNames: "shared/[name].js" },
    });
    const type = format === "esm" ? "module" : "commonjs";
    writeFileSync(`${dir}/package.json`, `${JSON.stringify({ type, sideEffects: false })}\n`);
    const filter = (path) => path.endsWith(".d.ts") || statSync(path).isDirectory();
    if (!forBrowsers) cpSync("build", dir, { recursive: true, filter });
  }
}
for (const command of Object.values(manifest.bin ?? {})) chmodSync(command, 0o755);
rmSync("build", { recursive: true });
