// Every `ts` block of the manual is compiled and run. Blocks that start with `// name.ts` are the
// files of one program, in order; any other is a program of its own. A `// prints: text` comment
// must appear in the output, and the program is stopped once all have.
import { spawn } from "node:child_process";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { startRedis } from "../support/redis.mjs";
import {
  chromiumTool,
  describeWith,
  freePort,
  RUNTIMES,
  redisTool,
  run,
  runtimesTool,
} from "../support/tools.js";

const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  "SECURITY.md",
  "CHANGELOG.md",
  ...readdirSync("docs")
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const TOOLS = {
  "docs/scaling.md": redisTool,
  "docs/migrating.md": runtimesTool,
  "docs/testing.md": chromiumTool,
};

const project = mkdtempSync(join(tmpdir(), "sockpack-docs-"));
afterAll(() => rmSync(project, { recursive: true }));
mkdirSync(join(project, "node_modules"));
const link = (target, name) =>
  existsSync(target) && symlinkSync(resolve(target), join(project, "node_modules", name));
link(".", "sockpack");
for (const name of ["socket.io", "socket.io-client", "@socket.io", "@types", "ws", "zod", "redis"])
  link(`node_modules/${name}`, name);
for (const name of [
  "decimal.js",
  "bson",
  "mongoose",
  "dayjs",
  "temporal-polyfill",
  "playwright-core",
  "prom-client",
])
  link(`node_modules/${name}`, name);
for (const name of ["@nestjs", "reflect-metadata"]) link(`${RUNTIMES}/${name}`, name);
writeFileSync(join(project, "package.json"), '{ "type": "module" }');

/** Writes a page's programs, and gives the entry file of each with what it must print. */
async function writePrograms(page, folder, redisPort) {
  const blocks = [...readFileSync(page, "utf8").matchAll(/^```ts\n(.*?)^```/gms)].map(
    ([, code]) => ({ code, name: /^\/\/ (\S+\.ts)\b/.exec(code)?.[1] }),
  );
  const named = blocks.filter(({ name }) => name);
  const programs = [...blocks.filter(({ name }) => !name).map((block) => [block]), named].filter(
    (files) => files.length > 0,
  );
  return Promise.all(
    programs.map(async (files, index) => {
      const port = await freePort();
      const names = files.map(({ name = `example${index}.ts` }) => name);
      for (const [at, { code }] of files.entries())
        writeFileSync(
          join(folder, names[at]),
          code.replaceAll("3000", port).replaceAll("6379", redisPort),
        );
      writeFileSync(
        join(folder, `main${index}.ts`),
        `export {};${names.map((name) => `await import("./${name.replace(/ts$/, "js")}");`).join("")}`,
      );
      return {
        entry: join(folder, `out/main${index}.js`),
        prints: files.flatMap(({ code }) =>
          [...code.matchAll(/\/\/ prints: (.*)/g)].map(([, text]) => text),
        ),
      };
    }),
  );
}

/** Playwright takes a SIGTERM to close its browser, and leaves the program running. */
const STOP = "SIGINT";

function expectPrints({ entry, prints }) {
  const child = spawn(process.execPath, [entry], {
    cwd: project,
    timeout: 15_000,
    killSignal: STOP,
    env: { ...process.env, NO_COLOR: "1", CHROMIUM: chromiumTool.found },
  });
  let output = "";
  return new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (text) => {
        output += text;
        if (prints.every((line) => output.includes(line)))
          resolve(child.killed || child.kill(STOP));
      });
    }
    child.on("close", () =>
      reject(new Error(`Expected ${JSON.stringify(prints)}, got: ${output}`)),
    );
  });
}

for (const page of PAGES.filter((page) => readFileSync(page, "utf8").includes("```ts\n"))) {
  const suite = () =>
    test("its examples compile, and print what they say", async () => {
      const folder = mkdtempSync(join(project, "page-"));
      const redisPort = await freePort();
      if (TOOLS[page] === redisTool) onTestFinished((await startRedis(redisPort)).stop);
      const programs = await writePrograms(page, folder, redisPort);
      const compilerOptions = {
        target: "ES2022",
        module: "NodeNext",
        types: ["node"],
        strict: true,
        skipLibCheck: true,
        experimentalDecorators: true,
        outDir: "out",
      };
      writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions }));
      expect((await run("node_modules/.bin/tsc", ["-p", folder])).stdout).toBe("");
      for (const program of programs) {
        expect(program.prints).not.toEqual([]);
        await expectPrints(program);
      }
    });
  if (TOOLS[page]) describeWith(TOOLS[page], page, suite);
  else describe(page, suite);
}

test.each(PAGES)("the links of %s lead somewhere", (page) => {
  for (const [, path, anchor] of readFileSync(page, "utf8").matchAll(
    /\]\((?!http)([^)#]*)#?([^)]*)\)/g,
  )) {
    const target = path ? join(dirname(page), path) : page;
    expect(existsSync(target), target).toBe(true);
    if (!anchor) continue;
    const headings = [...readFileSync(target, "utf8").matchAll(/^#+ (.*)/gm)];
    expect(
      headings.map(([, title]) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, "")
          .replaceAll(" ", "-"),
      ),
    ).toContain(anchor);
  }
});
