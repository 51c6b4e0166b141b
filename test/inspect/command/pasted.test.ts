import { spawnSync } from "node:child_process";
import { inspect as print } from "node:util";
import parser from "sockpack";
import { inspect } from "sockpack/inspect";
import { describe, expect, test } from "vitest";
import { event, frameOf } from "../../support/packets.js";
import { run } from "../../support/tools.js";

const sockpack = (input, ...flags) =>
  run("dist/esm/inspect/bin.js", ["inspect", ...flags], { input });
const bytesOf = (...data) => Buffer.from(frameOf(parser, event(...data)));
const everyByte = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
/** Of odd length, with rows that repeat, and a last byte that looks like padding. */
const long = bytesOf("file", everyByte, Buffer.alloc(101));
const short = bytesOf("it's", 0xface);

async function expectRead(input, bytes, ...flags) {
  const { stdout, stderr } = await sockpack(input, "--json", ...flags);
  expect(stderr).toBe("");
  expect(JSON.parse(stdout)).toEqual({
    readAs: expect.any(String),
    ...inspect(bytes, { json: true }),
  });
}

async function expectRefused(input, message) {
  const result = await sockpack(input);
  expect(result).toEqual({ status: 2, stdout: "", stderr: expect.stringMatching(message) });
  expect(result.stderr).toMatch(/^sockpack: [ -~]+\n$/);
}

describe("what the real tools print", () => {
  const PYTHON = "import sys, pprint; data = sys.stdin.buffer.read();";
  const python = (code) => ["python3", "-c", `${PYTHON} ${code}`];
  const tool = (line) => line.split(" ");
  const cases = [
    ...["hexdump", "hexdump -C", "hexdump -x", "od -x", "od -tx1", "od -Ax -tx1z", "od -Ad -tx4"]
      .concat(
        "od -tx8",
        "od -An -v -tx1",
        "xxd",
        "xxd -a",
        "xxd -u -g1",
        "xxd -g4",
        "xxd -p",
        "xxd -i",
      )
      .concat("xxd -d", "xxd -c 32")
      .map((line) => [tool(line)]),
    ...["print(data)", "print(bytearray(data))", "pprint.pprint(data)", "print(list(data))"].map(
      (code) => [python(code)],
    ),
    ...["od", "od -c", "od -d", "od -tu1", "hexdump -b", "hexdump -d"].map((line) => [
      tool(line),
      /octal, decimal or characters/,
    ]),
    [tool("xxd -e"), /xxd -e/],
    [tool("xxd -b"), /bits/],
    [tool("xxd -s 16"), /offset 0/],
    [tool("od -An -tx1"), /\* line and no offsets/],
    [tool("od -An -v -x"), /byte-swapped/],
  ];
  for (const [[command, ...args], refusal] of cases) {
    const { status, stdout } = spawnSync(command, args, { input: long });
    const name = `${command} ${args.join(" ").replace(PYTHON, "")} is ${refusal ? "refused" : "read"}`;
    test.skipIf(status !== 0)(name, () =>
      refusal ? expectRefused(stdout, refusal) : expectRead(stdout, long),
    );
  }
});

test.each([
  print(short),
  print(new Uint8Array(short)),
  print(new Int8Array(short)),
  print(new Uint8Array(short).buffer),
  print(short.toJSON()),
  JSON.stringify(short),
  short.join(),
  `\`\`\`text\n${print(short)}\n\`\`\``,
  `Uint8Array(${short.length}) [${short.join(", ")}, buffer: ArrayBuffer(27), byteLength: 27]`,
  String.raw`b"\x83\xa4type\x02\xa3nsp\xa1/\xa4data\x92\xa4it's\xcd\xfa\xce"`,
  short.toString("hex").replace(/../g, "$&\n"),
  short.toString("base64").replace(/.{7}/g, "$&\n"),
])("%j is one frame", (input) => expectRead(input, short));

test("a plain hexdump has swapped words, and its length drops the padding", () =>
  expectRead("0000000 0292 a191 0065\n0000005\n", Buffer.from("920291a165", "hex")));

test("a wrapped frame's last line is not Engine.IO text", () =>
  expectRead("920292a165\n40\n", Buffer.from("920292a16540", "hex")));

test("--from hex reads 40 as a byte", () => expectRead("40", Buffer.of(0x40), "--from", "hex"));

const ROW = `00000000  ${"00 ".repeat(8)} ${"00 ".repeat(8)} |................|`;
test.each([
  [print(long), /cut short at "... \d+ more bytes"/],
  [print(new Uint8Array(long)), /more items/],
  [print(new Uint8Array(long).buffer), /more bytes/],
  ["Uint8Array(3) [146, 2, …]", /cut short/],
  ["Uint8Array(3) [ 146, 2 ]", /has 3 bytes, but 2/],
  ["Uint16Array(1) [ 146 ]", /not bytes/],
  ["[146, 256]", /item 2/],
  [String.raw`b'\x92\x02`, /Python bytes are cut short/],
  [String.raw`b'\x9'`, /bad escape/],
  [String.raw`\x91\xa4face`, /keep the b'...'/],
  [`${ROW}\n*\nffffff00\n`, /over 1 MiB/],
  [`${ROW}\n*\n`, /ends at a \* line/],
  [`${ROW}\n00000020  01  |.|\n`, /line 2 .* is one missing/],
  ["0000000 0292 a191 0065\n", /padded/],
  [`0000000${" 0101".repeat(8)}\n*\n0000100\n`, /hex, octal or decimal/],
  ["40", /text frame.*CONNECT on "\/".*--from hex/],
  ["41", /DISCONNECT/],
  ["2", /PING/],
  ["2probe", /Engine.IO text frame.*PING probe/],
  ['0{"sid":"a"}', /Engine.IO OPEN/],
  ['42/chat,7["\\u001b[2J"]', /EVENT "\\u001b\[2J" on "\/chat", ack id 7/],
  [Buffer.from('42["é"]', "latin1"), /line 1 is not valid UTF-8/],
  ["920291a165\n920291a16\n", /line 2: the hex has an odd number/],
])("bad input is refused by name %#", (input, message) => expectRefused(input, message));
