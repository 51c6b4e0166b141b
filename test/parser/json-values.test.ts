// `values: "json"`: handlers get what socket.io-parser would have given them.
import { createServer } from "node:http";
import { reactive, ref } from "@vue/reactivity";
import axios from "axios";
import { ObjectId } from "bson";
import dayjs from "dayjs";
import Decimal from "decimal.js";
import fc from "fast-check";
import { observable } from "mobx";
import mongoose from "mongoose";
import legacy from "socket.io-msgpack-parser";
import * as jsonParser from "socket.io-parser";
import typed, { configure, DecodeError, Ext, richTypes, Uuid, uuid } from "sockpack";
import { createCodec } from "sockpack/codec";
import { describe, expect, onTestFinished, test } from "vitest";
import { inputs } from "../safety/fuzz-inputs.mjs";
import { plainValue, seeded } from "../support/arbitraries.js";
import { thrownBy } from "../support/bytes.js";
import { Box, box, Money } from "../support/money.js";
import { event, frameOf, readFrame } from "../support/packets.js";
import { connect, dial, listen, next, serve } from "../support/sockets.js";

const json = configure({ values: "json" });

/** What the default parser delivers, or "throws". */
function byDefaultParser(packet) {
  let delivered = "throws";
  const decoder = new jsonParser.Decoder({ maxAttachments: 1e3 }).on(
    "decoded",
    (decoded) => (delivered = decoded),
  );
  try {
    for (const frame of new jsonParser.Encoder().encode(packet)) {
      decoder.add(
        typeof frame === "string"
          ? frame
          : Buffer.from(frame.buffer, frame.byteOffset, frame.byteLength),
      );
    }
  } catch {}
  return delivered;
}

function through(writer, reader, packet) {
  let frame = null;
  try {
    frame = frameOf(writer, packet);
  } catch (error) {
    expect(error.name).toBe("EncodeError");
    return "throws";
  }
  return readFrame(reader, frame);
}

const text = fc.string({ unit: "grapheme" });
const { value: anyValue } = fc.letrec((tie) => {
  const entries = fc.dictionary(
    fc.oneof(text, fc.constantFrom("a", "1", "name", "constructor")),
    tie("value"),
    { maxKeys: 4 },
  );
  const holder = (make) => entries.map((fields) => Object.assign(make(), fields));
  return {
    value: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(
        fc.double(),
        fc.integer(),
        fc.boolean(),
        text,
        fc.date(),
        fc.constantFrom(
          null,
          undefined,
          -0,
          Number.NaN,
          Infinity,
          2 ** 60,
          Symbol(),
          () => {},
          /a/,
          new URL("http://a/"),
          Uuid.random(),
        ),
        fc.constantFrom(
          Object(1),
          Object("s"),
          Object(false),
          Object(Symbol()),
          new WeakMap(),
          Promise.resolve(),
        ),
      ),
      fc.array(tie("value"), { maxLength: 4 }),
      fc.sparseArray(tie("value"), { maxLength: 4 }),
      fc.array(fc.tuple(fc.double(), fc.double()), { maxLength: 3 }),
      entries,
      holder(() => new Money(1, "EUR")),
      holder(() => new TypeError("hidden")),
      holder(() => new Map([["hidden", 1]])),
      holder(() => new Set(["hidden"])),
      holder(() => Object.create({ inherited: 1 })),
      fc
        .tuple(tie("value"), fc.constantFrom(Object, Array, Error, Map, Date, Function))
        .map(([result, Kind]) =>
          Object.defineProperty(new Kind(), "toJSON", {
            value: (key) => (key === "a" ? [key] : result),
          }),
        ),
      tie("value").map((inner) => (inner === null ? 1n : inner)),
    ),
  };
});

