import { once } from "node:events";
import parser, { configure, deltas, Ext, references, richTypes, Uuid, uuid } from "sockpack";
import { encode } from "sockpack/codec";
import { channel } from "sockpack/ws";
import { describe, expect, onTestFinished, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { event, frameOf } from "../../support/packets.js";
import { many } from "../../support/room.js";
import { record } from "../recording.js";
import { command, harOf, OPEN, webSocketOf } from "./captures.js";

async function eventsOf(input) {
  const { stdout, stderr, status } = await command(["inspect", "--events"], input);
  const lines = stdout
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
  return { lines, stdout, stderr, status };
}
const states = many(20, (tick) => ["state", { tick, text: "some text that is always the same" }]);
const dataOf = (lines) => lines.map(({ data }) => data);
const oneNote = (pattern) => expect.stringMatching(new RegExp(`^sockpack: .*${pattern}.*\n$`));

test.each([
  ["JSON", "polling"],
  ["deltas both ways", "websocket"],
])(
  "each packet of %s over %s is a line, with the bytes of its messages",
  async (setUp, transport) => {
    const { har } = await record(setUp, transport, [...states, ["file", Buffer.of(1)]]);
    const { lines, stderr, status } = await eventsOf(har);
    expect([stderr, status]).toEqual(["", 0]);
    for (const direction of ["sent", "received"]) {
      const own = lines.filter((line) => line.direction === direction);
      expect(dataOf(own.slice(1, -1))).toEqual([...states, ["file", { $bin: "AQ==" }]]);
    }
    expect(lines.at(-1)).toMatchObject({ type: "ack", nsp: "/", id: 0, data: [] });
    const [{ frames }] = JSON.parse((await command(["inspect", "--json"], har)).stdout).connections;
    const sizes = frames
      .filter(({ title }) => !title.startsWith("Engine.IO"))
      .map(({ size }) => size);
    expect(lines.reduce((sum, { bytes }) => sum + bytes, 0)).toBe(sizes.reduce((a, b) => a + b));
  },
);

test("a time is in whole milliseconds, and several connections are numbered", async () => {
  const entry = webSocketOf(["2", '42/a,7["b"]'], { gap: 0.0123456 });
  const line = {
    time: 1012,
    direction: "received",
    type: "event",
    nsp: "/a",
    id: 7,
    data: ["b"],
    bytes: 11,
  };
  expect((await eventsOf(harOf(entry))).lines).toEqual([line]);
  expect((await eventsOf(harOf(entry, entry))).lines).toEqual(
    [1, 2].map((connection) => ({ ...line, connection })),
  );
});

test("values that JSON lacks are spelled out", async () => {
  const typed = configure({ extensions: [uuid(), references(), ...richTypes()] });
  const [id, loop] = [Uuid.random(), { name: "loop" }];
  Object.assign(loop, { loop });
  const pairs = [
    [loop, { name: "loop", loop: { $ref: 1 } }],
    [id, String(id)],
    [2n ** 70n, "1180591620717411303424"],
    [Number.NaN, "NaN"],
    [new Date(0), "1970-01-01T00:00:00.000Z"],
    [new Map([[1, new Set([2])]]), [[1, [2]]]],
    [Float32Array.of(0.5), [0.5]],
    [/a/g, "/a/g"],
    [new RangeError("no"), { name: "RangeError", message: "no" }],
    [new Error("outer", { cause: 7 }), { name: "Error", message: "outer", cause: 7 }],
    [new AggregateError([1], "all"), { name: "AggregateError", message: "all", errors: [1] }],
    [new Ext(10, encode({ cents: 5 })), { cents: 5 }],
  ];
  const frame = frameOf(typed, event("all", ...pairs.map(([value]) => value)));
  const { lines } = await eventsOf(Buffer.from(frame).toString("hex"));
  expect(dataOf(lines)).toEqual([["all", ...pairs.map(([, printed]) => printed)]]);
});

test("a peer's text stays text", async () => {
  const text = "\x1b[2J\x9b\u202e\u2028\nforged";
  const data = [text, JSON.parse('{"__proto__":{"toJSON":1}}'), { [text]: text }];
  const broken = Buffer.concat([Buffer.from("920292a16581", "hex"), encode(text), Buffer.of(0xc1)]);
  const frames = [OPEN, `42${JSON.stringify(data)}`, broken];
  const { lines, stdout, stderr } = await eventsOf(harOf(webSocketOf(frames)));
  expect(JSON.stringify(dataOf(lines))).toBe(JSON.stringify([data]));
  expect(stdout + stderr).toMatch(/^\{[ -~]+\nsockpack: [ -~]+forged[ -~]*\n$/);
});

test("a capture that begins late gets one note, in a listing too", async () => {
  const { messages } = await record("adaptive", "websocket", states);
  const received = messages.filter(({ direction }) => direction === "received");
  const entry = webSocketOf(received.slice(8).map(({ data }) => data));
  expect(await eventsOf(harOf(entry, entry))).toMatchObject({
    status: 1,
    stderr: oneNote("begins late"),
  });
  const { stdout } = await command(["inspect"], harOf(entry, entry));
  expect(stdout.match(/begins late|Broken/g)).toEqual(["begins late"]);
});

test("a capture of JSON that begins late gets one note too", async () => {
  expect(await eventsOf(harOf(webSocketOf(['42["a"]'])))).toMatchObject({
    lines: [{ data: ["a"] }],
    status: 1,
    stderr: oneNote("start of 1 connection is not recorded"),
  });
});

test("a namespace that joins after a late start adds no note", async () => {
  const { messages } = await record("adaptive", "websocket", states);
  const frames = messages
    .filter(({ direction }) => direction === "received")
    .map(({ data }) => data);
  const joined = frameOf(parser, { type: 0, nsp: "/other", data: { sid: "s" } });
  const { stderr } = await eventsOf(harOf(webSocketOf(frames.slice(8).toSpliced(3, 0, joined))));
  expect(stderr).toEqual(oneNote("begins late"));
});

test.each([
  ["is cut", '42["cut', "1 frame could not be read"],
  ["lacks its binary", '451-["b",{"_placeholder":true,"num":0}]', "ends before its binary"],
])("a packet that %s gets a note, and exits 1", async (_, last, note) => {
  const result = await eventsOf(harOf(webSocketOf([OPEN, '42["a"]', last])));
  expect(result).toMatchObject({ lines: [{ data: ["a"] }], status: 1, stderr: oneNote(note) });
});

test("a capture with no packet says so", async () => {
  const result = await eventsOf(harOf(webSocketOf(['{"a":1}'], { url: "ws://a.test/" })));
  expect(result).toMatchObject({ stdout: "", stderr: oneNote("no Socket.IO packet") });
});

test.each(["--json", "--trees"])("it refuses %s", async (flag) => {
  const hex = Buffer.from(frameOf(parser, event("a"))).toString("hex");
  const result = await command(["inspect", "--events", flag], hex);
  expect(result).toMatchObject({ status: 2, stderr: oneNote("takes neither") });
});

describe("a compressed channel", () => {
  async function framesOf(values) {
    const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
    await once(server, "listening");
    const socket = new WebSocket(`ws://127.0.0.1:${server.address().port}`);
    onTestFinished(() => server.close());
    const frames = [];
    socket.on("message", (data) => frames.push(data));
    const sender = channel((await once(server, "connection"))[0], { compression: deltas() });
    for (const value of values) await sender.send(value);
    sender.close();
    await once(socket, "close");
    return frames;
  }
  const harOfChannel = (frames) => harOf(webSocketOf(frames, { url: "ws://a.test/" }));
  const asLines = (frames) => frames.map((frame) => frame.toString("hex")).join("\n");

  test.each([
    ["a HAR", (frames) => harOfChannel([...frames, Buffer.of(0xc1, 0x80)])],
    ["pasted lines", asLines],
  ])("has a line for each value in %s", async (_, save) => {
    const values = [...states, 5, "text", null];
    const { lines, status } = await eventsOf(save(await framesOf(values)));
    expect([dataOf(lines), lines[0].type, status]).toEqual([values, "value", 0]);
  });

  test("that lacks a frame in the middle is not said to begin late", async () => {
    const { stderr } = await eventsOf(harOfChannel((await framesOf(states)).toSpliced(5, 1)));
    expect(stderr).toEqual(oneNote("follows a frame that is missing"));
  });

  test("shows a delta as one, even where it is longer than its value", async () => {
    const [first] = await framesOf([{ a: "a short value" }, ...states]);
    const report = JSON.parse((await command(["inspect", "--json"], asLines([first]))).stdout);
    expect(report.error).toBeUndefined();
    expect(report.connections[0].frames).toMatchObject([{ size: first.length, rebuiltSize: 17 }]);
  });
});
