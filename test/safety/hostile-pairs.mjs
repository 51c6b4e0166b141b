// Small frames for every pair of options. Each kind has the extensions without which it means
// nothing, and makes its frames at any size.
import {
  asAuth,
  asPacket,
  copy,
  doubled,
  ext,
  header,
  join,
  referring,
  repeated,
  SETS,
} from "./hostile-inputs.mjs";

/** As notepack.io writes it. */
const UNDEFINED = "d40000";
const REFERENCES = ["references"];
const RICH = ["richTypes"];
const BOTH = [...REFERENCES, ...RICH];
const ERROR_START = "a46e616d65a145a76d657373616765";

const times = (count, make) => Array.from({ length: Math.floor(count) }, (_, index) => make(index));
const keyOf = (index) => copy(index.toString(36).padStart(3, "_"));
const reference = (distance) => header("d678", distance);
const bin = (size) => join(header("c6", size), Buffer.alloc(size, 0x61));
const bigint = (size) => ext(112, join("00", Buffer.alloc(4 * Math.floor(size / 4), 0xff)));
const zeros = (size) => repeated(size, "00");
const error = (message) => ext(117, join("82", ERROR_START, message));

function mapOf(count, value, key = keyOf) {
  const entries = times(count, (index) => join(key(index), value));
  return join(header("df", entries.length), ...entries);
}

/** `[itself, ...items]`. */
const cycle = (...items) => join(header("dd", items.length + 1), reference(5), ...items);

/** `target`, then `count` members that each end in a reference to it. */
function pointingAt(target, count, member) {
  let bytes = target;
  for (let index = 1; index <= count; index++) {
    const before = member(index).length - 6;
    bytes = join(bytes, member(index).subarray(0, before), reference(bytes.length + before));
  }
  return bytes;
}

/** A kind whose value is an event's argument, and a field of `auth`. */
const value = (needs, make) => ({
  needs,
  places: { event: (size) => asPacket(make(size)), auth: (size) => asAuth(make(size)) },
});

/** A kind whose value is the first of many arguments, or fields of `auth`, that all refer to it. */
const shared = (needs, make) => ({
  needs,
  places: {
    event(size, count = Math.floor(size / 14)) {
      const items = pointingAt(make(size / 2), count, () => reference(0));
      return join("9202", header("dd", count + 2), "a165", items);
    },
    auth(size, count = Math.floor(size / 14)) {
      const fields = pointingAt(make(size / 2), count, (index) => join(keyOf(index), reference(0)));
      return join("9200", header("df", count + 1), keyOf(0), fields);
    },
  },
});

/** Levels of `[x, x]` over a cycle that `JSON.stringify` does not meet, and so does not stop at. */
const overHiddenCycle = (needs, core) =>
  value(needs, (size) => doubled(Math.min(size / 20, 60), core));

/** One of the large hostile frames, made small. */
const scaled = (needs, name) => [
  name,
  value(needs, (SETS.cases[name] ?? SETS.newerCases[name])[1]),
];

