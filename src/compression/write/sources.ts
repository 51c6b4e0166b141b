/**
 * What a search may copy from, and all that it can see. A coding is a function of its frame and its
 * sources, and goes only to readers that hold those sources. So its size shows nothing of other frames.
 */
import { SHORTEST_LONG } from "../format.js";
import type { Window } from "./window.js";

/** Frames of a window, or one long frame as a base, or nothing but the frame itself. */
export type Sources = View | Uint8Array | undefined;

/** The search passes over the frames that a reader lacks, so their number bounds its time. */
export const MOST_HOLES = 64;

/** The frames of a window that a reader holds. They are chosen by number and length, never by content. */
export class View {
  /** The oldest frame that the search may reach through the window's index. */
  readonly oldest: number;
  /** Whether the view has every frame from `oldest` on. */
  readonly isWhole: boolean;

  constructor(
    readonly window: Window,
    /** The frame that is searched, which is in the window too. */
    readonly number: number,
    private readonly since: number,
    /** The frames after `since` that the reader lacks. */
    private readonly holes: readonly number[],
    /** Frames that this one likely resembles, and that the reader holds, which may be before `since`. Each is a number, or -1. */
    readonly hints: readonly number[],
    /** Version 3 keeps long frames out of its window. */
    private readonly isShortOnly: boolean,
  ) {
    let oldest = since;
    for (const hint of hints)
      if (hint >= 0 && hint >= since - MOST_HOLES) oldest = Math.min(oldest, hint);
    this.oldest = Math.max(oldest, window.oldest);
    this.isWhole = holes.length === 0 && !isShortOnly && oldest === since;
  }

  has(number: number): boolean {
    if (number < this.oldest || !this.mayUse(number)) return false;
    return number >= this.since ? !hasHole(this.holes, number) : this.hints.includes(number);
  }

  hasHint(hint: number): boolean {
    return hint >= this.window.oldest && this.mayUse(hint);
  }

  private mayUse(number: number): boolean {
    return !this.isShortOnly || this.window.lengthOf(number) < SHORTEST_LONG;
  }
}

/** `holes` are in rising order, and the newest are asked for most. */
export function hasHole(holes: readonly number[], number: number): boolean {
  let at = holes.length - 1;
  while (at >= 0 && (holes[at] as number) > number) at--;
  return at >= 0 && holes[at] === number;
}
