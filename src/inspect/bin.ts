#!/usr/bin/env node
import { existsSync, readFileSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { parseArgs } from "node:util";
import { quote } from "../codec/internal.js";
import { type Frame, INPUT_FORMS, type InputForm, readFrame, UsageError } from "./input.js";
import { reportOn } from "./report.js";
import { escapeControls, render } from "./text.js";

const HELP = `Usage: sockpack inspect [options] [file | hex | base64 | -]

Shows a MessagePack frame as a tree of offsets, formats and values, and names a
Socket.IO packet. With no input, or with -, it reads standard input.

The input may be raw bytes, hex (spaces, dashes, 0x, a hex dump) or base64 (with
a polling frame's "b" prefix too). The first line says how it was read.

Options:
  --from raw|hex|base64  read the input this way, and do not guess
  --json                 print the report as JSON, with nothing cut short
  -h, --help             print this

Exit status: 0 if the frame is whole, 1 if it is broken, 2 for bad usage or input.`;

const enum Exit {
  Whole = 0,
  Broken = 1,
  BadInput = 2,
}

async function main(): Promise<Exit> {
  const { values: flags, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      from: { type: "string" },
      json: { type: "boolean" },
      help: { type: "boolean", short: "h" },
    },
  });
  if (flags.help) {
    console.log(HELP);
    return Exit.Whole;
  }
  const [command, ...words] = positionals;
  if (command !== "inspect")
    throw new UsageError("the one command is inspect; see sockpack --help");
  const form = flags.from as InputForm | undefined;
  if (form !== undefined && !INPUT_FORMS.includes(form))
    throw new UsageError("--from takes raw, hex or base64");

  const { bytes, readAs } = await frameFrom(words, form);
  const report = reportOn(bytes);
  if (flags.json) console.log(escapeControls(JSON.stringify({ readAs, ...report })));
  else
    console.log(
      `Read as ${readAs}: ${bytes.length} ${bytes.length === 1 ? "byte" : "bytes"}\n${render(report)}`,
    );
  if (report.error) console.error(`sockpack: ${escapeControls(report.error.message)}`);
  return report.error ? Exit.Broken : Exit.Whole;
}

/** Hex that was pasted without quotes comes as several words. */
async function frameFrom(words: string[], form: InputForm | undefined): Promise<Frame> {
  const argument = words.join(" ");
  if (words.length === 0 || argument === "-") {
    if (process.stdin.isTTY && words.length === 0)
      throw new UsageError("give a file, hex or base64; see sockpack --help");
    return readFrame(await buffer(process.stdin), form);
  }
  if (existsSync(argument)) return readFrame(readFileSync(argument), form);
  if (words.length > 1 && words.some((word) => existsSync(word)))
    throw new UsageError("give one file at a time");
  const looksLikePath = !form && /^[.~/]|\.\w+$|[^\0-\x7f]/.test(argument);
  if (looksLikePath) throw new UsageError(`there is no file ${quote(argument, 200)}`);
  return readFrame(Buffer.from(argument), form);
}

// As in `sockpack inspect frame.bin | head`.
process.stdout.on("error", () => process.exit());

main().then(
  (status) => {
    process.exitCode = status;
  },
  (error: Error) => {
    console.error(`sockpack: ${escapeControls(error.message).replaceAll("\n", " ")}`);
    process.exitCode = Exit.BadInput;
  },
);