export const KINDS = Object.fromEntries([
  [
    "references to a cycle that holds undefineds",
    shared(REFERENCES, (size) => cycle(mapOf(size / 7, UNDEFINED))),
  ],
  ["references to a cycle", shared(REFERENCES, (size) => cycle(zeros(size)))],
  ["references to a Set in a cycle", shared(BOTH, (size) => cycle(ext(114, repeated(size, "80"))))],
  ["arguments that refer to one map", shared(REFERENCES, (size) => mapOf(size / 5, "00"))],
  ["arguments that refer to one bin", shared(REFERENCES, bin)],
  ["arguments that refer to one bigint", shared(BOTH, bigint)],
  [
    "an array of itself, undefined and zeros",
    value(REFERENCES, (size) => cycle(UNDEFINED, ...times(size, () => "00"))),
  ],
  ["references to one bigint", value(BOTH, (size) => referring(size, bigint(size / 2)))],
  [
    "references to one URL",
    value(BOTH, (size) => referring(size, ext(116, Buffer.from(`a:${"a".repeat(size / 2)}`)))),
  ],
  [
    "references to one typed array",
    value(BOTH, (size) => referring(size, ext(118, Buffer.alloc(size / 2)))),
  ],
  [
    "references to one unknown ext",
    value(REFERENCES, (size) => referring(size, ext(5, Buffer.alloc(size / 2)))),
  ],
  ["references to one date", value(REFERENCES, (size) => referring(size, join("d6ff00000001")))],
  [
    "references to one array of undefineds",
    value(REFERENCES, (size) => referring(size, repeated(size / 2, UNDEFINED))),
  ],
  [
    "Errors whose messages refer to one bin",
    value(BOTH, (size, count = Math.floor(size / 60)) =>
      join(
        header("dd", count + 1),
        pointingAt(bin(size / 2), count, () => error(reference(0))),
      ),
    ),
  ],
  ["levels of [x, x]", overHiddenCycle(REFERENCES, "90")],
  ["levels of [x, x] over a cycle", value(REFERENCES, (size) => doubled(size / 20, cycle()))],
  [
    "levels of [x, x] over a cycle in a Set",
    overHiddenCycle(BOTH, ext(114, join("91", reference(7)))),
  ],
  [
    "levels of [x, x] over a cycle in a Map",
    overHiddenCycle(BOTH, ext(113, join("8100", reference(8)))),
  ],
  [
    "levels of [x, x] over a cycle in a plain map",
    overHiddenCycle(REFERENCES, join("81a161", reference(3))),
  ],
  [
    "levels of [x, x] over a cycle in an Error's cause",
    overHiddenCycle(BOTH, ext(117, join("83", ERROR_START, "a0a56361757365", reference(29)))),
  ],
  [
    "levels of [x, x] over a cycle in a field that is not read",
    overHiddenCycle([...REFERENCES, "classes"], ext(12, join("81a17a", reference(9)))),
  ],
  [
    "levels of [x, x] over a cycle under a repeated key",
    overHiddenCycle(REFERENCES, join("82a161", reference(3), "a16100")),
  ],
  ["an Error whose message is a bin", value(RICH, (size) => error(bin(size)))],
  [
    "an Error whose message is not UTF-8",
    value(RICH, (size) => repeated(size, error(join("d932", Buffer.alloc(50, 0xff))))),
  ],
  [
    "Maps in Maps",
    value(RICH, (size) =>
      times(size / 30, () => 0).reduce((inner) => ext(113, join("8100", inner)), bin(size / 2)),
    ),
  ],
  ["maps in maps", value([], (size) => join("81a161".repeat(size / 30), bin(size / 2)))],
  [
    "keys in falling order",
    value([], (size) => mapOf(size / 5, "00", (index) => keyOf(size - index))),
  ],
  [
    "keys of mixed types",
    value([], (size) =>
      mapOf(size / 4, "00", (index) =>
        copy([index / 2, null, true, `${index}`, -index][index % 5]),
      ),
    ),
  ],
  [
    "keys that are 64-bit integers",
    value([], (size) => mapOf(size / 10, "00", (index) => copy(2n ** 63n + BigInt(index)))),
  ],
  ["a map of undefineds", value([], (size) => mapOf(size / 7, UNDEFINED))],
  [
    "text that is not UTF-8",
    value([], (size) => repeated(size, join("d932", Buffer.alloc(50, 0xff)))),
  ],
  [
    "binary that is not UTF-8",
    value([], (size) => repeated(size, join("c432", Buffer.alloc(50, 0xff)))),
  ],
  [
    "scalars that options change",
    value([], (size) =>
      repeated(
        size,
        join(
          "96",
          "ca3fc00000",
          "cf7fffffffffffffff",
          "d6ff00000001",
          "d7000000000000000001",
          "c70cff00000001ffffffffffffffff",
          copy("f81d4fae-7dec-11d0-a765-00a0c91e6bf6"),
        ),
      ),
    ),
  ],
  [
    "many times of day",
    value(["temporal"], (size) => repeated(size, ext(121, copy([3, 1, 2, 3, 400, 500, 600])))),
  ],
  scaled([], "unique shapes"),
  scaled([], "unknown exts"),
  scaled(RICH, "a giant bigint"),
  scaled(REFERENCES, "references to one long value"),
  scaled(REFERENCES, "references to the array around them"),
  scaled(REFERENCES, "a chain of references, each to the last"),
  scaled(BOTH, "many Sets that hold themselves"),
]);
