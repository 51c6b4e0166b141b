import { existsSync } from "node:fs";
import { escapeControls, quoted } from "../inspect/quoting.js";
import { Notes } from "./capture/capture.js";
import { Exit, type Flags, printProblem, UsageError } from "./command.js";
import { estimate } from "./estimate/estimate.js";
import { trafficOfLines } from "./estimate/from-lines.js";
import { renderEstimate } from "./estimate/text.js";
import { type Traffic, trafficOfCapture } from "./estimate/traffic.js";
import { jsonTextOf } from "./input/encoding.js";
import { fromHar } from "./input/har.js";
import { fileSource, standardInput, unpacked } from "./input/source.js";
import type { Source } from "./input/types.js";

export const ESTIMATE_HELP = `Usage: sockpack estimate [--json] [file | -]

Shows how many bytes your Socket.IO clients would receive for each event: as
JSON, as JSON with perMessageDeflate, and with sockpack and accelerate(io). It
also shows what they would send, with and without the option upstream. With no
file, or with -, it reads standard input.

The file is a HAR. To make one, open the network tab of Chrome or Edge, load
your app, use it for a minute, and choose "Export HAR". It may also be lines of
[event, ...arguments] in JSON, with binary as {"$bin": "base64"}. It may be
gzipped, and a HAR zipped.

Options:
  --json      print { total, events, sent } as JSON, with every event
  -h, --help  print this

Exit status: 0 if every message is counted, 1 if some could not be read, and 2
for bad usage or input.`;

const USUAL_COLUMNS = 80;

export async function runEstimate(words: string[], flags: Flags): Promise<Exit> {
  if (flags.from !== undefined || flags.trees || flags.events)
    throw new UsageError("--from, --trees and --events are options of inspect");
  const source = await sourceOf(words);
  const progress = new Progress();
  try {
    progress.show("Reading");
    const notes = new Notes();
    const traffic = trafficOf(source, notes);
    const result = await estimate(traffic, notes, (share) =>
      progress.show(`Encoding ${Math.floor(share * 100)}%`),
    );
    progress.clear();
    const { total, events, sent } = result;
    if (events.length + sent.events.length === 0) {
      const why = notes.hasLosses
        ? notes.texts[0]
        : "no Socket.IO client received one, so use the app while you record";
      throw new UsageError(`there is no event to count: ${why}`);
    }
    if (flags.json) {
      console.log(escapeControls(JSON.stringify({ total, events, sent })));
      for (const note of notes.texts) printProblem(note);
    } else {
      console.log(
        renderEstimate(result, traffic.readAs, notes, process.stdout.columns || USUAL_COLUMNS),
      );
    }
    return notes.hasLosses ? Exit.Broken : Exit.Whole;
  } finally {
    progress.clear();
  }
}

async function sourceOf([path, ...others]: string[]): Promise<Source> {
  if (others.length > 0) throw new UsageError("give one file at a time");
  if (path === undefined && process.stdin.isTTY)
    throw new UsageError("give a HAR file; see sockpack estimate --help");
  if (path === undefined || path === "-") return standardInput();
  if (!existsSync(path)) throw new UsageError(`there is no file ${quoted(path)}`);
  return fileSource(path);
}

function trafficOf(source: Source, notes: Notes): Traffic {
  const { bytes, readAttached } = unpacked(source);
  const text = jsonTextOf(bytes);
  if (!/\S/.test(text)) throw new UsageError("the input is empty");
  const har = fromHar(text.trim(), readAttached);
  if (har === undefined) return trafficOfLines(text);
  notes.addThoseOf(har);
  return trafficOfCapture(har, notes);
}

/** One line on standard error that is written over. Anything but a terminal gets nothing. */
class Progress {
  private shown = "";

  show(text: string): void {
    if (!process.stderr.isTTY || text === this.shown) return;
    process.stderr.write(`\r${text.padEnd(this.shown.length)}${text === "" ? "\r" : ""}`);
    this.shown = text;
  }

  clear(): void {
    this.show("");
  }
}
