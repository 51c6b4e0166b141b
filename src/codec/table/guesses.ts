import type { Entry } from "./slots.js";

/** A power of two. */
const CELLS = 2 ** 14;
const NO_SLOT = -1;

/**
 * The shape that was last at each place. A place is a number for where a value is: the hash of its
 * event's head, or that of the shape around it plus the index of its key.
 */
export class Guesses {
  private readonly places = new Int32Array(CELLS);
  /** Slots and not entries, so that a guess keeps nothing alive. */
  private readonly slots = new Int16Array(CELLS).fill(NO_SLOT);

  at(place: number, entries: readonly Entry[]): Entry | undefined {
    const cell = place & (CELLS - 1);
    const slot = this.slots[cell] as number;
    return slot !== NO_SLOT && this.places[cell] === place ? entries[slot] : undefined;
  }

  set(place: number, entry: Entry | undefined): void {
    const cell = place & (CELLS - 1);
    this.places[cell] = place;
    this.slots[cell] = entry === undefined ? NO_SLOT : entry.slot;
  }
}
