// What a server owes any frame, under any options: work that is linear in its size, and if it is
// accepted, an echo of bounded size that a client reads.
import assert from "node:assert";
import { Temporal } from "temporal-polyfill/full/implementation";
import { adaptiveServer } from "../support/adaptive-link.mjs";
import { Box, Point } from "./fuzz-inputs.mjs";
import { countSteps, metered } from "./hostile-meter.mjs";

/** From docs/errors-and-limits.md. */
const ECHO_PER_BYTE = 110;
const MAX_GROWTH = 8 * 2 ** 20;
const ENVELOPE = 32;
/** For a frame's reading, its echoes and their reading together. */
const STEPS_PER_BYTE = 1000;
/** A frame that is this many times larger may cost twice as much a byte. A square costs four times. */
export const SCALE = 4;
const SLACK = 2;

const extensions = (...list) => ({ extensions: list });
const each = (name, ...values) => values.map((value) => [`${name}: ${value}`, { [name]: value }]);

/** Each option's values but its default, and each extension, by name. */
export const CHOICES = new Map([
  ...each("wire", "notepack", "compact", "adaptive"),
  ...each("values", "json"),
  ...each("int64", "bigint", "number", "string"),
  ...each("maps", "Map"),
  ...each("binary", "Uint8Array", "ArrayBuffer"),
  ...each("floats", "auto", "float32"),
  ...each("unknownExtensions", "error"),
  ...[
    "copyBinary",
    "integersAsFloats",
    "sortKeys",
    "undefinedAsNil",
    "oldSpec",
    "rawStrings",
  ].flatMap((name) => each(name, true)),
  ...each("maxDepth", 8),
  ...each("maxArguments", 3),
  ...each("maxArrayLength", 100),
  ...each("maxMapLength", 100),
  ...each("maxBinLength", 100),
  // A limit that is never reached still turns checks on.
  ...each("maxStrLength", 100, 100_000),
  ...each("maxExtLength", 12, 100_000),
  ["richTypes", extensions(...metered.richTypes({ stack: true }))],
  ["references", extensions(metered.references())],
  ["uuid", extensions(metered.uuid({ strings: true }))],
  ["timestamp", extensions(metered.timestamp())],
  ["temporal", extensions(metered.temporal({ Temporal }))],
  [
    "classes",
    extensions(
      metered.extension({
        type: 11,
        class: Box,
        serialize: ({ content }) => content,
        deserialize: (content) => Object.assign(new Box(), { content }),
      }),
      metered.extension({ type: 12, class: Point, fields: ["x", "y"] }),
    ),
  ],
]);

function optionsOf(names) {
  const chosen = names.map((name) => CHOICES.get(name));
  const extensions = chosen.flatMap((choice) => choice.extensions ?? []);
  return Object.assign({}, ...chosen, { extensions, onError() {} });
}

function agree(names) {
  const options = names.map((name) => name.split(":")[0]);
  if (new Set(options).size < names.length) return false;
  try {
    return Boolean(metered.configure(optionsOf(names)));
  } catch (error) {
    if (!/contradicts/.test(error.message)) throw error;
    return false;
  }
}

/** No choice, each one, and each pair that can go together. */
export const PAIRS = [...CHOICES.keys()]
  .flatMap((first, index, all) => [[first], ...all.slice(0, index).map((other) => [other, first])])
  .concat([[]])
  .filter(agree);

const links = new Map();

/** A server and a client with these choices. */
function linkOf(names) {
  const options = optionsOf(names);
  const parser = metered.configure(options);
  const [server, client, clientReader] = [
    new parser.Encoder(),
    new parser.Encoder(),
    new parser.Decoder(),
  ];
  client.encode({ type: 0, nsp: "/" });
  let decoded;
  const take = (packet) => (decoded = packet);
  clientReader.on("decoded", take);
  const adaptive =
    options.wire === "adaptive" &&
    adaptiveServer(parser, { strings: true }, metered.serveAdaptive)();
  return {
    /** Each frame has a new connection, so that none pays for those before it. */
    accept(frame) {
      new parser.Decoder().on("decoded", take).add(frame);
      return decoded;
    },
    encode: (packet) => (adaptive ? adaptive.encode(packet) : server.encode(packet)),
    decode: (frames) => (adaptive ? adaptive.decode(frames) : clientReader.add(frames[0])),
  };
}

/** The values that `JSON.stringify` would write before it ends or meets a cycle, without doing so. */
function sizeAsJson(top) {
  const sizes = new Map();
  let total = 0;
  function isEnded(value) {
    const before = total++;
    if (typeof value !== "object" || value === null || value.toJSON) return true;
    if (sizes.has(value)) {
      total += sizes.get(value) ?? 0;
      return sizes.get(value) !== undefined;
    }
    sizes.set(value, undefined);
    if (!Object.values(value).every(isEnded)) return false;
    sizes.set(value, total - before);
    return true;
  }
  isEnded(top);
  return total;
}

/** Gives the size of the largest echo, or undefined if the frame is refused. */
function serve(link, frame) {
  let packet;
  try {
    packet = link.accept(frame);
  } catch (error) {
    if (error instanceof metered.DecodeError) return undefined;
    throw error;
  }
  const isList = Array.isArray(packet.data);
  if (!isList && (packet.type !== 0 || !packet.data)) return 0;
  const values = Object.values(packet.data).slice(packet.type === 2 ? 1 : 0);
  // Alone, a value has in full what it only referred to.
  const echoes = values.length > 1 ? [[values[0]], [values.at(-1)]] : [];
  echoes.push(isList || values.length < 2 ? values : [packet.data]);
  let largest = 0;
  for (const data of echoes) {
    let frames;
    try {
      frames = link.encode({ type: 3, nsp: "/", id: 0, data });
    } catch (error) {
      // As an argument, all of `auth` is one level deeper and under the limits of a map.
      if (data[0] === packet.data && /^MAX_(DEPTH|LENGTH)$/.test(error.code)) continue;
      throw error;
    }
    link.decode(frames);
    largest = Math.max(
      largest,
      frames.reduce((sum, { length }) => sum + length, 0),
    );
    assert(sizeAsJson(data) <= MAX_GROWTH + 2 * frame.length, "as JSON, it is over maxGrowth");
  }
  assert(largest <= ECHO_PER_BYTE * frame.length + ENVELOPE, "its echo is too large");
  return largest;
}

/** Throws unless the frame's work and its echo are within their bounds. Gives both, for each byte. */
export function checkWork(names, frame) {
  const key = names.join();
  const link = links.get(key) ?? linkOf(names);
  links.delete(key);
  const limit = STEPS_PER_BYTE * (frame.length + ENVELOPE);
  let echo;
  const steps = countSteps(() => (echo = serve(link, frame)), limit);
  assert(steps <= limit, "it takes too many steps for each byte");
  // Only one that came through is kept.
  links.set(key, link);
  return {
    isAccepted: echo !== undefined,
    steps: steps / frame.length,
    echo: (echo ?? 0) / frame.length,
  };
}

/** The same for two frames of one kind, of which the second is `SCALE` times the first. */
export function checkGrowth(names, smallFrame, largeFrame) {
  const [small, large] = [checkWork(names, smallFrame), checkWork(names, largeFrame)];
  // A refusal can come sooner in one frame than in the other.
  if (small.isAccepted) {
    assert(large.steps <= SLACK * small.steps, "its work grows faster than its size");
    assert(large.echo <= SLACK * small.echo + 1, "its echo grows faster than its size");
  }
  return small.isAccepted;
}
