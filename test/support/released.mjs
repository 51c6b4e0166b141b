// Version 1.0.0, built from this repository's history, to compare with and to talk to.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { buildSync } from "esbuild";

const COMMIT = "66dcc17";
const CACHE = resolve("node_modules/.cache");
const FOLDER = join(CACHE, `sockpack-${COMMIT}`);

export const releasedTool = {
  found: spawnSync("git", ["cat-file", "-e", COMMIT]).status === 0,
  name: "the history of this repository",
  install: "git fetch --unshallow",
};

function build() {
  mkdirSync(CACHE, { recursive: true });
  const scratch = mkdtempSync(join(CACHE, "building-"));
  const input = execFileSync("git", ["archive", COMMIT, "src", "tsconfig.json"]);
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
    renameSync(scratch, FOLDER);
  } catch {
    // Another test got there first.
    rmSync(scratch, { recursive: true });
  }
}

/** One of its entry points: "parser", "server" or "cluster". */
export function importReleased(entry = "parser") {
  if (!existsSync(FOLDER)) build();
  return import(/* @vite-ignore */ pathToFileURL(join(FOLDER, entry, "index.mjs")).href);
}
