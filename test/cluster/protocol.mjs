import { bigint, configure, extension, references, richTypes, Uuid, uuid } from "sockpack";
import { map } from "sockpack/codec";

export class Money {
  cents = 5;
}

class Tagged {
  constructor(tags) {
    this.tags = tags;
  }
}

const usual = [uuid(), map(), extension({ type: 10, class: Money, fields: ["cents"] })];
/** Written for `maps: "Map"`, as an app with that option would. */
const tagged = extension({
  type: 11,
  class: Tagged,
  serialize: ({ tags }) => ({ tags }),
  deserialize: (data) => new Tagged(data.get("tags")),
});

export const PRESETS = {
  usual: { extensions: usual },
  rich: { extensions: richTypes(), binary: "Uint8Array", wire: "compact" },
  maps: { extensions: [tagged], maps: "Map", int64: "bigint", undefinedAsNil: true },
  lossy: { rawStrings: true, int64: "string", floats: "float32", sortKeys: true, wire: "notepack" },
  json: { values: "json", extensions: [bigint(), uuid()] },
  dropIn: { values: "json" },
  graphs: { extensions: [references(), ...richTypes()], wire: "adaptive" },
  graphsOfMaps: { extensions: [references()], maps: "Map" },
  limited: { maxStrLength: 100, maxArrayLength: 20 },
};

export const parserOf = (preset) => configure(PRESETS[preset]);
export const parser = parserOf("usual");

/** Values that only a server's own code can make. */
export const SAMPLES = [
  { text: "hi" },
  { at: new Date(5), file: Buffer.of(0, 255), now: 1.79e12, ratio: 0.1, unset: undefined },
  [5n, 2n ** 60n, Number.NaN, Float32Array.of(1)],
  {
    map: new Map([
      ["b", 1],
      [2, { c: 3 }],
    ]),
    set: new Set(["secret"]),
    error: new RangeError("no"),
  },
  [
    Object.assign(new Money(), { note: "not a field" }),
    new Tagged(["a"]),
    { toJSON: () => "mine" },
  ],
];

export const typed = {
  id: Uuid.parse("f81d4fae-7dec-11d0-a765-00a0c91e6bf6"),
  at: new Date(1e12 + 1),
  map: new Map([[1, "one"]]),
  serial: 2n ** 63n,
  file: Buffer.of(0, 255),
  price: new Money(),
};
