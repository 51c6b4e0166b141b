// Seeded inputs for the fuzzer: valid frames of every type, then changed with their structure in mind.
import {
  configure,
  Ext,
  extension,
  references,
  richTypes,
  Timestamp,
  temporal,
  timestamp,
  Uuid,
  uuid,
} from "sockpack";
import { Reader } from "sockpack/codec";
import { Temporal } from "temporal-polyfill";
import { random } from "../../bench/workloads/events.mjs";
import { adaptiveServer, deltaServer } from "../support/adaptive-link.mjs";

/** The parsers that the inputs are given to. */
export const OPTIONS = [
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

export class Box {}
export class Point {}

/** The extensions of one build of the package. */
export function extensionsOf(build) {
  return [
    build.uuid(),
    ...build.richTypes(),
    build.extension({
      type: 11,
      class: Box,
      serialize: ({ content }) => content,
      deserialize: (content) => Object.assign(new Box(), { content }),
    }),
    build.extension({ type: 12, class: Point, fields: ["x", "y"] }),
  ];
}

/** Those that version 1.0.0 lacks. */
export const NEWER_EXTENSIONS = [references(), temporal({ Temporal })];

const KEYS = [
  "id",
  "x",
  "y",
  "name",
  "type",
  "data",
  "nsp",
  "sid",
  "pid",
  "message",
  "__proto__",
  "constructor",
  "toJSON",
  "toString",
  "7",
  "1000",
  "größe",
  "",
  "aKeyLongerThanThirtyOneBytesOfText",
];
const TEXTS = [
  "",
  "a",
  "/",
  "/admin",
  "event",
  "disconnect",
  "größe 🎉",
  "世界".repeat(12),
  "text of a middling length, in ASCII",
  "\ufeff",
];
const NUMBERS = [
  0,
  1,
  2,
  5,
  127,
  128,
  256,
  65536,
  -1,
  -33,
  -129,
  2 ** 32,
  2 ** 53,
  -0,
  0.5,
  Number.NaN,
  2n ** 63n,
  -(2n ** 80n),
];
const EDGE_BYTES = [
  0x00, 0x01, 0x7f, 0x80, 0x81, 0x8f, 0x90, 0x91, 0x9f, 0xa0, 0xbf, 0xc0, 0xc1, 0xc7, 0xd4, 0xff,
];
const OPERATIONS = [0xe0, 0xe1, [0xd5, 0], 0xd1, 0xd2, 0xd3, [0xd4, 4], 0xa0, 0xb0, 0xd0];
const EXT_TYPES = [0, 2, 11, 12, 112, 113, 114, 115, 116, 117, 118, 119, 120, 121, 255];

export function inputs(seed) {
  const next = random(seed);
  const int = (below) => Math.floor(next() * below);
  const pick = (list) => list[int(list.length)];
  const many = (most, make) => Array.from({ length: int(most + 1) }, make);
  const someBytes = (length) => Uint8Array.from({ length }, () => int(256));
  const extensions = [...extensionsOf({ uuid, richTypes, extension }), timestamp({ type: 13 })];
  extensions.push(...NEWER_EXTENSIONS);
  const writers = ["standard", "notepack", "compact"].map(
    (wire) => new (configure({ wire, extensions }).Encoder)(),
  );
  /** The objects of the packet that is being made, if it is one of those that repeat some. */
  let made;

  const leaves = [
    () => pick(NUMBERS),
    () => pick(TEXTS),
    () => pick([null, true, false, undefined]),
    () => many(3, next),
    () => new Date(pick([0, 1e12 + 1, -1, 8.64e15])),
    () => new Timestamp(int(1e9), int(1e9)),
    () => new Uuid(someBytes(16)),
    () => Buffer.from(someBytes(int(20) ? int(5) : 2100)),
    () => new Ext(5, someBytes(int(5))),
    () =>
      pick([/a+/gi, new URL("https://example.com/a?b"), Float32Array.of(1), new ArrayBuffer(2)]),
    () => {
      if (!made) return 0;
      const zoned = new Temporal.ZonedDateTime(
        BigInt(int(2e9)) * 10n ** 9n,
        pick(["UTC", "Asia/Tokyo"]),
      );
      const date = zoned.toPlainDate().withCalendar(pick(["iso8601", "gregory"]));
      return pick([
        zoned,
        zoned.toInstant(),
        zoned.toPlainTime(),
        date,
        date.toPlainMonthDay(),
        new Temporal.Duration(1, 0, 2),
      ]);
    },
  ];
  function value(depth) {
    if (made?.length > 0 && int(4) === 0) return pick(made);
    const fresh = freshValue(depth);
    if (Object(fresh) === fresh) made?.push(fresh);
    if (made && int(4) === 0 && fresh?.constructor === Object) fresh.self = [fresh];
    if (made && int(4) === 0 && fresh instanceof Point) fresh.y = new Set([fresh]);
    return fresh;
  }

  function freshValue(depth) {
    if (depth > 3 || int(3) === 0) return pick(leaves)();
    const child = () => value(depth + 1);
    const keys = int(30) ? many(4, () => pick(KEYS)) : many(40, (_, index) => `k${index}`);
    const object = () =>
      Object.fromEntries(keys.map((key) => [key, keys.length > 4 ? int(300) : child()]));
    return pick([
      object,
      object,
      () => many(3, object),
      () => many(3, child),
      () => new Map(many(2, () => [child(), child()])),
      () => new Set(many(2, child)),
      () => Object.assign(new Box(), { content: child() }),
      () => Object.assign(new Point(), { x: child(), y: 1 }),
      () => new RangeError("no", { cause: child() }),
    ])();
  }

  function packet() {
    made = int(4) === 0 ? [] : undefined;
    const type = pick([0, 1, 2, 2, 2, 2, 2, 3, 4]);
    const data =
      type === 2
        ? ["event", value(0)]
        : type === 3
          ? [value(0)]
          : type === 1
            ? undefined
            : { sid: "s", pid: "p", message: value(1) };
    return { type, nsp: int(4) ? "/" : "/admin", data, id: int(4) ? undefined : int(300) };
  }

  /** Where each value starts, inside extensions too, as far as the bytes can be read. */
  function startsIn(bytes) {
    const starts = [];
    const reader = new Reader(bytes);
    while (reader.peek()) {
      starts.push(reader.offset);
      const { type, length, extType } = reader.header();
      if (type !== "array" && type !== "map" && ![11, 12, 113, 114, 117, 121].includes(extType))
        reader.payload(length);
    }
    return starts;
  }

  function endOf(bytes, start) {
    const reader = new Reader(bytes.subarray(start));
    reader.skip();
    return start + reader.offset;
  }

  function seedFrame(bytes = Buffer.from(pick(writers).encode(packet())[0])) {
    const spans = startsIn(bytes).map((start) => [start, endOf(bytes, start)]);
    return { bytes, spans };
  }

  const connect = adaptiveServer(configure({ wire: "adaptive", extensions }), { strings: true });

  /** What a new connection is sent for a packet that is old to the server, twice over. */
  function seedConversation() {
    const [sent, early, late] = [packet(), connect(), connect()];
    for (let count = int(5); count > 0; count--) early.encode(sent);
    const frames = [...late.encode(sent), ...late.encode(sent)].map((frame) => Buffer.from(frame));
    early.close();
    late.close();
    const index = int(frames.length);
    return { before: frames.slice(0, index), ...seedFrame(frames[index]) };
  }

  const deltaParser = configure({ wire: "adaptive", extensions });
  const connectForDeltas = deltaServer(deltaParser);

  /** Packets that resemble each other, in either version. A delta is no MessagePack, so any of its bytes is a target. */
  function seedDeltas() {
    const link = connectForDeltas(deltaParser, pick([3, 4, 4]));
    made = undefined;
    const shared = [value(0), "padding ".repeat(pick([3, 3, 200, 1100]))];
    const frames = Array.from({ length: 2 + int(4) }, () =>
      link.encode({ type: 2, nsp: "/", data: ["event", value(1), ...shared] }),
    ).flat();
    link.close();
    // One connection needs few of version 4's operations, so some come from here.
    const operations = int(3) ? [] : many(3, () => pick(OPERATIONS)).flat();
    const bytes = Buffer.from([...operations, ...frames.pop()]);
    return { before: frames, bytes, spans: Array.from(bytes, (_, at) => [at, at + 1]) };
  }

  const corpus = Array.from({ length: 200 }, () => seedFrame());
  const replace = (bytes, from, to, ...parts) =>
    Buffer.concat([
      bytes.subarray(0, from),
      ...parts.map((part) => Buffer.from(part)),
      bytes.subarray(to),
    ]);
  const someValue = ({ bytes, spans } = pick(corpus)) => bytes.subarray(...pick(spans));
  const mutations = [
    (bytes, from, to) => replace(bytes, from, to, someValue()),
    (bytes, from, to) => replace(bytes, from, to, someValue()),
    (bytes, from, to) => replace(bytes, from, to, [0x81, int(3), 0x90 + int(3)], someValue()),
    (bytes, from, to) =>
      replace(
        bytes,
        from,
        to,
        [0xc8, (to - from) >> 8, to - from, pick(EXT_TYPES)],
        bytes.subarray(from, to),
      ),
    (bytes, from, to, _, size = int(18)) =>
      replace(
        bytes,
        from,
        to,
        [0xc7, size, pick(EXT_TYPES)],
        someBytes(size).fill(0, 0, int(size)),
      ),
    (bytes, from) =>
      replace(bytes, from, from, Buffer.alloc(int(20) ? int(20) : 505 + int(10), 0x91)),
    (bytes, from, to, spans, distance = Math.abs(from - pick(spans)[0])) =>
      replace(bytes, from, to, [0xd5, 120, distance >> 8, distance]),
    (bytes, from, to) => replace(bytes, from, to),
    (bytes, from) => replace(bytes, from, from + 1, [0xc0 + int(32)]),
    (bytes, from) => replace(bytes, from, from + 1, [bytes[from] + pick([-1, 1])]),
    (bytes, from) =>
      replace(bytes, from, from + 1, [
        pick([0xc6, 0xc9, 0xdb, 0xdd, 0xdf]),
        pick([0, 0, 255]),
        0,
        0,
        int(256),
      ]),
    (bytes, from, to, _, at = from + int(to - from)) =>
      replace(bytes, at, at + 1, [int(2) ? pick(EDGE_BYTES) : int(256)]),
    (bytes) => bytes.subarray(0, int(bytes.length)),
  ];

  function mutate({ bytes, spans }) {
    // From the end backwards, so that each span is still where it was.
    const targets = Array.from({ length: pick([0, 1, 1, 1, 2, 3]) }, () => pick(spans)).sort(
      ([a], [b]) => b - a,
    );
    return targets.reduce((mutated, span) => pick(mutations)(mutated, ...span, spans), bytes);
  }
  const conversations = [];

  return {
    int,
    pick,
    next() {
      if (int(50) === 0) corpus[int(corpus.length)] = seedFrame();
      return mutate(pick(corpus));
    },
    /** One value out of a frame, changed. */
    nextValue: () => mutate(seedFrame(Buffer.from(someValue()))),
    /** A changed frame of the adaptive wire or a changed delta, after the true ones that came before it. */
    nextAdaptive() {
      const seed = int(2) ? seedConversation : seedDeltas;
      if (conversations.length < 100) conversations.push(seed());
      else if (int(50) === 0) conversations[int(100)] = seed();
      const conversation = pick(conversations);
      return [...conversation.before, mutate(conversation)];
    },
  };
}
