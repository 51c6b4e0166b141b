import { randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import legacy from "socket.io-msgpack-parser";
import { configure, Ext, references, richTypes, Uuid, uuid } from "sockpack";
import { encode } from "sockpack/codec";
import { accelerate } from "sockpack/server";
import { describe, expect, test } from "vitest";
import { SIMULATIONS, traceOf } from "../../../bench/workloads/lifelike/index.mjs";
import { ifLong } from "../../support/size.js";
import { connect, serve } from "../../support/sockets.js";
import { run } from "../../support/tools.js";
import { record, TRANSPORTS } from "../recording.js";
import { BIN, command, harOf, linesOf, pollOf, webSocketOf } from "./captures.js";

const estimate = (input) => command(["estimate"], input);
const figuresOf = async (input) =>
  JSON.parse((await command(["estimate", "--json"], input)).stdout);
const proseOf = async (input) => (await estimate(input)).stdout.replaceAll("\n", " ");
const many = (length, make) => Array.from({ length }, (_, index) => make(index));
const textsOf = (events) => events.map((items) => `42${JSON.stringify(items)}`);
const adaptive = { parser: configure({ wire: "adaptive", extensions: [uuid()] }) };

/** What a client of a live server reads from TCP for these events, and a HAR of its connection. */
async function live(events, options = {}) {
  const server = await serve(options);
  if (options === adaptive) accelerate(server.io);
  const { client, socket } = await connect(server, { ...options, transports: ["websocket"] });
  const { ws } = client.io.engine.transport;
  const frames = [];
  ws.on("message", (data, isBinary) => frames.push(isBinary ? Buffer.from(data) : String(data)));
  const before = ws._socket.bytesRead;
  let due = events.length;
  await new Promise((resolve) => {
    client.onAny(() => --due === 0 && resolve());
    for (const items of events) socket.emit(...items);
  });
  // The estimate leaves out pings, of 3 bytes each.
  const pings = frames.filter((frame) => frame === "2").length;
  return { bytes: ws._socket.bytesRead - before - 3 * pings, har: harOf(webSocketOf(frames)) };
}

const cursors = many(200, (x) => ["cursor", { user: 7, x, y: 20, label: "the same text" }]);
const TRAFFIC = {
  ...Object.fromEntries(
    ["drawing", "game", ...ifLong("order book", "dashboard")].map((name) => [
      name,
      traceOf(SIMULATIONS[name](5), 300),
    ]),
  ),
  ...Object.fromEntries(ifLong(["a long capture", traceOf(SIMULATIONS.drawing(6), 5000)])),
  "one message, again and again": many(300, () => ["status", "all is well"]),
  "binary of every header size": many(40, (index) => [
    index % 3,
    { name: "é", parts: [randomBytes([0, 50, 2000, 70_000][index % 4]), Buffer.alloc(300)] },
  ]),
};

test.each(Object.entries(TRAFFIC))("the totals are a live server's: %s", async (_, events) => {
  const json = await live(events);
  const deflate = await live(events, { perMessageDeflate: true });
  const ours = await live(events, adaptive);
  for (const input of [json.har, ours.har, linesOf(events)]) {
    const { total } = await figuresOf(input);
    expect(total.json).toBe(json.bytes);
    expect(total.sockpack).toBe(ours.bytes);
    expect(Math.abs(total.deflate / deflate.bytes - 1)).toBeLessThan(0.02);
  }
});

test.each(TRANSPORTS)("both directions are a live connection's over %s", async (transport) => {
  const events = [...TRAFFIC.game.slice(0, 60), ["file", Buffer.alloc(300, "é")]];
  const json = await record("JSON", transport, events);
  const ours = await record("adaptive", transport, events);
  const upstream = await record("deltas both ways", transport, events);
  // Polling cuts each set-up's packets into bodies a little differently.
  const near = (bytes) =>
    transport === "polling"
      ? expect.toSatisfy((size) => Math.abs(size / bytes - 1) < 0.02, String(bytes))
      : bytes;
  for (const { har } of [json, ours, upstream]) {
    const { total, sent } = await figuresOf(har);
    expect(total).toMatchObject({
      json: near(json.bytes.received),
      sockpack: near(ours.bytes.received),
    });
    expect(sent.total).toMatchObject({
      json: near(json.bytes.sent),
      sockpack: near(ours.bytes.sent),
      upstream: near(upstream.bytes.sent),
    });
  }
  expect(await proseOf(json.har)).toMatch(/What the clients sent.*\+ upstream.*With upstream/);
});

test("only an answer to a poll is gzipped, from 1,024 bytes on", async () => {
  const body = (length) => `42["${"a".repeat(length - 6)}"]`;
  const polls = [pollOf(body(1023)), pollOf(body(1024)), pollOf(body(2000), "sent")];
  const { total, sent } = await figuresOf(harOf(...polls));
  expect([total.json, sent.total.json]).toEqual([1023 + gzipSync(body(1024)).length, 2000]);
});

describe("a part of a capture", () => {
  const open = (upgrades = ["websocket"]) => pollOf(`0${JSON.stringify({ sid: "s", upgrades })}`);
  const [first, noop] = [pollOf('42["a"]'), pollOf("6")];
  const bySafari = (...entries) =>
    JSON.stringify({ log: { creator: { name: "WebKit Web Inspector" }, entries } });
  const url = "ws://localhost/socket.io/?EIO=4&sid=s";
  const upgraded = webSocketOf(["3probe", '42["a"]'], { url });
  const unsaved = { ...first, response: { status: 200 } };
  const LACKS = "lacks the WebSocket that 1 connection moved to; export the HAR from Chrome";

  test.each([
    ["Safari's", bySafari(open(), first), 1, [LACKS]],
    ["one that ends with an upgrade", harOf(open(), first, noop), 1, [LACKS]],
    [
      "one that also lacks a body",
      harOf(open(), first, unsaved, noop),
      1,
      ["was not saved", LACKS],
    ],
    [
      "one with an empty WebSocket",
      harOf(open(), first, noop, { request: { url } }),
      1,
      ["were not saved"],
    ],
    ["one without its polling", harOf(upgraded), 0, ["start of 1 connection is not recorded"]],
    [
      "one that begins late on a WebSocket",
      harOf(webSocketOf(['42["a"]'])),
      0,
      ["start of 1 connection is not recorded"],
    ],
    ["one that was closed", harOf(open(), first, pollOf("1", "sent"), noop), 0, ["only polling"]],
    ["one that cannot upgrade", bySafari(open([]), first), 0, ["only polling"]],
    ["a whole one", harOf(open(), first, noop, upgraded), 0, []],
  ])("is told apart: %s", async (_, har, exit, notes) => {
    const { stdout, status } = await estimate(har);
    const prose = stdout.replaceAll("\n", " ");
    expect(prose.split("Note: ").slice(1)).toEqual(
      notes.map((note) => expect.stringContaining(note)),
    );
    expect([status, prose.includes("holds only for the rest")]).toEqual([exit, exit === 1]);
  });
});

test.each([
  ["standard", configure()],
  ["compact", configure({ wire: "compact" })],
  ["socket.io-msgpack-parser's", legacy],
])("a capture in the %s wire gives what one in JSON gives", async (_, parser) => {
  const { har } = await live(cursors, { parser });
  expect(await figuresOf(har)).toEqual(await figuresOf(linesOf(cursors)));
});

test("built-in types and references count as JSON would send them", async () => {
  const events = many(30, (id) => {
    const author = { id: Uuid.random(), name: "someone", tags: new Set([id]) };
    return ["feed", many(5, () => ({ author, at: new Date(id) })), Float32Array.of(id), new Map()];
  });
  const typed = configure({ extensions: [uuid(), references(), ...richTypes()] });
  const { har } = await live(events, { parser: typed });
  expect((await figuresOf(har)).total.json).toBe((await live(events)).bytes);
  expect(await proseOf(har)).not.toMatch("a guess");
});

test("the JSON of an app's own type is said to be a guess", async () => {
  const { har } = await live([["sold", new Ext(10, encode({ cents: 5 }))]], {
    parser: configure(),
  });
  expect((await figuresOf(har)).total.json).toBe(2 + '42["sold",{"cents":5}]'.length);
  expect(await proseOf(har)).toMatch("a guess for 1 value of your own types");
});

test("a relay is measured in a capture of sockpack, and within the stated margin in one of JSON", async () => {
  const server = await serve(adaptive);
  accelerate(server.io);
  const ends = [];
  while (ends.length < 8)
    ends.push(await connect(server, { ...adaptive, transports: ["websocket"] }));
  const { ws } = ends[7].client.io.engine.transport;
  const frames = [];
  ws.on("message", (data) => frames.push(Buffer.from(data)));
  const seen = [];
  ends[7].client.onAny((...items) => seen.push(items));
  const before = ws._socket.bytesRead;
  const users = [...new Set(TRAFFIC.drawing.map(([, { user }]) => user))];
  for (const items of TRAFFIC.drawing)
    ends[users.indexOf(items[1].user)].socket.broadcast.emit(...items);
  await expect.poll(() => seen.length).toBe(TRAFFIC.drawing.length);
  const bytes = ws._socket.bytesRead - before;

  const har = harOf(webSocketOf(frames));
  expect((await figuresOf(har)).total.sockpack).toBe(bytes);
  expect(await proseOf(har)).not.toMatch("Broadcasts");
  expect(bytes / (await figuresOf(linesOf(seen))).total.sockpack).toBeLessThan(1.5);
  expect(await proseOf(linesOf(seen))).toMatch(
    "about a fifth more, and double if a busy server relays them",
  );
});

test("--json has a row for each event and one for acks, and what was sent apart", async () => {
  const entry = webSocketOf(['0{"sid":"s"}', "40", "2", '42/a,7["b",1]', '431["done"]', '42["b"]']);
  entry._webSocketMessages.push({ type: "send", opcode: 1, data: '42["up"]' });
  const { total, events, ...others } = await figuresOf(harOf(entry));
  expect(events).toMatchObject([
    { event: "b", messages: 2, json: 15 + 9 },
    { event: null, messages: 1, json: 13 },
  ]);
  const sum = (key) => events[0][key] + events[1][key];
  expect(total).toEqual({ json: 37, deflate: sum("deflate"), sockpack: sum("sockpack") });
  expect(others).toEqual({
    sent: {
      total: { json: 14, deflate: 16, sockpack: 12, upstream: 12 },
      events: [{ event: "up", messages: 1, json: 14, deflate: 16, sockpack: 12, upstream: 12 }],
    },
  });
});

test("each connection starts with no history, as does one that has been quiet", async () => {
  const texts = textsOf(many(20, (tick) => ["state", tick, "some text that is always the same"]));
  const totalOf = async (...entries) => (await figuresOf(harOf(...entries))).total;
  const one = await totalOf(webSocketOf(texts));
  const two = await totalOf(webSocketOf(texts), webSocketOf(texts));
  expect(two.deflate).toBe(2 * one.deflate);
  expect(two.sockpack).toBeGreaterThan(1.8 * one.sockpack);
  expect(await totalOf(webSocketOf(texts, { gap: 299 }))).toEqual(one);
  const slow = await totalOf(webSocketOf(texts, { gap: 330 }));
  const quiet = await totalOf(webSocketOf(texts, { gap: 361 }));
  expect(slow.sockpack).toBeGreaterThan(1.4 * one.sockpack);
  expect(slow.sockpack).toBeLessThan(0.8 * quiet.sockpack);
  expect(quiet.deflate).toBe(one.deflate);
  expect(quiet.sockpack).toBeGreaterThan(2 * one.sockpack);
});

describe("in the terminal", () => {
  test("each event has three bars, in proportion, and the total comes last", async () => {
    const { stdout, stderr, status } = await estimate(linesOf([...cursors, ["bye"]]));
    expect([stderr, status]).toEqual(["", 0]);
    expect(stdout.match(/^\S+(?=: \d+ message)/gm)).toEqual(['"cursor"', '"bye"', "Total"]);
    const [json, , ours] = stdout.match(/█+/g).slice(-3);
    const { total } = await figuresOf(linesOf([...cursors, ["bye"]]));
    expect(ours.length).toBe(Math.floor((json.length * total.sockpack) / total.json + 1 / 16));
    expect(stdout).not.toMatch(/^.{81}|little to gain|few messages/m);
  });

  test("many events are folded into one group", async () => {
    const { stdout } = await estimate(linesOf(many(100, (index) => [`e${index}`])));
    expect(stdout).toMatch("88 other events, which --json lists: 88 messages");
  });

  test("it says when there is little to gain, and when deflate sends less", async () => {
    const photos = many(30, () => ["photo", randomBytes(5000)]);
    expect(await proseOf(linesOf(photos))).toMatch("There is little to gain");
    const hashes = many(30, () => ["hash", randomBytes(2000).toString("hex")]);
    expect(await proseOf(linesOf(hashes))).toMatch(
      /It sends \d+% fewer bytes than JSON with deflate/,
    );
    // A long message builds only on those of its own event.
    const text = randomBytes(5000).toString("hex");
    const renamed = many(30, (index) => [`page ${index}`, text]);
    expect(await proseOf(linesOf(renamed))).toMatch(/deflate sends 9\d% fewer bytes than sockpack/);
    expect(await proseOf(linesOf(cursors.slice(0, 3)))).toMatch("few messages");
  });

  test("a capture with times gives the saving in an hour", async () => {
    const har = harOf(webSocketOf(textsOf(cursors), { gap: 1 }));
    const { json, sockpack } = (await figuresOf(har)).total;
    const kilobytes = Math.round((((json - sockpack) / 199) * 3600) / 1000);
    expect(await proseOf(har)).toMatch(`it saves ${kilobytes} kB an hour for each connection`);
  });

  test("progress is shown, and then wiped", async () => {
    const asTerminal = "data:text/javascript,process.stderr.isTTY=true";
    const { stderr } = await run(process.execPath, ["--import", asTerminal, BIN, "estimate"], {
      input: linesOf(cursors),
    });
    expect(stderr).toMatch(/^\rReading.*\rEncoding 50%.*\rEncoding 100%\r {13}\r$/s);
  });

  test.each([[[]], [["--json"]]])("a peer's text stays text with %j", async (flags) => {
    const text = "\x1b[2J\x9b\u202e\nforged";
    const broken = Buffer.concat([
      Buffer.from("920292a16581", "hex"),
      configure().codec.encode(text),
      Buffer.of(0xc1),
    ]);
    const input = harOf(webSocketOf([...textsOf([[text]]), broken]));
    const { stdout, stderr } = await command(["estimate", ...flags], input);
    expect(stdout + stderr).toMatch(/^[ -~\n█-▏]+$/);
    expect(stdout + stderr).toMatch(/forged.*forged/s);
    expect(stdout + stderr).not.toMatch(/^\s*forged/m);
  });
});

describe("input", () => {
  const hotReload = webSocketOf(['{"type":"connected"}'], { url: "ws://a.test/" });
  const lines = linesOf([["日本", '"]'], ["file", Buffer.of(1, 2)], [5]]);
  const items = lines.split("\n").map((line) => JSON.parse(line));

  test.each([
    [
      "a byte-order mark, blank lines and CRLF",
      `\ufeff\r\n${lines.replaceAll("\n", "\r\n\r\n")}\r\n`,
    ],
    ["UTF-16", Buffer.from(`\ufeff${lines}`, "utf16le")],
    ["big-endian UTF-16 with no mark", Buffer.from(lines, "utf16le").swap16()],
    ["gzip", gzipSync(lines)],
    ["a code fence", `\`\`\`json\n${lines}\n\`\`\`\n`],
    ["one array", JSON.stringify(items)],
    [
      "one array with its commas first",
      `[ ${items.map((each) => JSON.stringify(each)).join("\n, ")}\n]`,
    ],
    ["one pretty-printed array", JSON.stringify(items, null, 2)],
    ["pretty-printed events", items.map((each) => JSON.stringify(each, null, "\t")).join("\n")],
    [
      "a Buffer as JSON writes it",
      lines.replace('{"$bin":"AQI="}', JSON.stringify(Buffer.of(1, 2))),
    ],
  ])("may have %s", async (_, input) => {
    expect(await figuresOf(input)).toEqual(await figuresOf(lines));
  });

  test("a broken message is left out with a note, and exits 1", async () => {
    const { stdout, stderr, status } = await command(
      ["estimate", "--json"],
      harOf(webSocketOf(['42["a"]', '42["cut', '42["a"]'])),
    );
    expect(JSON.parse(stdout).events).toMatchObject([{ event: "a", messages: 2 }]);
    expect([status, stderr]).toEqual([1, expect.stringMatching("1 message from .* not be read")]);
  });

  test("a HAR may have lost its queries", async () => {
    const entry = webSocketOf(['0{"sid":"s"}', '42["a"]'], { url: "ws://a.test/socket.io/" });
    expect((await figuresOf(harOf(entry))).events).toMatchObject([{ event: "a" }]);
  });

  test("a message that emit would refuse is left out with a note", async () => {
    const { stdout, status } = await estimate(
      `["a"]\n["deep",${"[".repeat(9000)}${"]".repeat(9000)}]`,
    );
    expect([status, stdout]).toEqual([1, expect.stringMatching(/would be refused.*"deep"/s)]);
  });

  test.each([
    [[], "", /empty/],
    [[], '["a"]\n\n{"event":"b"}', /line 3 is not an event/],
    [[], '["a"]\n["b",', /line 2 is not valid JSON/],
    [[], '[["a"],{"b":1}]', /item 2 of the array on line 1 is not an event/],
    [[], '[\n["a"],\n["b",]\n]', /array on lines 1 to 4 is not valid JSON/],
    [[], '[\n["a"],\n["b"]', /line 1 starts an array that never ends/],
    [[], '{\n"event": "a"\n}', /line 1 starts an object, but this is not a HAR/],
    [[], harOf(webSocketOf([encode(1)], { url: "ws://a.test/" })), /no Socket.IO connection/],
    [[], '["connect"]', /line 1 is Socket.IO's own event "connect"/],
    [[], '["a",{"$bin":"?"}]', /line 1 .* not base64/],
    [[], Buffer.from('["a"]\n["é"]', "latin1"), /line 2 is not valid UTF-8/],
    [[], gzipSync(lines).subarray(0, 20), /gzip file is damaged/],
    [[], harOf(webSocketOf(["40", "2"])), /no Socket.IO client received one/],
    [[], harOf(hotReload, webSocketOf(["40"])), /no Socket.IO client received one/],
    [[], harOf(hotReload, webSocketOf(["40"], { url: "ws://a.test/?EIO=3" })), /only Engine.IO 4/],
    [[], harOf(webSocketOf(['451-["a",{"_placeholder":true,"num":0}]'])), /ends before its binary/],
    [[], '42["a"]', /line 1 is a whole frame/],
    [[], Buffer.from("\x89PNG\r\n", "latin1"), /binary, and not a HAR/],
    [[], harOf(webSocketOf([Buffer.from("920881ff920302", "hex")])), /start with the connection/],
    [["missing.har"], "", /no file "missing.har"/],
    [["test"], "", /directory/],
    [["a", "b"], "", /one file/],
    [["--trees"], "", /options of inspect/],
  ])("%j with %j is one clear line, and exits 2", async (args, input, message) => {
    const { status, stdout, stderr } = await command(["estimate", ...args], input);
    expect([status, stdout, stderr]).toEqual([2, "", expect.stringMatching(/^sockpack: .+\n$/)]);
    expect(stderr).toMatch(message);
  });
});
