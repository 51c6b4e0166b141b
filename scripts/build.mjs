// tsc checks the source and turns format names into literals. Rolldown then joins the modules, so
// that calls between them are direct in CommonJS too, and writes both formats.
import { execFileSync } from "node:child_process";
import { chmodSync, cpSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { build } from "rolldown";

const manifest = JSON.parse(readFileSync("package.json", "utf8"));
const entries = Object.fromEntries(
  Object.values(manifest.exports)
    .flatMap((target) => target.import?.default.match(/esm\/(.+)\.js$/)[1] ?? [])
    .map((name) => [name, `build/${name}.js`]),
);

for (const folder of ["build", "dist"]) rmSync(folder, { recursive: true, force: true });
const typescript = dirname(createRequire(import.meta.url).resolve("typescript/package.json"));
execFileSync(process.execPath, [join(typescript, "bin/tsc")], { stdio: "inherit" });

for (const format of ["esm", "cjs"]) {
  const dir = `dist/${format}`;
  const commands =
    format === "esm" && manifest.bin ? { "inspect/bin": "build/inspect/bin.js" } : {};
  await build({
    input: { ...entries, ...commands },
    external: /^[^./](?!uild\/)/,
    platform: "neutral",
    transform: { target: "es2020" },
    output: { dir, format, exports: "named", esModule: true, chunkFileNames: "shared/[name].js" },
  });
  cpSync("build", dir, {
    recursive: true,
    filter: (path) => path.endsWith(".d.ts") || statSync(path).isDirectory(),
  });
}
writeFileSync("dist/cjs/package.json", '{ "type": "commonjs", "sideEffects": false }\n');
for (const command of Object.values(manifest.bin ?? {})) chmodSync(command, 0o755);
rmSync("build", { recursive: true });
