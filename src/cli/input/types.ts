import type { Capture } from "../capture/capture.js";

export const INPUT_FORMS = ["raw", "hex", "base64"] as const;
export type InputForm = (typeof INPUT_FORMS)[number];

export interface Frame {
  bytes: Uint8Array;
  /** How the input was read, in words. */
  readAs: string;
}

export type Input = Frame | Capture;

/** Gives a file that a HAR names, or throws a `SkippedEntry` that says why not. */
export type ReadAttached = (name: string) => Buffer;

/** What the command was given. */
export interface Source {
  bytes: Uint8Array;
  readAttached: ReadAttached;
  packedAs?: "zip" | "gzip";
}
