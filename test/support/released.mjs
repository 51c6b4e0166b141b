// Released versions, built from this repository's history, to compare with and to talk to.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { buildSync } from "esbuild";

const COMMITS = { "1.0.0": "66dcc17", "1.1.0": "887acd3", "1.2.0": "8c6baba" };
const CACHE = resolve("node_modules/.cache");

export const releasedTool = {
  found: spawnSync("git", ["cat-file", "-e", COMMITS["1.0.0"]]).status === 0,
  name: "the history of this repository",
  install: "git fetch --unshallow",
};

function build(commit, folder) {
  mkdirSync(CACHE, { recursive: true });
  const scratch = mkdtempSync(join(CACHE, "building-"));
  const input = execFileSync("git", ["archive", commit, "src", "tsconfig.json"]);
  execFileSync("tar", ["-x", "-C", scratch], { input });
  buildSync({
    entryPoints: ["parser", "server", "cluster"].map((name) =>
      join(scratch, "src", name, "index.ts"),
    ),
    outdir: scratch,
    outExtension: { ".js": ".mjs" },
    tsconfig: join(scratch, "tsconfig.json"),
    bundle: true,
    splitting: true,
    format: "esm",
    packages: "external",
    define: { FAST_PATHS: "true" },
  });
  try {
    renameSync(scratch, folder);
  } catch {
    // Another test got there first.
    rmSync(scratch, { recursive: true });
  }
}

/** One of a version's entry points: "parser", "server" or "cluster". */
export function importReleased(entry = "parser", version = "1.0.0") {
  const folder = join(CACHE, `sockpack-${COMMITS[version]}`);
  if (!existsSync(folder)) build(COMMITS[version], folder);
  return import(/* @vite-ignore */ pathToFileURL(join(folder, entry, "index.mjs")).href);
}
