#!/usr/bin/env node
import { parseArgs } from "node:util";
import { Exit, printProblem, UsageError } from "./command.js";
import { ESTIMATE_HELP, runEstimate } from "./estimate.js";
import { INSPECT_HELP, runInspect } from "./inspect.js";

const HELP = `Usage: sockpack <command> [options]

  estimate  shows how many bytes an app would send with sockpack, from a capture
  inspect   shows what is in a MessagePack frame, or in a capture

sockpack <command> --help lists a command's options.`;

const COMMANDS = new Map([
  ["estimate", { help: ESTIMATE_HELP, run: runEstimate }],
  ["inspect", { help: INSPECT_HELP, run: runInspect }],
]);

async function main(): Promise<Exit> {
  const { values: flags, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      from: { type: "string" },
      json: { type: "boolean" },
      trees: { type: "boolean" },
      events: { type: "boolean" },
      help: { type: "boolean", short: "h" },
    },
  });
  const [name = "", ...words] = positionals;
  const command = COMMANDS.get(name);
  if (flags.help) {
    console.log(command?.help ?? HELP);
    return Exit.Whole;
  }
  if (!command) throw new UsageError("the commands are estimate and inspect; see sockpack --help");
  return command.run(words, flags);
}

// The reader of the output may stop early, as in `sockpack inspect frame.bin | head`.
process.stdout.on("error", () => process.exit());

main().then(
  (status) => {
    process.exitCode = status;
  },
  (error: Error) => {
    printProblem(error.message);
    process.exitCode = Exit.BadInput;
  },
);
