// Everything listed here is promised for good. Lists may grow; nothing may leave them.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { Server } from "socket.io";
import { configure, Timestamp, Uuid } from "sockpack";
import { createCodec, Reader, Writer } from "sockpack/codec";
import { accelerate } from "sockpack/server";
import { expect, test } from "vitest";

const require = createRequire(import.meta.url);
const list = (names) => names.split(/\s+/).sort();
const TYPES =
  "DecodeError EncodeError Ext Timestamp Uuid bigint error extension map references regExp richTypes set temporal timestamp typedArrays undefinedValue url uuid";
const EXPORTS = {
  parser: `configure default deltas Decoder Encoder PacketType protocol ${TYPES}`,
  codec: `createCodec decode encode Reader Writer ${TYPES}`,
  stream: "decodeArrayStream decodeAsync decodeStream DecoderStream EncoderStream",
  ws: "broadcast channel ChannelError deltas",
  server: "accelerate acceptJsonClients serveAdaptive shareBroadcastFrames validateEvents",
  cluster: "redisParser withCodec",
  inspect: "inspect readConnection",
};
const OPTIONS = `binary context copyBinary extensions floats int64 integersAsFloats maps maxArrayLength maxBinLength
  maxDepth maxExtLength maxMapLength maxStrLength oldSpec rawStrings sortKeys undefinedAsNil unknownExtensions values`;
const CODES = {
  EncodeErrorCode:
    "BIGINT_RANGE CALLBACK_FAILED CIRCULAR EXTENSION_FAILED INVALID_EXTENSION INVALID_KEY MAX_DEPTH MAX_LENGTH OUT_OF_RANGE UNSUPPORTED_BLOB WRONG_TYPE",
  DecodeErrorCode: `BUFFER_FULL ENGINE_LIMIT EXTENSION_FAILED INVALID_DELTA INVALID_EXTENSION INVALID_FORMAT INVALID_INPUT INVALID_KEY INVALID_PACKET INVALID_RECORD
    MAX_ARGUMENTS MAX_DEPTH MAX_LENGTH NO_ANSWER OUT_OF_RANGE TEXT_FRAME TRAILING_BYTES TRUNCATED UNKNOWN_EXTENSION UNKNOWN_SLOT WRONG_TYPE`,
  ChannelErrorCode: "BUFFER_FULL CLOSED INVALID_MESSAGE SOCKET_ERROR TEXT_FRAME",
};

test.each(Object.entries(EXPORTS))("the exports of %s, in both formats", async (entry, names) => {
  const targets = require("../../package.json").exports[entry === "parser" ? "." : `./${entry}`];
  const esm = await import(/* @vite-ignore */ `../../${targets.import.default}`);
  for (const module of [require(`../../${targets.require.default}`), esm]) {
    expect(Object.keys(module).sort()).toEqual(list(names));
  }
});

test("the entry points", () => {
  const paths = Object.keys(EXPORTS).map((entry) => (entry === "parser" ? "." : `./${entry}`));
  expect(Object.keys(require("../../package.json").exports)).toEqual([
    ...paths,
    "./dist/sockpack.esm.min.js",
    "./dist/sockpack.min.js",
    "./package.json",
  ]);
});

test("an install from git builds the package", () => {
  const advice = "npm pack has failed half way: run `npm run postpack`";
  expect(require("../../package.json").scripts.prepare, advice).toBe("npm run build");
});

test("the members of public objects", () => {
  expect(Object.keys(configure()).sort()).toEqual(list("protocol Encoder Decoder codec"));
  expect(Object.keys(createCodec()).sort()).toEqual(list("encode decode decodeAll"));
  for (const [holder, names] of [
    [Uuid, "parse random"],
    [Uuid.prototype, "bytes equals toJSON toString"],
    [Timestamp, "fromDate"],
    [Timestamp.prototype, "toDate toJSON"],
    [
      Writer.prototype,
      "arrayHeader bin bool ext finish float32 float64 int mapHeader nil size str timestamp value",
    ],
    [
      Reader.prototype,
      "arrayHeader bin bool ext float header int mapHeader nil offset payload peek skip str timestamp value",
    ],
  ]) {
    expect(Object.getOwnPropertyNames(holder)).toEqual(expect.arrayContaining(list(names)));
  }
});

test("the options are taken, and are in the manual", () => {
  const manual = readFileSync("docs/api.md", "utf8");
  for (const name of list(OPTIONS)) createCodec({ [name]: undefined });
  for (const name of list(`${OPTIONS} wire upstream jsonServers maxArguments onError`)) {
    configure({ [name]: undefined });
    expect(manual).toContain(`\`${name}\``);
  }
});

test("the options and the result of accelerate", () => {
  const manual = readFileSync("docs/accelerate.md", "utf8");
  const names = list("deltas jsonClients latest maxBufferedBytes maxDelay maxHistoryBytes onError");
  const result = accelerate(
    new Server(),
    Object.fromEntries(names.map((name) => [name, undefined])),
  );
  expect(Object.keys(result).sort()).toEqual(list("formatOf stats status"));
  for (const name of names) expect(manual).toContain(`\`${name}\``);
});

test.each(Object.entries(CODES))("%s, with each code in the manual", (type, codes) => {
  const declarations = ["codec/wire/fault", "ws/errors"]
    .map((file) => readFileSync(`dist/esm/${file}.d.ts`, "utf8"))
    .join("");
  const [, union] = declarations.match(new RegExp(`type ${type} =([^;]+)`));
  expect(union.match(/\w+/g).sort()).toEqual(list(codes));
  for (const code of list(codes))
    expect(readFileSync("docs/errors-and-limits.md", "utf8")).toContain(`\`${code}\``);
});

test("the ESM and CommonJS copies know each other's values, extensions and errors", async () => {
  const copies = [require("sockpack/codec"), await import("sockpack/codec")];
  expect(copies[0].Uuid).not.toBe(copies[1].Uuid);
  for (const [one, other] of [copies, copies.toReversed()]) {
    const values = [
      other.Uuid.random(),
      new other.Timestamp(1, 1),
      new other.Ext(9, new Uint8Array(1)),
    ];
    for (const source of copies) {
      const codec = one.createCodec({ extensions: [source.uuid(), source.timestamp()] });
      const [id, time, ext] = codec.decode(codec.encode(values));
      expect([
        id instanceof other.Uuid,
        values[0].equals(id),
        time instanceof other.Timestamp,
        ext instanceof other.Ext,
      ]).toEqual([true, true, true, true]);
      expect(() => codec.decode(Buffer.of(0xd4, 2, 0))).toThrow(
        expect.objectContaining({ code: "INVALID_EXTENSION" }),
      );
      expect(() => codec.decode(Buffer.of(0xc1))).toThrow(other.DecodeError);
      expect(() => codec.encode(2n ** 70n)).toThrow(other.EncodeError);
      expect(new other.Reader(codec.encode(values[0]), { codec }).value()).toEqual(
        expect.any(other.Uuid),
      );
    }
    expect(one.decode(one.encode({ sockpackBrand: "Uuid" }))).not.toBeInstanceOf(one.Uuid);
  }
});
