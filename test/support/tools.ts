import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import { createServer } from "node:net";
import { delimiter, dirname, join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { describe, onTestFinished, test } from "vitest";

/** A suite that needs an outside tool. Without it the suite is skipped, or in CI fails. */
export function describeWith({ found, name, install }, title, suite) {
  if (found) return describe(title, suite);
  const advice = `${title} needs ${name}: ${install}`;
  if (process.env.CI !== "true") {
    console.warn(`Skipped. ${advice}`);
    return test.skip(advice, () => {});
  }
  test(title, () => {
    throw new Error(advice);
  });
}

function onPath(...names) {
  const folders = (process.env.PATH ?? "").split(delimiter);
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
}

export const redisTool = {
  found: onPath("redis-server"),
  name: "Redis 7",
  install: "apt-get install redis-server",
};

export const opensslTool = {
  found: onPath("openssl"),
  name: "OpenSSL's command",
  install: "apt-get install openssl",
};

/** Debian keeps the server's programs off the PATH. `found` is their folder. */
export function postgresTool() {
  const debian = "/usr/lib/postgresql";
  const versions = existsSync(debian) ? readdirSync(debian) : [];
  const initdb =
    onPath("initdb") ?? versions.map((name) => join(debian, name, "bin/initdb")).find(existsSync);
  return {
    found: initdb && dirname(initdb),
    name: "PostgreSQL",
    install: "apt-get install postgresql",
  };
}

export const chromiumTool = {
  found: process.env.CHROMIUM ?? onPath("chromium", "chromium-browser", "google-chrome"),
  name: "Chromium",
  install: "apt-get install chromium, or set CHROMIUM",
};

export function pythonTool() {
  const hasModules = (python) =>
    spawnSync(python, ["-c", "import socketio, msgpack, aiohttp, requests"]).status === 0;
  return {
    found: [process.env.PYTHON, "/usr/bin/python3", "python3"].filter(Boolean).find(hasModules),
    name: "python-socketio",
    install:
      "apt-get install python3-socketio python3-msgpack python3-aiohttp python3-requests python3-websocket",
  };
}

export const RUNTIMES = resolve("test/runtimes/node_modules");
export const runtimesTool = {
  found: existsSync(RUNTIMES),
  name: "other runtimes and versions",
  install: "npm ci --prefix test/runtimes",
};

export const OLDEST = resolve("test/oldest/node_modules");
export const oldestTool = {
  found: existsSync(OLDEST),
  name: "the oldest Socket.IO and ws that are supported",
  install: "npm ci --prefix test/oldest",
};

/** Runs a program to its end. */
export async function run(command, args, { input, ...options } = {}) {
  const child = spawn(command, args, {
    timeout: 50_000,
    ...options,
    env: { ...process.env, NO_COLOR: "1", ...options.env },
  });
  child.stdin.on("error", () => {}).end(input);
  const text = async (stream) => Buffer.concat(await stream.toArray()).toString();
  const [stdout, stderr, [status]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, "close"),
  ]);
  return { stdout, stderr, status };
}

/** The arguments with which Node runs this text as a module of the project. */
export const moduleArgs = (script, ...flags) => [...flags, "--input-type=module", "-e", script];

/** Starts a program that ends with the test, and gives its first line. */
export async function start(command, args, env) {
  const child = spawn(command, args, {
    stdio: ["ignore", "pipe", "inherit"],
    env: { ...process.env, ...env },
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  const [line] = await once(createInterface(child.stdout), "line");
  return line;
}

export async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  return port;
}
