// npm run fuzz -- [--inputs 200000] [--runs 500] [--seed 1] [--minutes 60]
// Feeds mutated frames to the decoders, and random steps and bytes to those of deltas. Then it
// runs each live model `--runs` times.
import assert from "node:assert";
import { spawnSync } from "node:child_process";
import { isDeepStrictEqual, parseArgs } from "node:util";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import * as sockpack from "sockpack";
import { Reader } from "sockpack/codec";
import { inspect } from "sockpack/inspect";
import { decodeArrayStream, decodeStream } from "sockpack/stream";
import { door } from "../compression/door.mjs";
import { adaptiveClient, deltaServer } from "../support/adaptive-link.mjs";
import * as reference from "../support/reference-codec.mjs";
import { referenceClient } from "../support/reference-deltas.mjs";
import { deltaFuzzers } from "./fuzz-deltas.mjs";
import { extensionsOf, inputs, NEWER_EXTENSIONS, OPTIONS } from "./fuzz-inputs.mjs";
import { asAuth, asPacket, repeated } from "./hostile-inputs.mjs";

const REPORT_EVERY = 1000;
const HANG_MS = 60_000;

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
    if (error instanceof sockpack.DecodeError && error.code !== "ENGINE_LIMIT") return { error };
    throw error;
  }
}

/** The start of a float64 that is a signalling NaN, which V8 makes a quiet one in some of its tiers. */
const SIGNALLING_NAN = /(?<=\xcb[\x7f\xff])(?!\xf0\0{6})[\xf0-\xf7]/g;

function isSameBytes(a, b) {
  const quieted = (bytes) =>
    Buffer.from(bytes)
      .toString("latin1")
      .replace(SIGNALLING_NAN, (byte) => String.fromCharCode(byte.charCodeAt(0) | 8));
  return Buffer.compare(a, b) === 0 || quieted(a) === quieted(b);
}

