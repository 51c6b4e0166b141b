// The set-ups of the relay model, and what its hostile client sends.
import fc from "fast-check";
import { references } from "sockpack";
import { createCodec, Ext, encode, Writer } from "sockpack/codec";
import { nest } from "../support/bytes.js";
import { doubled, graphs, PLAIN_KINDS } from "../support/graphs.mjs";
import { Box } from "../support/money.js";

/** Under none of the limits. */
export const { encode: write } = createCodec({ maps: "Map", maxDepth: 2000 });
export const { encode: writeGraph } = createCodec({
  maxDepth: 2000,
  extensions: [references({ maxGrowth: Infinity })],
});

/** By a build's own exports, since a client of an earlier release has its own classes. */
export function extensionsOf({ error, extension, references, richTypes, timestamp, uuid }) {
  const box = extension({
    type: 11,
    class: Box,
    serialize: ({ content }) => content,
    deserialize: (content) => new Box(content),
  });
  return {
    none: [],
    rich: [uuid(), ...richTypes(), box],
    graphs: [references(), ...richTypes(), box],
    others: [uuid({ strings: true }), timestamp(), error({ stack: true })],
  };
}

const sometimes = (...values) => fc.constantFrom(undefined, undefined, undefined, ...values);
const options = fc.record({
  wire: fc.constantFrom("standard", "notepack", "compact", "adaptive", "adaptive"),
  maps: sometimes("Map"),
  int64: sometimes("bigint", "string", "number"),
  binary: sometimes("Uint8Array", "ArrayBuffer"),
  floats: sometimes("float32", "auto"),
  integersAsFloats: sometimes(true),
  rawStrings: sometimes(true),
  sortKeys: sometimes(true),
  oldSpec: sometimes(true),
  undefinedAsNil: sometimes(true),
  unknownExtensions: sometimes("error"),
  maxDepth: sometimes(8),
  maxStrLength: sometimes(8, 100),
  maxBinLength: sometimes(8, 100),
  maxExtLength: sometimes(8, 100),
  maxArrayLength: sometimes(8, 100),
  maxMapLength: sometimes(8, 100),
  maxArguments: sometimes(8, 200),
});

/** Without the options that contradict it. */
function asJson({ maps, int64, floats, rawStrings, oldSpec, undefinedAsNil, ...others }) {
  return { ...others, values: "json" };
}

const client = fc.record({
  speaksJson: fc.boolean(),
  writesDeltas: fc.boolean(),
  // In place of the adaptive wire, where that is the server's.
  wire: sometimes("standard", "compact"),
  transports: fc.constantFrom(["websocket"], ["polling"], ["polling", "websocket"]),
});

export const setUps = (adapters) =>
  fc.record({
    options: fc.oneof({ weight: 4, arbitrary: options }, options.map(asJson)),
    extensions: fc.constantFrom("none", "rich", "rich", "graphs", "others"),
    adapter: fc.constantFrom(...adapters),
    acceptsJson: fc.boolean(),
    accelerates: fc.boolean(),
    emitsFromListeners: fc.boolean(),
    sharesFrames: fc.boolean(),
    learnsStrings: fc.boolean(),
    readsDeltas: fc.boolean(),
    recovers: fc.boolean(),
    bystanders: fc.tuple(client, client, client),
  });

/** Each node has more than four clients with deltas, so it shares its broadcasts. Some are of release 1.2.0. */
export const crowdedSetUps = (adapters) =>
  setUps(adapters).map((setUp) => ({
    ...setUp,
    options: { ...setUp.options, wire: "adaptive" },
    accelerates: true,
    bystanders: [
      ...setUp.bystanders.map((each) => ({ ...each, writesDeltas: true })),
      ...Array.from({ length: setUp.adapter === "none" ? 6 : 12 }, (_, at) => ({
        isOld: at % 3 === 0,
        writesDeltas: at % 3 === 1,
        transports: ["websocket"],
      })),
    ],
  }));

