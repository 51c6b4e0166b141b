import { readFileSync } from "node:fs";
import { Encoder } from "socket.io-parser";
import parser, { configure } from "sockpack";
import { accelerate } from "sockpack/server";
import { describe, expect, test } from "vitest";
import { SIMULATIONS, traceOf } from "../../../bench/workloads/lifelike/index.mjs";
import { adaptiveServer, deltaServer } from "../../support/adaptive-link.mjs";
import { event, frameOf } from "../../support/packets.js";
import { importReleased, releasedTool } from "../../support/released.mjs";
import { isVersion4, joinMany, many, sizeOf, turn } from "../../support/room.js";
import { serve } from "../../support/sockets.js";
import { describeWith, run } from "../../support/tools.js";

const sockpack = (input, ...flags) =>
  run("dist/esm/inspect/bin.js", ["inspect", ...flags], { input });
const reportOn = async (input) => JSON.parse((await sockpack(input, "--json")).stdout);
const bytesOf = (...data) => Buffer.from(frameOf(parser, event(...data)));
const base64 = (...data) => bytesOf(...data).toString("base64");
const titles = ({ frames }) => frames.map(({ title }) => title);
const har = (...entries) => JSON.stringify({ log: { entries } });
const ADDRESS = "//localhost/socket.io/?EIO=4&sid=s&token=secret";
const webSocket = (...messages) => ({
  request: { url: `ws:${ADDRESS}` },
  _webSocketMessages: messages.map(([type, opcode, data], index) => ({
    type,
    opcode,
    data,
    time: 1 + index,
  })),
});
const poll = (content, milliseconds) => ({
  startedDateTime: new Date(milliseconds).toISOString(),
  request: { method: "GET", url: `http:${ADDRESS}` },
  response: { status: 200, content },
});

/** Recorded from Chromium by Playwright, less the fields that are not read. */
const recorded = readFileSync(new URL("chromium.har", import.meta.url), "utf8");

test("a recorded HAR is listed by connection, in order", async () => {
  const { connections, events, notes } = await reportOn(recorded);
  const received = ["OPEN", "CONNECT", "EVENT", "ACK"];
  const types = (direction) =>
    connections.map(({ frames }) =>
      frames
        .filter((frame) => frame.direction === direction)
        .map(({ title }) => title.split(" ")[1]),
    );
  expect(types("received")).toEqual([[...received, "NOOP"], received]);
  expect(types("sent")).toEqual([
    ["CONNECT", "EVENT", "DISCONNECT", "CLOSE"],
    ["CONNECT", "EVENT", "DISCONNECT"],
  ]);
  expect(events).toContainEqual({ type: "EVENT", event: "bid", count: 2, size: 74, jsonSize: 50 });
  expect(notes).toEqual([]);
});

test("a HAR's numbers may be strings", async () => {
  const quoted = JSON.stringify(JSON.parse(recorded), (_, value) =>
    typeof value === "number" ? String(value) : value,
  );
  expect(await reportOn(quoted)).toEqual(await reportOn(recorded));
});

test("a HAR is read in UTF-16, and shows trees on request", async () => {
  const { status, stdout } = await sockpack(Buffer.from(`\ufeff${recorded}`, "utf16le"));
  expect(status).toBe(0);
  expect(stdout).toMatch(/4 {2}sent +websocket +37 B {2}Socket.IO EVENT "bid"/);
  expect(stdout).toMatch(/2 +52 +18 {2}\(acks\)\n$/);
  expect(stdout).not.toMatch("2550");
  expect((await sockpack(recorded, "--trees")).stdout).toMatch("uint16 2550");
});

test("polling and its upgrade are one connection, whatever the clocks say", async () => {
  const body = btoa(`2\x1eb${base64("first")}`);
  const input = har(
    webSocket(["send", 1, "2probe"], ["receive", 2, base64("second")]),
    poll({ text: body, encoding: "base64" }, 5000),
    poll({}, 6000),
  );
  const report = await reportOn(input);
  expect(report.connections.map(titles)).toEqual([
    [
      "Engine.IO PING probe",
      "Engine.IO PING",
      expect.stringMatching("first"),
      expect.stringMatching("second"),
    ],
  ]);
  expect(report.notes).toEqual(["entry 3 is left out: its polling body was not saved"]);
  expect(JSON.stringify(report)).not.toMatch("secret");
});

