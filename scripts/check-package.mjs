// Checks the package as users get it: linted, then installed outside the checkout, from a tarball
// and from a git URL (of the last commit), where it must do its main job.
import { execFileSync } from "node:child_process";
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";

const { name, version, exports, devDependencies } = JSON.parse(
  readFileSync("package.json", "utf8"),
);
const scratch = mkdtempSync(join(tmpdir(), "sockpack-package-"));
const run = (command, args, cwd) => execFileSync(command, args, { cwd, stdio: "inherit" });
const tool = (command) => resolve("node_modules/.bin", command);

try {
  run("npm", ["pack", "--silent", "--pack-destination", scratch]);
  const tarball = join(scratch, `${name}-${version}.tgz`);
  run(tool("publint"), ["run", tarball, "--strict"]);
  run(tool("attw"), [tarball, "--quiet"]);

  const peers = ["socket.io", "socket.io-client"].map((peer) => `${peer}@${devDependencies[peer]}`);
  const entries = Object.keys(exports).filter((path) => !path.endsWith(".json"));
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
