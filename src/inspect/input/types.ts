import type { Capture } from "../capture/types.js";

export const INPUT_FORMS = ["raw", "hex", "base64"] as const;
export type InputForm = (typeof INPUT_FORMS)[number];

export interface Frame {
  bytes: Uint8Array;
  /** How the input was read, in words. */
  readAs: string;
}

export type Input = Frame | Capture;
