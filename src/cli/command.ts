/** What the commands share. */
import { escapeControls } from "../inspect/quoting.js";

export const enum Exit {
  Whole = 0,
  Broken = 1,
  BadInput = 2,
}

export interface Flags {
  from?: string;
  json?: boolean;
  trees?: boolean;
  events?: boolean;
}

/** Prints one line on standard error. */
export function printProblem(message: string): void {
  console.error(`sockpack: ${escapeControls(message).replaceAll("\n", " ")}`);
}

/** A mistake of the user's, to be told in one line. */
export class UsageError extends Error {}

/** Why one entry of a HAR is left out. The others are still read. */
export class SkippedEntry extends UsageError {
  constructor(
    message: string,
    /** False if the entry never had a message. */
    readonly isLoss = true,
  ) {
    super(message);
  }
}
