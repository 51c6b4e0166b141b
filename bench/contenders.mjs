// Each contender turns a packet into the bytes on the wire and back.
import { MsgPackDecoderFast, MsgPackEncoder } from "@jsonjoy.com/json-pack/lib/msgpack/index.js";
import * as msgpack from "@msgpack/msgpack";
import { addExtension, isNativeAccelerationEnabled, Packr } from "msgpackr";
import legacy from "socket.io-msgpack-parser";
import * as json from "socket.io-parser";
import { configure, extension, references, Uuid, uuid } from "sockpack";
import { adaptiveServer } from "../test/support/adaptive-link.mjs";
import { Money } from "./workloads/typed.mjs";

/** Its decoder makes the checks of a server's, unless `isClient`. */
function fromParser({ Encoder, Decoder }, isClient = false) {
  const encoder = new Encoder();
  const decoder = new Decoder();
  if (isClient) encoder.encode({ type: 0, nsp: "/" });
  let decoded;
  decoder.on("decoded", (packet) => {
    decoded = packet;
  });
  return {
    encode: (packet) => encoder.encode(packet),
    decode(frames) {
      for (const frame of frames) decoder.add(frame);
      return decoded;
    },
  };
}

function msgpackr(useRecords = false, structuredClone = false) {
  if (!isNativeAccelerationEnabled) throw new Error("msgpackr's native addon did not load");
  const packr = new Packr({ useRecords, structuredClone });
  return { encode: (packet) => [packr.pack(packet)], decode: (frames) => packr.unpack(frames[0]) };
}

const toParts = (money) => [money.cents, money.currency];
const fromParts = (parts) => new Money(parts[0], parts[1]);

const symbols = extension({
  type: 1,
  test: (value) => typeof value === "symbol",
  serialize: (symbol) => symbol.description,
  deserialize: Symbol.for,
});

/** Contenders that differ from the default by one option. */
export const OPTIONS = {
  '`values: "json"`': { values: "json" },
  "`sortKeys`": { sortKeys: true },
  '`floats: "auto"`': { floats: "auto" },
  '`maps: "Map"`': { maps: "Map" },
  "a `test` extension": { extensions: [symbols] },
};

export const contenders = {
  sockpack: () => fromParser(configure()),
  "sockpack compact": () => fromParser(configure({ wire: "compact" })),
  "sockpack adaptive": () => adaptiveServer(configure({ wire: "adaptive" }))(),
  "sockpack strings": () => adaptiveServer(configure({ wire: "adaptive" }), { strings: true })(),
  ...Object.fromEntries(
    Object.entries(OPTIONS).map(([name, options]) => [name, () => fromParser(configure(options))]),
  ),
  "sockpack, ten extensions"() {
    const unused = (_, type) => extension({ type, class: class {}, fields: [] });
    return fromParser(configure({ extensions: Array.from({ length: 10 }, unused) }));
  },
  "sockpack references": () => fromParser(configure({ extensions: [references()] }), true),
  "sockpack references, compact": () =>
    fromParser(configure({ wire: "compact", extensions: [references()] }), true),
  "sockpack references, on a server": () => fromParser(configure({ extensions: [references()] })),
  "sockpack typed"() {
    const money = extension({ type: 10, class: Money, serialize: toParts, deserialize: fromParts });
    return fromParser(configure({ extensions: [uuid(), money] }));
  },
  JSON() {
    const { encode, decode } = fromParser(json);
    // A text frame pays for its UTF-8 conversion in the transport, so that is counted here.
    return {
      encode(packet) {
        const frames = encode(packet);
        frames[0] = Buffer.from(frames[0]);
        return frames;
      },
      decode: (frames) =>
        decode(frames.length === 1 ? [frames[0].toString()] : frames.with(0, frames[0].toString())),
    };
  },
  "socket.io-msgpack-parser": () => fromParser(legacy),
  "@msgpack/msgpack"() {
    const [encoder, decoder] = [new msgpack.Encoder(), new msgpack.Decoder()];
    return {
      encode: (packet) => [encoder.encode(packet)],
      decode: (frames) => decoder.decode(frames[0]),
    };
  },
  "json-pack"() {
    const [encoder, decoder] = [new MsgPackEncoder(), new MsgPackDecoderFast()];
    return {
      encode: (packet) => [encoder.encode(packet)],
      decode: (frames) => decoder.decode(frames[0]),
    };
  },
  msgpackr,
  "msgpackr records": () => msgpackr(true),
  // Without its records, msgpackr 2.1 cannot read a cycle through an object.
  "msgpackr clone": () => msgpackr(true, true),
  "msgpackr typed"() {
    // A class that only holds its bytes is the cheapest UUID for msgpackr: no conversion is charged.
    class HeldUuid {
      constructor(bytes) {
        this.bytes = bytes;
      }
    }
    addExtension({
      Class: HeldUuid,
      type: 2,
      pack: (id) => id.bytes,
      unpack: (bytes) => new HeldUuid(bytes),
    });
    addExtension({ Class: Money, type: 10, write: toParts, read: fromParts });
    const adapt = (value) => {
      if (value instanceof Uuid) return new HeldUuid(value.bytes);
      if (Array.isArray(value)) return value.map(adapt);
      if (value?.constructor !== Object) return value;
      return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, adapt(item)]));
    };
    return { ...msgpackr(), adapt };
  },
};