function endOf(options) {
  const settings = { extensions: extensionsOf(sockpack), onError() {}, ...options };
  const parser = sockpack.configure(settings);
  const encoder = new parser.Encoder();
  const adaptive = sockpack.configure({ ...settings, wire: "adaptive" });
  return {
    adaptive,
    // One connection of each version for the whole run, so that its table and its history fill and turn over.
    links: [3, 4].map((version) => deltaServer(adaptive, { strings: true })(adaptive, version)),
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
  // The main thread has no use for this, and it takes a while to load.
  const { checkGrowth, checkWork, PAIRS, SCALE } = await import("./hostile-work.mjs");
  const { next, nextValue, nextAdaptive, pick, int } = inputs(seed);
  const checkDelta = deltaFuzzers(seed);
  const settings = [
    ...OPTIONS,
    { values: "json", extensions: [] },
    { values: "json", wire: "compact" },
    ...[{}, {}, { wire: "compact" }, { maps: "Map" }, { values: "json", maxDepth: 6 }].map(
      (options) => ({
        ...options,
        extensions: [...extensionsOf(sockpack), ...NEWER_EXTENSIONS],
      }),
    ),
  ];
  const ends = settings.map(endOf);
  const plain = endOf({ extensions: [], wire: "compact" });
  const prototypes = () =>
    [Object, Array, Error, Map, Function]
      .map(({ prototype }) => Reflect.ownKeys(prototype).length)
      .join();
  const untouched = prototypes();
  const valid = { type: 2, nsp: "/", data: ["event", { id: 1, x: "größe" }] };
  const validFrame = ends[0].write(valid);
  for (const end of ends) end.validEcho = end.write(end.read(validFrame));
  const outcomes = {};
  const deadline = Date.now() + minutes * 60_000;

  function checkPacket({ read, write, links }, frame) {
    const { value, error } = attempt(() => read(frame));
    if (error) return error.code;
    const echo = read(write(value));
    if (int(4) === 0 && (value.type === 2 || value.type === 3)) {
      const link = pick(links);
      const adaptive = link.decode(link.encode(value));
      assert(isSameBytes(write(adaptive), write(echo)), "the adaptive wire gives another value");
    }
    return "value";
  }

  function checkAdaptive({ adaptive }, frames) {
    const client = adaptiveClient(adaptive);
    const { error } = attempt(() => client.decode(frames));
    if (int(8) === 0) assert.doesNotMatch(inspect(frames.at(-1)), /[^\P{Cc}\n]/u);
    checkDeltas(frames);
    return `adaptive ${error?.code ?? "value"}`;
  }

  /** The product and the reference must rebuild the same bytes, or both refuse. */
  function checkDeltas(frames) {
    const [ours, theirs] = [door.decompressor(), referenceClient()].map((read) => {
      try {
        return Buffer.concat(frames.map((frame) => read(frame) ?? frame));
      } catch (error) {
        assert(
          error instanceof assert.AssertionError || /^it is a delta/.test(error.message),
          error,
        );
        return undefined;
      }
    });
    assert.deepStrictEqual(ours, theirs, "the reference rebuilds other bytes");
  }

  /** Both must refuse the frame, or read the same value and write the same bytes for it. */
  function agree(readOurs, readTheirs, writeOurs, writeTheirs) {
    const ours = attempt(readOurs);
    let theirs;
    try {
      theirs = readTheirs();
    } catch (error) {
      assert(error instanceof reference.Refusal, error);
      assert(ours.error, `the reference refuses it: ${error.message}`);
      return;
    }
    assert.ifError(ours.error);
    // Bytes, since comparing values this deep would overflow the stack. A NaN may have any.
    const isSame = (a, b) => a.equals(b) || isDeepStrictEqual(ours.value, theirs);
    assert(
      isSame(writeTheirs(ours.value), writeTheirs(theirs)),
      "the reference reads another value",
    );
    assert(
      isSameBytes(writeOurs(ours.value), writeTheirs(ours.value)),
      "the reference writes other bytes",
    );
  }

  function checkAgainstReference(frame) {
    const { encode, decode } = plain.codec;
    agree(
      () => decode(frame),
      () => reference.decode(frame),
      encode,
      reference.encode,
    );
    // As the one argument of an ack. The parser reads ext 0 as notepack.io does, and the reference does not.
    const data = Buffer.concat([Buffer.of(0x91), frame]);
    if (/(d4|d7|c7..|c8....|c9........)00/.test(frame.toString("hex"))) return;
    agree(
      () => plain.read(Buffer.concat([Buffer.of(0x92, 3), data])).data,
      () => reference.decode(data, { records: true }),
      (items) => plain.write({ type: 3, data: items }).subarray(2),
      (items) => reference.encode(items, { records: true }),
    );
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
      const [ours, theirs] = [streamed.value[index], value].map((each) => codec.encode(each));
      assert(isSameBytes(ours, theirs), "the stream gives another value");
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

  /** Under a pair of options: the frame, then a few and many copies of some value. */
  function checkCost(frame) {
    const names = [
      ...new Set([...pick([[], ["richTypes", "references", "classes"]]), ...pick(PAIRS)]),
    ];
    const [value, place] = [nextValue(), pick([asPacket, asAuth])];
    const [few, many] = [2, 2 * SCALE].map((count) => place(repeated(count * value.length, value)));
    try {
      checkWork(names, frame);
      checkGrowth(names, few, many);
    } catch (error) {
      console.error(`With ${names.join(", ")}, the frame below or ${many.toString("hex")}`);
      throw error;
    }
  }

  let done = 0;
  while (done < count && Date.now() < deadline) {
    const isAdaptive = done % 5 === 4;
    const [frames, end] = [isAdaptive ? nextAdaptive() : [next()], pick(ends)];
    const frame = frames.at(-1);
    try {
      const outcome = isAdaptive ? checkAdaptive(end, frames) : checkPacket(end, frame);
      if (done % 3 === 0) checkAgainstReference(frame);
      outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
      if (done % 8 === 3) checkCost(frame);
      if (done % 16 === 0) await checkStreams(end, frame);
      if (done % 16 === 1) checkReader(end, frame);
      if (done % 16 === 2) assert.doesNotMatch(inspect(frame), /[^\P{Cc}\n]/u);
      assert(end.write(end.read(validFrame)).equals(end.validEcho), "the next frame is wrong");
    } catch (error) {
      console.error(
        `Input ${done} of seed ${seed}, with`,
        settings[ends.indexOf(end)],
        frames.map((each) => each.toString("hex")).join("\n"),
      );
      throw error;
    }
    const version = int(10) ? pick([3, 4]) : "upstream";
    const ofDelta = `delta ${version} ${checkDelta[version]()}`;
    outcomes[ofDelta] = (outcomes[ofDelta] ?? 0) + 1;
    if (++done % REPORT_EVERY !== 0) continue;
    // Each encoder queues a microtask.
    await null;
    assert.strictEqual(prototypes(), untouched, "a prototype changed");
    parentPort.postMessage({ done });
  }
  parentPort.postMessage({ done, outcomes });
}

if (isMainThread) watch();
else await fuzz(workerData);
