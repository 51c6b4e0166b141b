import { cpSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { runInNewContext } from "node:vm";
import { buildSync } from "esbuild";
import { configure, Uuid, uuid } from "sockpack";
import { expect, onTestFinished, test } from "vitest";
import { event, frameOf, readFrame } from "../support/packets.js";
import { ifLong } from "../support/size.js";
import { describeWith, OLDEST, oldestTool, RUNTIMES, run, runtimesTool } from "../support/tools.js";

const JOB = "test/support/main-job.mjs";
const passed = { status: 0, stdout: "Types came back as themselves.\n" };

test.each(["import", ...ifLong("require")])(
  "the main job runs through %s, with no code generation",
  async (how) => {
    const flags = ["--disallow-code-generation-from-strings"];
    const script = `const { encode, decode } = ${how === "import" ? "await import" : "require"}("sockpack/codec");
    Object.freeze(Object.prototype);
    for (let round = 0; round < 400; round++) globalThis.last = decode(encode({ toString: 1, a: "é" }));
    console.log(JSON.stringify(last));`;
    const type = `--input-type=${how === "import" ? "module" : "commonjs"}`;
    expect((await run(process.execPath, [...flags, type, "-e", script])).stdout).toBe(
      '{"toString":1,"a":"é"}\n',
    );
    expect(await run(process.execPath, [JOB, how])).toMatchObject(passed);
  },
);

describeWith(runtimesTool, "the main job", () => {
  test.each([...ifLong(20, 22, 24), 26])("on Node %d", async (major) => {
    const node = `${RUNTIMES}/node${major}/bin/node`;
    expect((await run(node, ["--version"])).stdout).toMatch(`v${major}.`);
    expect(await run(node, [JOB, "import"])).toMatchObject(passed);
  });

  test("on Bun", async () => {
    expect(
      await run(`${RUNTIMES}/.bin/bun`, ["--no-install", JOB, "import"], {
        env: { DO_NOT_TRACK: "1" },
      }),
    ).toMatchObject(passed);
  });

  test("on Deno", async () => {
    const args = [
      "run",
      "--allow-net=127.0.0.1",
      "--allow-read",
      "--allow-env",
      "--allow-sys",
      "--no-lock",
      JOB,
      "import",
    ];
    expect(
      await run(`${RUNTIMES}/.bin/deno`, args, { env: { DENO_NO_UPDATE_CHECK: "1" } }),
    ).toMatchObject(passed);
  });

  test("on @socket.io/bun-engine", async () => {
    const args = ["--no-install", JOB, "import", "bun-engine"];
    expect(await run(`${RUNTIMES}/.bin/bun`, args, { env: { DO_NOT_TRACK: "1" } })).toMatchObject(
      passed,
    );
  });
});

describeWith(runtimesTool, "every kind of Temporal value comes back as itself", () => {
  test.each([
    [26, "native"],
    [26, "temporal-polyfill/full/implementation"],
    [20, "temporal-polyfill/full/implementation"],
  ])("on Node %d, from %s", async (major, source) => {
    const node = `${RUNTIMES}/node${major}/bin/node`;
    expect(await run(node, ["test/support/temporal-job.mjs", source])).toMatchObject({
      status: 0,
      stdout: "1034 values came back as themselves.\n",
    });
  });
});

describeWith(oldestTool, "installed beside the oldest peers", () => {
  const manifestOf = (folder) => JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));

  test("which are those that package.json allows", () => {
    for (const [name, range] of Object.entries(manifestOf(".").peerDependencies)) {
      expect(`^${manifestOf(`${OLDEST}/${name}`).version}`).toBe(range);
    }
  });

  test.each([...ifLong("import"), "require"])("the main job runs through %s", async (how) => {
    // A copy, so that nothing resolves to the newer packages of this checkout.
    const app = mkdtempSync(join(tmpdir(), "sockpack-oldest-"));
    onTestFinished(() => rmSync(app, { recursive: true }));
    const copy = (from, to) => cpSync(from, join(app, to), { recursive: true, dereference: true });
    const { packages } = JSON.parse(readFileSync(`${OLDEST}/../package-lock.json`, "utf8"));
    for (const [path, { dev }] of Object.entries(packages))
      if (path && !dev) copy(`${OLDEST}/../${path}`, path);
    for (const file of ["dist", "package.json"]) copy(file, `node_modules/sockpack/${file}`);
    copy(JOB, "job.mjs");
    expect(await run(process.execPath, ["job.mjs", how], { cwd: app })).toMatchObject(passed);
  });
});

test.each([[[]], [["sockpack-fast"]]])(
  "a browser bundle with the conditions %j gives the web's types, even beside a real Buffer",
  (conditions) => {
    const stdin = { contents: 'export { default } from "sockpack"', resolveDir: "." };
    const options = { stdin, conditions, bundle: true, write: false, globalName: "sockpack" };
    const parser = runInNewContext(`${buildSync(options).outputFiles[0].text}; sockpack.default`, {
      Buffer,
    });
    const frame = frameOf(parser, event("e", Buffer.of(1)));
    const values = [
      frame,
      readFrame(parser, frame).data[1],
      parser.codec.decode(Buffer.of(0xc4, 0)),
    ];
    expect(values.map((value) => value.constructor.name)).toEqual([
      "Uint8Array",
      "ArrayBuffer",
      "Uint8Array",
    ]);
  },
);

test("where no Blob can be made from bytes, the error names the remedy", () => {
  const stdin = { contents: 'export { default } from "sockpack"', resolveDir: "." };
  const [{ text }] = buildSync({
    stdin,
    bundle: true,
    write: false,
    globalName: "sockpack",
  }).outputFiles;
  const bare = runInNewContext(`${text}; sockpack.default`);
  expect(() => frameOf(bare, event("e", new Blob([])))).toThrow(/await blob.arrayBuffer/);
});

test.each(["browser", "neutral"])(
  "the %s bundle works with no Buffer, TextEncoder, TextDecoder or eval",
  (platform) => {
    const contents = `export * from "sockpack"; export * from "sockpack/stream"; export * from "sockpack/ws";`;
    const options = {
      bundle: true,
      write: false,
      platform,
      globalName: "sockpack",
      format: "iife",
      mainFields: ["module"],
    };
    const [{ text }] = buildSync({ stdin: { contents, resolveDir: "." }, ...options }).outputFiles;
    const bare = runInNewContext(
      `${text}; sockpack`,
      {},
      { contextCodeGeneration: { strings: false } },
    );
    const [theirs, ours] = [
      bare.configure({ extensions: [bare.uuid()] }),
      configure({ extensions: [uuid()] }),
    ];

    const packet = event("e", {
      id: Uuid.random(),
      at: new Date(),
      text: ["short", "größe 🎉".repeat(2000), "a".repeat(5000)],
      file: Buffer.of(1),
    });
    const received = readFrame(theirs, frameOf(ours, packet));
    expect(Object.prototype.toString.call(received.data[1].file)).toBe("[object ArrayBuffer]");
    expect(received.data[1].text[1]).toBe(packet.data[1].text[1]);
    expect(readFrame(ours, frameOf(theirs, received))).toStrictEqual(packet);
  },
);
