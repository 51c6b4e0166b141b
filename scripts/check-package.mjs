// Checks the package as users get it: linted, then installed outside the checkout, from a tarball
// and from a git URL (of the last commit), where it must do its main job. The README's quick start is
// followed word for word, every link of the packed manual must lead to a packed file, and npm must
// install the tarball without a warning.
import assert from "node:assert/strict";
import { execFileSync, execSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";

const manifest = readFileSync("package.json", "utf8");
const { name, version, exports, devDependencies } = JSON.parse(manifest);
const pageBundles = Object.keys(exports).filter((path) => path.endsWith(".min.js"));
const scratch = mkdtempSync(join(tmpdir(), "sockpack-package-"));
const run = (command, args, cwd) => execFileSync(command, args, { cwd, stdio: "inherit" });
const tool = (command) => resolve("node_modules/.bin", command);

async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  return port;
}

/** Does in an empty folder what the README says. Only the port differs. */
async function followQuickStart(tarball, folder) {
  const [, section] = readFileSync("README.md", "utf8").match(/^## Quick start\n(.*?)^## /ms);
  const blocks = (language) =>
    [...section.matchAll(/^```(\w+)\n(.*?)^```/gms)]
      .filter((match) => match[1] === language)
      .map((match) => match[2]);
  const [setup, commands] = blocks("sh").map((block) => block.trim().split("\n"));

  mkdirSync(folder);
  copyFileSync(tarball, join(folder, basename(tarball)));
  for (const command of setup) execSync(command, { cwd: folder });
  const port = await freePort();
  for (const code of blocks("ts"))
    writeFileSync(join(folder, code.match(/^\/\/ (\w+\.ts)/)[1]), code.replaceAll("3000", port));

  // Each has a process group of its own, so that what npx starts ends with it.
  const terminals = commands.map((command) =>
    spawn(command, {
      cwd: folder,
      shell: true,
      detached: true,
      stdio: ["ignore", "pipe", "inherit"],
      env: { ...process.env, NO_COLOR: "1" },
    }),
  );
  const expected = [...section.matchAll(/\/\/ prints: (.*)/g)].map(([, line]) => line);
  const printed = [];
  try {
    const input = terminals.at(-1).stdout;
    for await (const line of createInterface({ input, signal: AbortSignal.timeout(30_000) }))
      if (printed.push(line) === expected.length) break;
  } finally {
    for (const { pid, exitCode } of terminals) if (exitCode === null) process.kill(-pid);
  }
  assert.deepEqual(printed, expected);
}

function checkPackedFiles(installed) {
  const pages = readdirSync(installed, { recursive: true }).filter((path) => path.endsWith(".md"));
  const linked = pages.flatMap((page) =>
    [...readFileSync(join(installed, page), "utf8").matchAll(/\]\((?!http)([^)#]+)/g)].map(
      ([, path]) => join(dirname(page), path),
    ),
  );
  assert.ok(linked.includes("docs/api.md"));
  const maps = pageBundles.map((path) => `${path}.map`);
  const missing = [...linked, ...pageBundles, ...maps].filter(
    (path) => !existsSync(join(installed, path)),
  );
  assert.deepEqual(missing, [], `Not in the tarball: ${missing}`);
}

function checkQuietInstall(tarball, folder) {
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), '{ "private": true }');
  // The level is given, since `npm run --silent` hands its own down.
  const args = ["install", "--loglevel=warn", tarball];
  const { status, stderr } = spawnSync("npm", args, { cwd: folder, encoding: "utf8" });
  assert.equal(status, 0, stderr);
  assert.doesNotMatch(stderr, new RegExp(`^npm warn .*${name}`, "im"));

  // An older npm does not warn, so look for the cause as well.
  const { scripts } = JSON.parse(readFileSync(join(folder, "node_modules", name, "package.json")));
  for (const event of ["preinstall", "install", "postinstall", "prepare"])
    assert.ok(!(event in scripts), `The tarball has a ${event} script`);
}

try {
  run("npm", ["pack", "--silent", "--pack-destination", scratch]);
  assert.equal(readFileSync("package.json", "utf8"), manifest, "Packing changed package.json");
  const tarball = join(scratch, `${name}-${version}.tgz`);
  run(tool("publint"), ["run", tarball, "--strict"]);
  run(tool("attw"), [tarball, "--quiet", "--exclude-entrypoints", ...pageBundles]);

  checkQuietInstall(tarball, join(scratch, "alone"));

  console.log("Following the quick start");
  await followQuickStart(tarball, join(scratch, "quick-start"));
  checkPackedFiles(join(scratch, "quick-start/node_modules", name));

  const peers = ["socket.io", "socket.io-client"].map((peer) => `${peer}@${devDependencies[peer]}`);
  const entries = Object.keys(exports).filter((path) => exports[path].import);
  const imports = entries
    .map((path, index) => `export * as entry${index} from "${name}${path.slice(1)}";\n`)
    .join("");
  for (const [label, source] of Object.entries({
    tarball,
    git: `git+${pathToFileURL(".").href}`,
  })) {
    console.log(`Installing from the ${label}`);
    const app = join(scratch, label);
    mkdirSync(app);
    writeFileSync(join(app, "package.json"), '{ "private": true }');
    run("npm", ["install", "--silent", source, ...peers], app);
    copyFileSync("test/support/main-job.mjs", join(app, "main-job.mjs"));
    for (const how of ["import", "require"]) run(process.execPath, ["main-job.mjs", how], app);
    run(join(app, "node_modules/.bin/sockpack"), ["inspect", "920291a165"], app);

    // The declarations must stand alone, with none of their errors skipped.
    for (const file of ["types.mts", "types.cts"]) writeFileSync(join(app, file), imports);
    run(
      tool("tsc"),
      ["--noEmit", "--strict", "--module", "nodenext", "--types", "node", "types.mts", "types.cts"],
      app,
    );
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