/** Around each limit of the set-ups, and of a JSON client's decoder. */
const size = fc.constantFrom(0, 1, 6, 7, 8, 9, 10, 11, 33, 64, 65, 98, 99, 100, 101, 199);
const depth = fc.constantFrom(6, 7, 8, 63, 64, 98, 99, 100, 101, 254, 255, 509, 510, 511, 512);
const ext = (type, text) => new Ext(type, Buffer.from(text));
const key = fc.constantFrom(
  "a",
  "b",
  "1",
  "__proto__",
  "toJSON",
  "toString",
  "_placeholder",
  "num",
  "sockpack",
  "json",
  "name",
  "message",
  "x".repeat(101),
);

function floats(count) {
  const writer = new Writer().arrayHeader(count);
  for (let index = 0; index < count; index++) writer.float32(index + 0.5);
  return writer.finish();
}

const leaf = fc.oneof(
  fc.constantFrom(null, true, 0, -0, 0.1, 1e300, Number.NaN, 2 ** 40, 2n ** 60n, -(2n ** 63n)),
  fc.constantFrom(
    new Date(0),
    new Date(8.64e15),
    "f81d4fae-7dec-11d0-a765-00a0c91e6bf6",
    "\0sockpack:none",
  ),
  fc.constantFrom(
    { _placeholder: true, num: 5 },
    { sockpack: "wQ==" },
    new Map([[{}, 1]]),
    new Map([[1, 1]]),
  ),
  size.map((length) => "x".repeat(length)),
  size.map((length) => "世".repeat(length)),
  size.map((length) => Buffer.alloc(length, 0xff)),
  size.map((length) => Array(length).fill(Buffer.of(1))),
  size.map((length) => Object.fromEntries(Array.from({ length }, (_, at) => [`k${at}`, 0]))),
  size.map((length) => new Ext(114, floats(length))),
  size.map((length) => new Ext(117, encode({ name: "E", message: "x".repeat(length) }))),
  size.map((length) => ext(116, `http://a/${" ".repeat(length)}.`)),
  fc.constantFrom(10, 300, 700, 8000).map((count) => ext(115, `/[${"\\W".repeat(count)}]/iu`)),
  fc.constantFrom(
    ext(0, "\0"),
    ext(5, "x"),
    ext(119, "\0"),
    ext(112, "\0".repeat(13)),
    ext(118, "\x07abcd"),
  ),
);

const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 2 },
    leaf,
    leaf,
    fc.array(tie("value"), { maxLength: 3 }),
    fc.array(fc.tuple(key, tie("value")), { maxLength: 3 }).map(Object.fromEntries),
    fc
      .tuple(fc.constantFrom(11, 113, 114, 117), leaf)
      .map(([type, inner]) => new Ext(type, write(inner))),
    fc.tuple(depth, leaf).map(([levels, inner]) => nest(levels, undefined, inner)),
  ),
}));

const graphValues = fc.oneof(
  graphs(PLAIN_KINDS),
  fc.constantFrom(3, 12, 19, 60).map((levels) => [doubled(levels)]),
  depth.map((levels, deep = nest(levels)) => [deep, nest(levels, undefined, deep)]),
);

export const hostileMessage = fc.record({
  name: fc.constantFrom("relay", "relay", "relay", "wrap", "echo", "keep", "room", "forward"),
  values: fc.oneof(
    { weight: 5, arbitrary: fc.array(value, { minLength: 1, maxLength: 2 }) },
    { weight: 1, arbitrary: size.map((length) => Array(length).fill("a")) },
  ),
});

export const hostileGraph = fc.record({
  name: fc.constantFrom("relay", "wrap", "echo", "keep", "forward"),
  values: graphValues,
  isGraph: fc.constant(true),
});

/** A message whose delta has one byte changed, by its place and the bits to flip. */
export const hostileDelta = fc
  .tuple(hostileMessage, fc.nat(20), fc.integer({ min: 1, max: 255 }))
  .map(([message, ...damage]) => ({ ...message, damage }));

export const hostileAuth = fc.record({
  speaksJson: fc.boolean(),
  auth: fc
    .array(
      fc.tuple(
        fc.oneof(fc.constantFrom("sid", "pid", "offset", "message"), key),
        fc.oneof(fc.constant("a"), value),
      ),
      { maxLength: 3 },
    )
    .map((entries) =>
      Object.fromEntries([
        ...(entries.length % 2
          ? []
          : [
              ["sid", "a"],
              ["pid", "b"],
            ]),
        ...entries,
      ]),
    ),
});