test("a JSON packet's attachment is not MessagePack, in its own direction only", async () => {
  const text = '451-["é",{"_placeholder":true,"num":0}]';
  const { events } = await reportOn(
    har(webSocket(["send", 1, text], ["receive", 2, base64("e")], ["send", 2, "wQ=="])),
  );
  expect(events).toMatchObject([
    { event: "é", count: 1, size: Buffer.byteLength(text) + 1 },
    { event: "e", count: 1 },
  ]);
});

test("JSON's size is what socket.io-parser sends, or unknown for an app's type", async () => {
  const data = ["é", { at: new Date(0), file: Buffer.alloc(9) }, 0.1];
  const [text, file] = new Encoder().encode(event(...data));
  const { events } = await reportOn(`${base64(...data)}\n920292a165d40501`);
  expect(events.map(({ jsonSize }) => jsonSize)).toEqual([
    Buffer.byteLength(`4${text}`) + file.length,
    null,
  ]);
});

test.each([
  `${base64("a")}\n${base64("b")}\n`,
  `${bytesOf("a").toString("hex")}\r\n\r\n${bytesOf("b").toString("hex")}`,
  `b${base64("a")}\x1eb${base64("b")}`,
  "b'\\x92\\x02\\x91\\xa1a'\n<Buffer 92 02 91 a1 62>",
])("%j is two frames", async (input) => {
  const { events, values } = await reportOn(input);
  expect(events.map((total) => total.event)).toEqual(["a", "b"]);
  expect(values).toHaveLength(2);
});

test("text frames are listed, and a broken frame spoils no other", async () => {
  const input = "40\n2probe\n920292a165\n920291a165\n41";
  expect((await reportOn(input)).connections.map(titles)).toEqual([
    ["CONNECT", "PING probe", "TRUNCATED", 'EVENT "e"', "DISCONNECT"].map((part) =>
      expect.stringContaining(part),
    ),
  ]);
  expect(await sockpack(input)).toMatchObject({ status: 1, stderr: "sockpack: 1 broken frame\n" });
});

test.each([[[]], [["--trees"]], [["--json"]]])(
  "a peer's text stays text with %j",
  async (flags) => {
    const text = "\x1b[2J\x9b\u202e\nforged";
    const input = har(
      webSocket(
        ["receive", 1, text],
        ["receive", 1, `42${JSON.stringify([text])}`],
        ["send", 2, base64(text)],
      ),
    );
    const { stdout } = await sockpack(input, ...flags);
    expect(stdout).toMatch(/^[ -~\n]+$/);
    expect(stdout).toMatch("forged");
    expect(stdout).not.toMatch(/^\s*forged/m);
  },
);

test.each([
  [recorded.slice(0, 500), /cut short/],
  ['{"log":null}', /log.entries/],
  [har(null, 1, {}), /no WebSocket messages/],
  [har({ request: { url: `wss:${ADDRESS}` } }), /were not saved/],
  [har({ request: { url: "http://localhost/?EIO=3" } }), /only Engine.IO 4/],
  [har(webSocket(["send", 2, "?"])), /message 1 is damaged/],
])("a HAR that cannot be read says why %#", async (input, message) => {
  expect(await sockpack(input)).toEqual({
    status: 2,
    stdout: "",
    stderr: expect.stringMatching(message),
  });
});

