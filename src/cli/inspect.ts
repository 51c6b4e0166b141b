import { existsSync } from "node:fs";
import { quote } from "../codec/internal.js";
import { counted, escapeControls } from "../inspect/quoting.js";
import { reportOn } from "../inspect/report.js";
import { render } from "../inspect/text.js";
import { type Capture, Notes } from "./capture/capture.js";
import { eventLinesOf } from "./capture/events.js";
import { reportOnCapture } from "./capture/report.js";
import { renderCapture } from "./capture/text.js";
import { Exit, type Flags, printProblem, UsageError } from "./command.js";
import { isWholeDelta } from "./input/framing.js";
import { captureOf, readInput } from "./input/read.js";
import { fileSource, looseSource, standardInput } from "./input/source.js";
import { type Frame, INPUT_FORMS, type InputForm, type Source } from "./input/types.js";

export const INSPECT_HELP = `Usage: sockpack inspect [options] [file | hex | base64 | -]

Shows a MessagePack frame as a tree of offsets, formats and values, and names a
Socket.IO packet. With no input, or with -, it reads standard input.

The input may be raw bytes, hex (spaces, dashes, 0x, a hex dump), base64 (with
a polling frame's "b" prefix too), or bytes as Python or Node prints them. The
first line says how it was read.

For a browser's HAR export, zipped or not, or several frames one to a line,
it lists the packets, and ends with the bytes for each event beside JSON's.

Options:
  --from raw|hex|base64  read the input this way, and do not guess
  --events               print a line of JSON for each packet, with its data
  --json                 print the report as JSON, with nothing cut short
  --trees                show the tree of each frame of a HAR too
  -h, --help             print this

Exit status: 0 if every frame is whole, 1 if one is broken, 2 for bad usage or input.
With --events, it is also 1 if a packet is missing.`;

export async function runInspect(words: string[], flags: Flags): Promise<Exit> {
  const form = flags.from as InputForm | undefined;
  if (form !== undefined && !INPUT_FORMS.includes(form))
    throw new UsageError("--from takes raw, hex or base64");
  if (flags.events && (flags.json || flags.trees))
    throw new UsageError("--events prints JSON by itself, and takes neither --json nor --trees");
  const input = readInput(await sourceOf(words, form), form);
  if ("bytes" in input && !flags.events && !isWholeDelta(input.bytes))
    return printFrame(input, flags);
  const capture = "bytes" in input ? captureOf([input.bytes], input.readAs) : input;
  return flags.events ? printEvents(capture) : printCapture(capture, flags);
}

function printEvents(capture: Capture): Exit {
  const notes = new Notes();
  notes.addThoseOf(capture);
  for (const line of eventLinesOf(capture, notes)) console.log(line);
  for (const note of notes.texts) printProblem(note);
  return notes.hasLosses ? Exit.Broken : Exit.Whole;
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
  if (broken > 0) printProblem(counted(broken, "broken frame"));
  return broken > 0 ? Exit.Broken : Exit.Whole;
}

function printFrame({ bytes, readAs }: Frame, flags: Flags): Exit {
  const report = reportOn(bytes);
  if (flags.json) console.log(escapeControls(JSON.stringify({ readAs, ...report })));
  else console.log(`Read as ${readAs}: ${counted(bytes.length, "byte")}\n${render(report)}`);
  if (report.error) printProblem(report.error.message);
  return report.error ? Exit.Broken : Exit.Whole;
}

/** Hex that was pasted without quotes comes as several words. */
async function sourceOf(words: string[], form: InputForm | undefined): Promise<Source> {
  const argument = words.join(" ");
  if (words.length === 0 || argument === "-") {
    if (process.stdin.isTTY && words.length === 0)
      throw new UsageError("give a file, hex or base64; see sockpack --help");
    return standardInput();
  }
  if (existsSync(argument)) return fileSource(argument);
  if (words.length > 1 && words.some((word) => existsSync(word)))
    throw new UsageError("give one file at a time");
  // A text frame or printed bytes may have dots and accents too.
  const looksLikePath =
    !form &&
    !/^(\d.*[[{]|\w*[<(]|\w+ [[{]|b["']|\{)/.test(argument) &&
    /^[.~/]|\.\w+$|[^\0-\x7f]/.test(argument);
  if (looksLikePath) throw new UsageError(`there is no file ${quote(argument, 200)}`);
  return looseSource(Buffer.from(argument));
}
