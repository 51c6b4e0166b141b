#!/usr/bin/env node
import { existsSync, readFileSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { parseArgs } from "node:util";
import { quote } from "../codec/internal.js";
import { reportOnCapture } from "./capture/report.js";
import { renderCapture } from "./capture/text.js";
import type { Capture } from "./capture/types.js";
import { readInput } from "./input/read.js";
import { type Frame, INPUT_FORMS, type Input, type InputForm } from "./input/types.js";
import { UsageError } from "./input/usage-error.js";
import { reportOn } from "./report.js";
import { counted, escapeControls, render } from "./text.js";

const HELP = `Usage: sockpack inspect [options] [file | hex | base64 | -]

Shows a MessagePack frame as a tree of offsets, formats and values, and names a
Socket.IO packet. With no input, or with -, it reads standard input.

The input may be raw bytes, hex (spaces, dashes, 0x, a hex dump), base64 (with
a polling frame's "b" prefix too), or bytes as Python or Node prints them. The
first line says how it was read.

For a browser's HAR export, or several frames one to a line, it lists the
packets, and ends with the bytes for each event beside JSON's.

Options:
  --from raw|hex|base64  read the input this way, and do not guess
  --json                 print the report as JSON, with nothing cut short
  --trees                show the tree of each frame of a HAR too
  -h, --help             print this

Exit status: 0 if every frame is whole, 1 if one is broken, 2 for bad usage or input.`;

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
      trees: { type: "boolean" },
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

  const input = await inputFrom(words, form);
  return "bytes" in input ? printFrame(input, flags) : printCapture(input, flags);
}

interface Flags {
  json?: boolean;
  trees?: boolean;
}

function printCapture(capture: Capture, flags: Flags): Exit {
  const { readAs, connections } = capture;
  const report = reportOnCapture(capture);
  const frames = report.connections.flatMap((connection) => connection.frames);
  const broken = frames.filter((frame) => frame.error).length;
  const isPasted = connections[0]?.url === undefined;
  if (flags.json) {
    // A script that reads `values` finds them whether the frames came on one line or on several.
    const bytes = connections[0]?.frames
      .filter((_, index) => frames[index]?.values)
      .map(({ payload }) => payload as Uint8Array);
    const hasDeltas = frames.some(({ rebuiltSize }) => rebuiltSize !== undefined);
    const joined =
      isPasted && !broken && !hasDeltas && bytes?.length ? reportOn(Buffer.concat(bytes)) : {};
    console.log(escapeControls(JSON.stringify({ readAs, ...joined, ...report })));
  } else {
    const listing = renderCapture(report, flags.trees ?? isPasted);
    console.log(`Read as ${readAs}: ${counted(frames.length, "frame")}\n${listing}`);
  }
  if (broken > 0) console.error(`sockpack: ${counted(broken, "broken frame")}`);
  return broken > 0 ? Exit.Broken : Exit.Whole;
}

function printFrame({ bytes, readAs }: Frame, flags: Flags): Exit {
  const report = reportOn(bytes);
  if (flags.json) console.log(escapeControls(JSON.stringify({ readAs, ...report })));
  else console.log(`Read as ${readAs}: ${counted(bytes.length, "byte")}\n${render(report)}`);
  if (report.error) console.error(`sockpack: ${escapeControls(report.error.message)}`);
  return report.error ? Exit.Broken : Exit.Whole;
}

/** Hex that was pasted without quotes comes as several words. */
async function inputFrom(words: string[], form: InputForm | undefined): Promise<Input> {
  const argument = words.join(" ");
  if (words.length === 0 || argument === "-") {
    if (process.stdin.isTTY && words.length === 0)
      throw new UsageError("give a file, hex or base64; see sockpack --help");
    return readInput(await buffer(process.stdin), form);
  }
  if (existsSync(argument)) return readInput(readFileSync(argument), form);
  if (words.length > 1 && words.some((word) => existsSync(word)))
    throw new UsageError("give one file at a time");
  // A text frame or printed bytes may have dots and accents too.
  const looksLikePath =
    !form &&
    !/^(\d.*[[{]|\w*[<(]|\w+ [[{]|b["']|\{)/.test(argument) &&
    /^[.~/]|\.\w+$|[^\0-\x7f]/.test(argument);
  if (looksLikePath) throw new UsageError(`there is no file ${quote(argument, 200)}`);
  return readInput(Buffer.from(argument), form);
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
