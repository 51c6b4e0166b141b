import { once } from "node:events";
import { readFileSync } from "node:fs";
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
import { decode } from "sockpack/codec";
import { channel, deltas } from "sockpack/ws";
import { Temporal } from "temporal-polyfill";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { door } from "../compression/door.mjs";
import { adaptiveClient, adaptiveServer } from "../support/adaptive-link.mjs";
import { bytes, hex } from "../support/bytes.js";
import { Money, money } from "../support/money.js";
import { frameOf, readFrame } from "../support/packets.js";
import { referenceClient, referenceServer } from "../support/reference-deltas.mjs";
import { collect } from "../support/sockets.js";

// Released bytes must decode for good: vectors are added, and never changed.
const vectors = JSON.parse(readFileSync("docs/vectors.json", "utf8"));

const fields = (layout) =>
  extension({ type: 10, class: Money, fields: ["cents", "currency"], layout });
const EXTENSIONS = {
  uuid: uuid(),
  timestamp: timestamp(),
  richTypes: richTypes(),
  references: references(),
  temporal: temporal({ Temporal }),
  "value form": money,
  "fields map": fields("map"),
  "fields array": fields("array"),
};
const NOTATION = {
  $bigint: BigInt,
  $bin: (text) => new Uint8Array(bytes(text)),
  $date: (time) => new Date(time),
  $error: ([name, message]) => new globalThis[name](message),
  $ext: ([type, text]) => new Ext(type, new Uint8Array(bytes(text))),
  $map: (pairs) => new Map(pairs),
  $money: (parts) => new Money(...parts),
  $regExp: (parts) => new RegExp(...parts),
  $set: (items) => new Set(items),
  $temporal: ([kind, text]) => Temporal[kind].from(text),
  $timestamp: (parts) => new Timestamp(...parts),
  $uint16Array: (items) => Uint16Array.from(items),
  $undefined: () => undefined,
  $url: (text) => new URL(text),
  $uuid: Uuid.parse,
};

function revive(value) {
  if (Array.isArray(value)) return value.map(revive);
  if (typeof value !== "object" || value === null) return value;
  const entries = Object.entries(value).map(([key, item]) => [key, revive(item)]);
  return NOTATION[entries[0]?.[0]]
    ? NOTATION[entries[0][0]](entries[0][1])
    : Object.fromEntries(entries);
}

/** Puts the very object that each `$ref` names in its place. */
function link(top, value = top) {
  for (const [key, item] of Object.entries(value ?? {})) {
    if (item?.$ref) value[key] = item.$ref.reduce((inner, step) => inner[step], top);
    else if (Array.isArray(item) || item?.constructor === Object) link(top, item);
  }
  return top;
}

const parserFor = ({ wire, extensions = [], options }) =>
  configure({
    wire,
    binary: "Uint8Array",
    extensions: extensions.flatMap((name) => EXTENSIONS[name]),
    ...options,
  });

test.each(vectors.values)("value: $name", (vector) => {
  const { encode, decode } = parserFor(vector).codec;
  const value = link(revive(vector.value));
  expect(decode(bytes(vector.hex))).toStrictEqual(value);
  // The second shows what equality cannot: which objects are the same, and a Temporal value's fields.
  for (const each of [value, decode(bytes(vector.hex))]) expect(hex(encode(each))).toBe(vector.hex);
});

test.each(vectors.packets)("$wire packet: $name", (vector) => {
  const packet = revive(vector.packet);
  expect(readFrame(parserFor({ ...vector, wire: "standard" }), bytes(vector.hex))).toStrictEqual(
    packet,
  );
  if (!vector.readOnly) expect(hex(frameOf(parserFor(vector), packet))).toBe(vector.hex);
});

test.each(vectors.conversations)("conversation: $name", (vector) => {
  const parser = parserFor({ ...vector, wire: "adaptive" });
  const packets = vector.frames.map(({ packet }) => revive(packet));
  const client = adaptiveClient(parser);
  expect(vector.frames.map((frame) => client.decode([bytes(frame.hex)]))).toStrictEqual(packets);
  if (vector.readOnly) return;
  const link = adaptiveServer(parser, { strings: vector.strings })();
  expect(packets.flatMap(link.encode).map(hex)).toEqual(vector.frames.map((frame) => frame.hex));
});

// A writer of deltas may choose other bytes, so these bind only readers.
test.each(vectors.deltas)("deltas of version 3: $name", ({ frames }) => {
  const packets = frames.map(({ packet }) => revive(packet));
  for (const rebuild of [(frame) => frame, referenceClient()]) {
    const client = adaptiveClient(parserFor({ wire: "adaptive" }));
    expect(frames.map((frame) => client.decode([rebuild(bytes(frame.hex))]))).toStrictEqual(
      packets,
    );
  }
});

test.each(vectors.codedDeltas)("deltas of version 4: $name", ({ frames }) => {
  const parser = parserFor({ wire: "adaptive" });
  const [client, plain, rebuild] = [
    adaptiveClient(parser),
    adaptiveClient(parser),
    referenceClient(),
  ];
  for (const { hex: delta, frame } of frames) {
    const packet = plain.decode([bytes(frame)]);
    expect(packet.type).toBe(2);
    expect(client.decode([bytes(delta)])).toStrictEqual(packet);
    expect(hex(rebuild(bytes(delta)))).toBe(frame);
  }
});

test.each(vectors.upstreamDeltas)("deltas from a client: $name", ({ frames }) => {
  for (const read of [door.decompressor(true), referenceServer()])
    expect(frames.map((each) => hex(read(bytes(each.hex)) ?? bytes(each.hex)))).toEqual(
      frames.map(({ frame }) => frame),
    );
});

test.each(vectors.channelDeltas)("a compressed channel: $name", async ({ from, messages }) => {
  const values = messages.filter((each) => "value" in each).map(({ value }) => revive(value));
  const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
  await once(server, "listening");
  const client = new WebSocket(`ws://127.0.0.1:${server.address().port}`);
  onTestFinished(() => server.close(client.terminate()));
  const [[accepted]] = await Promise.all([once(server, "connection"), once(client, "open")]);
  const [writer, reader] = from === "client" ? [client, accepted] : [accepted, client];
  const seen = collect(channel(reader, { compression: deltas() }), "message");
  for (const message of messages) writer.send(bytes(message.hex));
  await expect.poll(() => seen).toStrictEqual(values);

  // By the table in "Compressed channels".
  const rebuild = from === "client" ? referenceServer() : referenceClient();
  let hadDelta = false;
  const frames = messages.flatMap((each) => {
    const message = bytes(each.hex);
    const [first] = message;
    if (each.hex === "c180") return [];
    hadDelta ||= first === 0xc1;
    if (first === 0xc1) return [rebuild(message.subarray(1))];
    const isDelta = hadDelta && message.length > 1 && (first < 0x80 || first >= 0xe0);
    return [isDelta ? rebuild(message) : message];
  });
  expect(frames.map((frame) => decode(frame))).toStrictEqual(values);
});
