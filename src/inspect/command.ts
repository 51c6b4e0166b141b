/** What the commands share. */
import { escapeControls } from "./text.js";

export const enum Exit {
  Whole = 0,
  Broken = 1,
  BadInput = 2,
}

export interface Flags {
  from?: string;
  json?: boolean;
  trees?: boolean;
}

/** One line on standard error. */
export function printProblem(message: string): void {
  console.error(`sockpack: ${escapeControls(message).replaceAll("\n", " ")}`);
}