describe("the adaptive wire", () => {
  const link = adaptiveServer(configure({ wire: "adaptive" }), { strings: true })();
  const frames = Array.from(
    { length: 5 },
    (_, x) => link.encode(event("move", { x, who: "ann" }))[0],
  );
  const received = (list) => list.map((frame) => ["receive", 2, frame.toString("base64")]);

  test("is read from a capture, each connection by its own table", async () => {
    const other = webSocket(...received(frames.slice(-1)));
    other.request.url = other.request.url.replace("sid=s", "sid=t");
    const input = har(
      webSocket(["send", 2, link.offer.toString("base64")], ...received(frames)),
      other,
    );
    const { connections, events } = await reportOn(input);
    const move = (more = "") => `Socket.IO EVENT "move" on "/" (adaptive wire${more})`;
    expect(connections.map(titles)).toEqual([
      [
        'Socket.IO CONNECT on "/" (standard wire)',
        ...[move(), move(), move(", defines 2 slots"), move(", defines 1 slot"), move()],
      ],
      ["Builds on earlier frames"],
    ]);
    const size = Buffer.concat(frames).length;
    const jsonSize = 5 * '42["move",{"x":0,"who":"ann"}]'.length;
    expect(events).toEqual([{ type: "EVENT", event: "move", count: 5, size, jsonSize }]);
  });

  test("shows the keys and strings that earlier lines defined", async () => {
    const { stdout } = await sockpack(frames.map((frame) => frame.toString("hex")).join("\n"));
    expect(stdout).toMatch(
      /fixint 8 = head slot 8: "move" on "\/"\n.*keys of shape slot 0\n.*"x": fixint 4\n.*"who": int8 0 = string slot 0: "ann"/,
    );
  });

  test("says what a lone frame lacks, and shows its values", async () => {
    const { stdout, status } = await sockpack(frames.at(-1));
    expect(stdout).toMatch(
      /it lacks head slot 8, shape slot 0, string slot 0: inspect its connection from the start[\s\S]*"\?": fixint 4/,
    );
    expect(status).toBe(0);
  });
});

describe("deltas", () => {
  const link = deltaServer(configure({ wire: "adaptive" }))();
  const frames = [0, 1, 2, 3, 4].flatMap((tick) =>
    link.encode(event("state", { tick, text: "the same text in each of them" })),
  );
  const captureOf = (list) =>
    har(webSocket(...list.map((frame) => ["receive", 2, Buffer.from(frame).toString("base64")])));

  test("each is listed with its size and the size that it rebuilds", async () => {
    const { connections, events } = await reportOn(captureOf(frames));
    const { size, rebuiltSize, title } = connections[0].frames.at(-1);
    expect([size, rebuiltSize, title]).toEqual([
      frames.at(-1).length,
      36,
      expect.stringContaining('EVENT "state"'),
    ]);
    expect(size).toBeLessThan(10);
    expect(events).toMatchObject([{ event: "state", count: 5, jsonSize: 5 * 61 }]);
    expect((await sockpack(captureOf(frames))).stdout).toContain(
      `${size} B  (a delta for 36 B)  Socket.IO EVENT "state"`,
    );
  });

  /** Checks the report on what a member of a live room was sent, and gives those frames. */
  async function inspectLive(build, speedUp) {
    const adaptive = { parser: build.configure({ wire: "adaptive" }) };
    const server = await serve(adaptive);
    speedUp(server.io);
    const { client, socket, frames } = (await joinMany(server, 6, adaptive)).at(-1);
    const heard = [];
    client.onAny((...items) => heard.push(items));
    const events = Object.values(SIMULATIONS).flatMap((simulation) => traceOf(simulation(5), 20));
    for (const [at, items] of events.entries())
      await turn([socket, server.io, server.io, socket.broadcast][at % 4].emit(...items));
    // A model learns these, until each takes next to nothing.
    many(200, () => socket.emit("status", "all is well, as it was before"));
    await expect.poll(() => heard.length).toBe(60 + 200);

    const { connections, events: totals } = await reportOn(captureOf(frames));
    const listed = titles(connections[0]).flatMap(
      (title) => /EVENT "(\w+)"/.exec(title)?.[1] ?? [],
    );
    expect(listed).toEqual(heard.map(([name]) => name));
    expect(totals.reduce((sum, { jsonSize }) => sum + jsonSize, 0)).toBe(
      sizeOf(heard.map((items) => `42${JSON.stringify(items)}`)),
    );
    return frames;
  }

  test("a live capture of version 4 is read, with its rooms and relays", async () => {
    expect(isVersion4(await inspectLive({ configure }, accelerate))).toBe(true);
  });

  describeWith(releasedTool, "of release 1.2.0", () => {
    test("a live capture of version 3 is read", async () => {
      const { accelerate } = await importReleased("server", "1.2.0");
      const frames = await inspectLive(await importReleased("parser", "1.2.0"), accelerate);
      expect([isVersion4(frames), frames.at(-1)[0] < 0x80]).toEqual([false, true]);
    });
  });

  test("one without its past says so", async () => {
    const { stdout, status } = await sockpack(captureOf(frames.slice(-1)));
    expect([status, stdout]).toEqual([1, expect.stringContaining("the capture begins late")]);
  });
});
