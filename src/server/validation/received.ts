/** What the parser has noted on the data of a client's packet. */
import { OVERGROWN } from "../../codec/internal.js";
import { PASS_HEADROOM } from "../../parser/deep-packets.js";

interface Notes {
  readonly [OVERGROWN]?: true;
  readonly [PASS_HEADROOM]?: (copy: unknown) => void;
}

export const TOO_MANY_REPEATS =
  "For a schema, its repeats stand for over a quarter of maxGrowth of references()";

/** A schema visits only the keys that it names, so it may miss every cycle and expand every repeat. */
export function isOvergrown(data: object): boolean {
  return (data as Notes | undefined)?.[OVERGROWN] === true;
}

/** Headroom in depth goes by identity, and a schema's output may be a copy. */
export function passHeadroom(data: object, output: unknown): void {
  try {
    (data as Notes | undefined)?.[PASS_HEADROOM]?.(output);
  } catch {
    // A getter of the output has thrown, so it could not be sent on at any depth.
  }
}