describe.each([{}, { wire: "compact" }, { wire: "notepack", floats: "auto" }])(
  "with %j",
  (options) => {
    const writer = configure({ values: "json", ...options });

    test("any JavaScript value arrives as with the default parser, whatever the reader's values", () => {
      const holds = (value) => {
        const packet = event("e", value, { again: value });
        const expected = byDefaultParser(packet);
        for (const reader of [json, typed]) {
          // As text too, since a key named `constructor` misleads a strict comparison.
          const actual = through(writer, reader, packet);
          expect(actual).toEqual(expected);
          expect(JSON.stringify(actual)).toBe(JSON.stringify(expected));
        }
      };
      fc.assert(fc.property(anyValue, holds), seeded(2000));
    });

    test("what a typed peer sends arrives as if it had used the default parser", () => {
      const peer = configure(options);
      const holds = (value) => {
        expect(through(peer, json, event("e", value))).toEqual(byDefaultParser(event("e", value)));
      };
      fc.assert(
        fc.property(fc.oneof(plainValue, fc.array(fc.tuple(fc.double(), fc.double()))), holds),
        seeded(1000),
      );
    });
  },
);

test("any frame that is accepted holds only what the default parser could deliver", () => {
  const { next } = inputs(3);
  function expectJson(value) {
    if (Buffer.isBuffer(value)) return expect(value.buffer.byteLength).toBe(value.length);
    if (typeof value !== "object" || value === null)
      return expect(JSON.parse(JSON.stringify(value))).toBe(value);
    expect([Array.prototype, Object.prototype]).toContain(Object.getPrototypeOf(value));
    Object.values(value).forEach(expectJson);
  }
  let accepted = 0;
  for (let done = 0; done < 30_000; done++) {
    let packet = null;
    try {
      packet = readFrame(json, next());
    } catch (error) {
      expect(error).toBeInstanceOf(DecodeError);
      continue;
    }
    expectJson(packet);
    accepted++;
  }
  expect(accepted).toBeGreaterThan(2000);
});

test("what JSON lacks is turned into its values, or refused", () => {
  const sent = event("e", 2n ** 60n, new Date(5), [Number.NaN, -0], { a: -Infinity });
  expect(through(typed, json, sent)).toStrictEqual(
    event("e", 2 ** 60, "1970-01-01T00:00:00.005Z", [null, 0], { a: null }),
  );
  expect(thrownBy(() => through(typed, json, event("e", new Ext(5, Buffer.of(1))))).code).toBe(
    "UNKNOWN_EXTENSION",
  );
  expect(thrownBy(() => frameOf(json, event("e", { id: 1n })))).toMatchObject({
    code: "WRONG_TYPE",
    path: "data[1].id",
  });
  const fromLegacy = event("e", { unset: undefined, at: new Date(5), list: [undefined] });
  expect(through(legacy, json, fromLegacy)).toStrictEqual(byDefaultParser(fromLegacy));
});

test("each binary has an aligned buffer of its own, which can be transferred", () => {
  const floats = Float64Array.of(1.5, 2.5);
  const [, first, second] = through(json, json, event("e", floats, Buffer.of(1))).data;
  expect(new Float64Array(first.buffer)).toEqual(floats);
  structuredClone(first.buffer, { transfer: [first.buffer] });
  expect([first.length, second]).toEqual([0, Buffer.of(1)]);
});

describe("binary outside events and acks, where the default parser has no attachments", () => {
  const binaries = {
    buffer: Buffer.of(1, 2),
    nested: [{ view: Uint8Array.of(3), floats: Float32Array.of(0.5, Number.NaN) }],
    opaque: [new ArrayBuffer(2), new DataView(new ArrayBuffer(2)), new Blob(["a"])],
  };

  test("arrives in auth and in a refusal's data as with the default parser", async () => {
    const seen = [];
    for (const parser of [undefined, json]) {
      const { io, url } = await serve({ parser });
      let auth = null;
      io.use((socket, done) => {
        ({ auth } = socket.handshake);
        done(Object.assign(new Error("no"), { data: binaries }));
      });
      const { data } = await next(dial(url, { parser, auth: binaries }), "connect_error");
      seen.push({ auth, data });
    }
    expect(seen[1]).toStrictEqual(seen[0]);
  });

  test.each([0, 4])("in a packet of type %d, whichever end has JSON values", (type) => {
    const packet = { type, nsp: "/", data: { data: [Buffer.of(1, 2)] } };
    const rich = configure({ values: "json", extensions: richTypes() });
    for (const [writer, reader] of [
      [typed, json],
      [json, typed],
      [rich, typed],
    ]) {
      expect(through(writer, reader, packet)).toStrictEqual(byDefaultParser(packet));
    }
    expect(through(json, json, event("e", Buffer.of(1)))).toStrictEqual(event("e", Buffer.of(1)));
  });

  test("a registered type keeps its own", () => {
    const parser = configure({ values: "json", extensions: [box] });
    const [boxed, after] = [new Box(Buffer.of(1)), Buffer.of(2)];
    const { data } = through(parser, parser, { type: 0, nsp: "/", data: { boxed, after } });
    expect(data).toStrictEqual({ boxed, after: after.toJSON() });
  });

  test.each([{ maxArrayLength: 2 }, { maxDepth: 2 }, { maxMapLength: 1 }, { maxStrLength: 5 }])(
    "a bin whose JSON form could not be sent on under %j is refused",
    (limit) => {
      const packet = { type: 0, nsp: "/", data: { a: Buffer.of(1, 2, 3) } };
      const reader = configure({ values: "json", ...limit });
      expect(thrownBy(() => through(typed, reader, packet)).code).toMatch(/^MAX_/);
    },
  );
});

