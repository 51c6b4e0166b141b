// What both commands make of a HAR's attached files, its zip, and other protocols in it.
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { chromium } from "playwright-core";
import { encode } from "sockpack/codec";
import { expect, onTestFinished, test } from "vitest";
import { serve } from "../../support/sockets.js";
import { chromiumTool, describeWith } from "../../support/tools.js";
import { command, harOf, scratchFolder, webSocketOf } from "./captures.js";

const jsonOf = async (name, path) => JSON.parse((await command([name, "--json", path])).stdout);

describeWith(chromiumTool, "a HAR from Playwright", () => {
  test("gives the same with its bodies embedded, attached or zipped", async () => {
    const page = createServer((_, response) =>
      response
        .setHeader("content-type", "text/html")
        .end('<script src="/socket.io/socket.io.js"></script>'),
    );
    const { io, url } = await serve({}, page);
    io.on("connection", (socket) =>
      socket.on("ask", (ack) => {
        for (let x = 0; x < 5; x++) socket.emit("tick", { x }, Buffer.of(x));
        ack("done");
      }),
    );
    const browser = await chromium.launch({ executablePath: chromiumTool.found });
    onTestFinished(() => browser.close());
    const folder = scratchFolder();
    const results = [];
    for (const [name, content] of [
      ["a.har", "embed"],
      ["b.har", "attach"],
      ["c.har.zip", "attach"],
    ]) {
      const path = join(folder, name);
      const context = await browser.newContext({ recordHar: { path, content } });
      const tab = await context.newPage();
      await tab.goto(url);
      for (const transport of ["polling", "websocket"])
        await tab.evaluate(
          `io({ transports: ["${transport}"], forceNew: true }).emitWithAck("ask")`,
        );
      await tab.waitForLoadState("load");
      await context.close();
      results.push([
        (await jsonOf("inspect", path)).events,
        (await jsonOf("estimate", path)).events,
      ]);
    }
    const [[inspected, estimated]] = results;
    expect(inspected).toMatchObject([{ event: "tick", count: 10 }, { count: 2 }, { count: 2 }]);
    expect(estimated).toMatchObject([{ event: "tick", messages: 10 }, { messages: 2 }]);
    expect(results).toEqual([results[0], results[0], results[0]]);

    const zip = readFileSync(join(folder, "c.har.zip"));
    expect((await command(["inspect"], zip)).stdout).toMatch("Read as a HAR");
    expect((await command(["inspect", "--from", "raw"], zip)).stdout).toMatch("Read as raw bytes");
    const wrongChecksum = Buffer.from(zip);
    wrongChecksum[zip.indexOf("PK\x01\x02") + 16] ^= 1;
    const damaged = Buffer.from(zip).fill(0xff, 40, 200);
    for (const [input, message] of [
      [zip.subarray(0, -30), /this zip is cut short/],
      [wrongChecksum, /"har.har" in this zip is damaged/],
      [damaged, /"har.har" in this zip is damaged/],
      [zip.toString("latin1").replaceAll("har.har", "har.txt"), /must hold one .har file/],
    ]) {
      expect(await command(["estimate"], Buffer.from(input, "latin1"))).toMatchObject({
        status: 2,
        stderr: expect.stringMatching(message),
      });
    }
  });
});

test.each(["inspect", "estimate"])("%s reads files only inside the HAR's folder", async (name) => {
  const outer = scratchFolder();
  const folder = join(outer, "capture");
  mkdirSync(join(folder, "parts"), { recursive: true });
  const messagesOf = (event) =>
    JSON.stringify(webSocketOf([`42["${event}"]`])._webSocketMessages[0]);
  writeFileSync(join(folder, "parts/..a.jsonl"), messagesOf("inside"));
  writeFileSync(join(outer, "capture-b.jsonl"), messagesOf("outside"));
  symlinkSync(join(outer, "capture-b.jsonl"), join(folder, "link"));
  const files = [
    "parts/..a.jsonl",
    "../capture-b.jsonl",
    join(outer, "capture-b.jsonl"),
    "link",
    "parts",
    "gone",
  ];
  const har = harOf(
    ...files.map((_file) => ({
      request: webSocketOf([]).request,
      response: { content: { _file } },
    })),
  );
  writeFileSync(join(folder, "app.har"), har);

  const { stdout, status } = await command([name, join(folder, "app.har")]);
  const prose = stdout.replaceAll("\n", " ");
  expect([status, stdout.match(/"(in|out)side"/)[0]]).toEqual([
    name === "estimate" ? 1 : 0,
    '"inside"',
  ]);
  expect(stdout).not.toMatch('"outside"');
  expect(prose.match(/is outside the HAR's folder/g)).toHaveLength(3);
  expect(prose.match(/is missing or cannot be read/g)).toHaveLength(2);
  expect((await command([name], har)).stderr).toMatch("give the HAR by its path");
});

test.each(["inspect", "estimate"])("%s skips another protocol, and says so", async (name) => {
  const signalR = [[6], [1, {}, null, "Send", ["x".repeat(200)]], [1, {}, null, "Send", [1]]]
    .map((message) => encode(message))
    .map((bytes) => [bytes.length < 128 ? [bytes.length] : [bytes.length | 128, 1], bytes])
    .map(([length, bytes]) => Buffer.from([...length, ...bytes]));
  const others = [
    webSocketOf(['{"protocol":"messagepack","version":1}\x1e', ...signalR], {
      url: "wss://a.test/hub?id=secret",
    }),
    webSocketOf(['{"type":"connected"}'], { url: "ws://a.test/hmr" }),
  ];
  const { stdout, stderr, status } = await command(
    [name],
    harOf(...others, webSocketOf(['42["a"]'])),
  );
  expect([status, stderr]).toEqual([0, ""]);
  expect(
    stdout.replaceAll("\n", " ").match(/"wss?:\S+" is skipped, since it speaks another protocol/g),
  ).toEqual([
    '"wss://a.test/hub" is skipped, since it speaks another protocol',
    '"ws://a.test/hmr" is skipped, since it speaks another protocol',
  ]);
});

test("inspect lists any WebSocket where there is nothing else", async () => {
  const only = (...frames) =>
    command(["inspect"], harOf(webSocketOf(frames, { url: "ws://a.test/" })));
  expect(await only("hello")).toMatchObject({ status: 0, stdout: expect.stringMatching("hello") });
  expect(await only(Buffer.of(0x92, 1))).toMatchObject({
    status: 1,
    stdout: expect.stringMatching("TRUNCATED"),
  });
});

test("inspect still lists a plain WebSocket that carries MessagePack, broken frames included", async () => {
  const frames = [encode({ a: 1 }), encode([2]), Buffer.of(0x92, 1)];
  const har = harOf(webSocketOf(frames, { url: "ws://a.test/feed" }), webSocketOf(['42["a"]']));
  expect(await command(["inspect"], har)).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/MessagePack fixmap.*MessagePack fixarray.*Broken/s),
  });
  expect(await command(["estimate"], har)).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/"ws:\/\/a.test\/feed" is skipped/),
  });
});
