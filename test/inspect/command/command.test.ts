import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import parser from "sockpack";
import { inspect } from "sockpack/inspect";
import { expect, onTestFinished, test } from "vitest";
import { event, frameOf } from "../../support/packets.js";
import { run } from "../../support/tools.js";

const sockpack = (args, input) => run("dist/esm/inspect/bin.js", args, { input });
const frame = Buffer.from(frameOf(parser, event("add", 0xface)));
const pairs = frame.toString("hex").match(/../g);
const expected = (form) => ({
  status: 0,
  stderr: "",
  stdout: `Read as ${form}: ${frame.length} bytes\n${inspect(frame)}\n`,
});

test.each([
  ["raw bytes", frame],
  ["hex", pairs.join("")],
  ["hex", `\ufeff ${pairs.join("-").toUpperCase()}\r\n`],
  ["hex", Buffer.from(`\ufeff${pairs.join(" ")}\r\n`, "utf16le")],
  ["hex", `[${pairs.map((pair) => `0x${pair.replace(/^0/, "")}`).join(", ")}]`],
  ["hex", `0X${pairs.join("").replace(/.{15}/g, "$&\n")}`],
  ["hex", `"${pairs.map((pair) => `\\x${pair}`).join("")}"`],
  ["hex", `<Buffer ${pairs.join(" ")}>`],
  [
    "hex",
    "00000000: 83a4 7479 7065 02a3 6e73 70a1 2fa4 6461  ..type..nsp./.da\n00000010: 7461 92a3 6164 64cd face                 ta..add...\n",
  ],
  [
    "hex",
    "00000000  83 a4 74 79 70 65 02 a3  6e 73 70 a1 2f a4 64 61  |..type..nsp./.da|\n00000010  74 61 92 a3 61 64 64 cd  fa ce                    |ta..add...|\n0000001a\n",
  ],
  ["base64", `${frame.toString("base64").replace(/.{20}/, "$&\r\n")}\n`],
  ["base64", frame.toString("base64url")],
  [`base64 with polling's "b" prefix`, `b${frame.toString("base64")}`],
  [`base64 with polling's "b" prefix, less 1 in text`, `2\x1eb${frame.toString("base64")}`],
])("standard input is read as %s %#", async (form, input) => {
  expect(await sockpack(["inspect"], input)).toEqual(expected(form));
});

test("a file or the arguments are read", async () => {
  const folder = mkdtempSync(join(tmpdir(), "sockpack-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, "frame.bin"), frame);
  expect(await sockpack(["inspect", join(folder, "frame.bin")])).toEqual(expected("raw bytes"));
  expect(await sockpack(["inspect", ...pairs])).toEqual(expected("hex"));
  expect((await sockpack(["inspect", "--from", "base64", "AAAA"])).stdout).toMatch(
    "Read as base64: 3 bytes",
  );
});

test("--json and --help", async () => {
  expect(JSON.parse((await sockpack(["inspect", "--json", "-"], frame)).stdout)).toEqual({
    readAs: "raw bytes",
    ...inspect(frame, { json: true }),
  });
  expect(await sockpack(["inspect", "--help"])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("Usage:"),
  });
});

test("a broken frame is shown, and exits 1", async () => {
  expect(await sockpack(["inspect", "9201"])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("broken here"),
  });
});

test.each([
  [[], /--help/],
  [["inspect"], /empty/],
  [["inspect", "--nope"], /--nope/],
  [["inspect", "--from", "octal"], /raw, hex or base64/],
  [["inspect", "missing.bin"], /no file "missing.bin"/],
  [["inspect", "test"], /directory/],
  [["inspect", "83a"], /odd number/],
  [["inspect", "8 3 a4"], /odd number/],
  [["inspect", '42["event"]'], /JSON text frame/],
  [["inspect", "83 a4\n74 \x1b[0m"], /line 2/],
  [["inspect", '42["\u200b."]'], /JSON text frame/],
  [["inspect", "what?!"], /not hex or base64/],
  [["inspect", "\x1b[2J.bin"], /u001b/],
])("%j is one clear line, and exits 2", async (args, message) => {
  const { status, stdout, stderr } = await sockpack(args);
  expect({ status, stdout, stderr }).toEqual({
    status: 2,
    stdout: "",
    stderr: expect.stringMatching(/^sockpack: [ -~]+\n$/),
  });
  expect(stderr).toMatch(message);
});