test("registered types still apply, one at a time", () => {
  const some = configure({ values: "json", extensions: [uuid()] });
  const id = Uuid.random();
  expect(through(some, some, event("e", id, new Set([1]))).data).toStrictEqual(["e", id, {}]);
  const all = createCodec({ values: "json", extensions: richTypes() });
  expect(all.decode(all.encode(new Set([1n, new Date(0)])))).toEqual(
    new Set([1n, new Date(0).toJSON()]),
  );
});

test.each([
  { int64: "bigint" },
  { int64: "auto" },
  { maps: "Map" },
  { copyBinary: false },
  { undefinedAsNil: true },
  { oldSpec: true },
  { rawStrings: true },
  { unknownExtensions: "keep" },
  { floats: "float32" },
])("%j is refused by name", (options) => {
  for (const create of [configure, createCodec]) {
    expect(() => create({ values: "json", ...options })).toThrow(
      `Option ${Object.keys(options)[0]} contradicts`,
    );
  }
});

describe("real libraries' objects", () => {
  async function axiosError() {
    const { http, url } = await listen(
      createServer((_, response) => response.writeHead(500).end("no")),
    );
    onTestFinished(() => void http.close());
    return axios.get(url, { proxy: false }).catch((error) => error);
  }
  const User = mongoose.model(
    "User",
    new mongoose.Schema(
      {
        name: String,
        password: String,
        born: Date,
        tags: [String],
        scores: { type: Map, of: Number },
        pets: [{ kind: String }],
      },
      { toJSON: { transform: (_, { password, ...shown }) => shown } },
    ),
  );
  const user = new User({
    name: "a",
    password: "hidden",
    born: new Date(5),
    tags: ["x"],
    scores: { chess: 1 },
    pets: [{ kind: "cat" }],
  });
  const state = { list: [1, { a: 2 }], map: new Map([["a", 1]]), set: new Set([1]) };

  test.each([
    ["an axios error", axiosError],
    ["a Mongoose document and its parts", () => [user, user.tags, user.scores, user.pets]],
    ["decimals, ids and days", () => [new Decimal("0.1"), new ObjectId(), dayjs(5)]],
    ["a Vue store", () => [reactive(state), ref(1).value]],
    ["a MobX store", () => observable(state)],
  ])("%s arrives as with the default parser, on a live server", async (_, make) => {
    const value = await make();
    const echoes = [];
    for (const parser of [undefined, json]) {
      const { client, socket } = await connect(await serve({ parser }), { parser });
      socket.on("get", (ack) => ack(value));
      echoes.push(await client.emitWithAck("get"));
    }
    expect(echoes[1]).toStrictEqual(echoes[0]);
  });

  test.each([[[]], [richTypes()]])(
    "an axios error is its toJSON under the default values too %#",
    async (extensions) => {
      const { encode, decode } = createCodec({ extensions });
      const error = await axiosError();
      expect(decode(encode(error))).toMatchObject({
        name: "AxiosError",
        status: 500,
        config: { method: "get" },
      });
      expect(Buffer.from(encode(user)).includes("hidden")).toBe(false);
    },
  );
});
