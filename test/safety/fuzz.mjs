// npm run fuzz -- [--inputs 200000] [--runs 500] [--seed 1] [--minutes 60]
// Feeds mutated frames to the decoders, then runs each live model `--runs` times.
import assert from "node:assert";
import { spawnSync } from "node:child_process";
import { parseArgs } from "node:util";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import * as fast from "sockpack";
import { Reader } from "sockpack/codec";
import { inspect } from "sockpack/inspect";
import { decodeArrayStream, decodeStream } from "sockpack/stream";
import * as small from "../../dist/browser/esm/parser/index.js";
import { extensionsOf, inputs } from "./fuzz-inputs.mjs";

const REPORT_EVERY = 1000;
const HANG_MS = 60_000;
const OPTIONS = [
  {},
  {},
  { wire: "compact" },
  { wire: "compact" },
  { wire: "notepack" },
  { extensions: [] },
  { extensions: [], wire: "compact", maps: "Map" },
  { maps: "Map", int64: "bigint", sortKeys: true },
  { rawStrings: true, copyBinary: true, int64: "string" },
  { unknownExtensions: "error", floats: "auto", int64: "number", maxArguments: 3 },
  {
    extensions: [],
    maxDepth: 4,
    maxStrLength: 12,
    maxArrayLength: 3,
    maxMapLength: 3,
    maxBinLength: 3,
  },
];

/** The main thread only watches, so that it can tell of a hang. */
function watch() {
  const options = Object.fromEntries(
    Object.entries({ inputs: "200000", runs: "500", seed: "1", minutes: "60" }).map(
      ([name, value]) => [name, { type: "string", default: value }],
    ),
  );
  const settings = Object.fromEntries(
    Object.entries(parseArgs({ options }).values).map(([name, value]) => [name, Number(value)]),
  );
  assert(Object.values(settings).every(Number.isFinite), "The options take numbers");
  const timer = setTimeout(
    () => assert.fail(`A hang, with seed ${settings.seed}`),
    HANG_MS,
  ).unref();
  new Worker(new URL(import.meta.url), {
    workerData: settings,
    resourceLimits: { stackSizeMb: 1 },
  }).on("message", ({ done, outcomes }) => {
    timer.refresh();
    if (!outcomes) {
      if (done % 500_000 === 0) console.log(`${done} inputs`);
      return;
    }
    clearTimeout(timer);
    console.log(`${done} inputs, seed ${settings.seed}, no fault:`, outcomes);
    if (settings.runs > 0) runModels(settings);
  });
}

function runModels({ runs, seed }) {
  const env = { ...process.env, MODEL_RUNS: runs, MODEL_SEED: seed };
  const args = ["node_modules/vitest/vitest.mjs", "run", ".model.test"];
  process.exitCode = spawnSync(process.execPath, args, { env, stdio: "inherit" }).status ?? 1;
}

function attempt(read) {
  try {
    return { value: read() };
  } catch (error) {
    if (error instanceof fast.DecodeError && error.code !== "ENGINE_LIMIT") return { error };
    throw error;
  }
}

function end(build, options) {
  const parser = build.configure({
    binary: "Uint8Array",
    extensions: extensionsOf(build),
    ...options,
  });
  const encoder = new parser.Encoder();
  return {
    codec: parser.codec,
    write: (packet) => Buffer.from(encoder.encode(packet)[0]),
    read(frame) {
      let packet;
      new parser.Decoder().on("decoded", (decoded) => (packet = decoded)).add(frame);
      return packet;
    },
  };
}

async function drain(values) {
  const taken = [];
  try {
    for await (const value of values) taken.push(value);
    return { value: taken };
  } catch (error) {
    return attempt(() => assert.fail(error));
  }
}

async function fuzz({ inputs: count, seed, minutes }) {
  Error.stackTraceLimit = 0;
  const { next, pick, int } = inputs(seed);
  const pairs = OPTIONS.map((options) => [end(fast, options), end(small, options)]);
  const prototypes = () =>
    [Object, Array, Error, Map, Function]
      .map(({ prototype }) => Reflect.ownKeys(prototype).length)
      .join();
  const untouched = prototypes();
  const valid = { type: 2, nsp: "/", data: ["event", { id: 1, x: "größe" }] };
  const validFrame = pairs[0][0].write(valid);
  for (const pair of pairs) pair.validEcho = pair[0].write(pair[0].read(validFrame));
  const outcomes = {};
  const deadline = Date.now() + minutes * 60_000;

  function checkPacket([ours, theirs], frame, isCompared) {
    const { value, error } = attempt(() => ours.read(frame));
    // The browser build has no fast paths, so it is the reference for them.
    const other = isCompared ? attempt(() => theirs.read(frame)) : undefined;
    // Of two faults, the general code may see a length that claims too much sooner.
    const isSooner = error && other?.error?.code === "TRUNCATED";
    if (other && !isSooner)
      assert.strictEqual(error?.code, other.error?.code, "the builds disagree");
    if (error) return error.code;
    const echo = ours.write(value);
    if (other) assert(echo.equals(theirs.write(other.value)), "the builds echo different bytes");
    ours.read(echo);
    return "value";
  }

  async function checkStreams({ codec }, frame) {
    const cut = int(frame.length + 1);
    const chunks = [frame.subarray(0, cut), frame.subarray(cut, cut + 1), frame.subarray(cut + 1)];
    const [streamed, whole] = [
      await drain(decodeStream(chunks, { codec })),
      attempt(() => codec.decodeAll(frame)),
    ];
    assert.strictEqual(!streamed.error, !whole.error, "the stream and decodeAll disagree");
    for (const [index, value] of (whole.value ?? []).entries()) {
      assert.deepStrictEqual(codec.encode(streamed.value[index]), codec.encode(value));
    }
    await drain(decodeArrayStream(chunks, { codec }));
  }

  function checkReader({ codec }, frame) {
    const reader = new Reader(frame, { codec });
    for (let step = 0; step < 6; step++) {
      const before = reader.offset;
      const method = pick([
        "header",
        "header",
        "header",
        "value",
        "skip",
        "int",
        "float",
        "str",
        "bin",
        "ext",
        "timestamp",
        "peek",
      ]);
      if (attempt(() => reader[method]()).error) assert.strictEqual(reader.offset, before);
    }
  }

  let done = 0;
  while (done < count && Date.now() < deadline) {
    const [frame, pair] = [next(), pick(pairs)];
    try {
      const outcome = checkPacket(pair, frame, done % 3 === 0);
      outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
      if (done % 16 === 0) await checkStreams(pair[0], frame);
      if (done % 16 === 1) checkReader(pair[0], frame);
      if (done % 16 === 2) assert.doesNotMatch(inspect(frame), /[^\P{Cc}\n]/u);
      assert(
        pair[0].write(pair[0].read(validFrame)).equals(pair.validEcho),
        "the next frame is wrong",
      );
    } catch (error) {
      console.error(
        `Input ${done} of seed ${seed}, with`,
        OPTIONS[pairs.indexOf(pair)],
        frame.toString("hex"),
      );
      throw error;
    }
    if (++done % REPORT_EVERY !== 0) continue;
    assert.strictEqual(prototypes(), untouched, "a prototype changed");
    parentPort.postMessage({ done });
  }
  parentPort.postMessage({ done, outcomes });
}

if (isMainThread) watch();
else await fuzz(workerData);
