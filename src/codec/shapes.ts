/**
 * The compact wire sends each shape's keys once in a message: see docs/wire-format.md. Every map
 * with entries takes the next slot as it ends, and a record, `{ slot: [values] }`, reuses its keys.
 */

/** A slot is one positive fixint. After the last, numbering starts again. */
const SLOTS = 128;
/** A record may borrow this much key text for each value, which bounds how far a frame expands. */
const MEAN_KEY_LENGTH = 32;

/** The shapes of one message. One instance serves for all, so that the engine keeps its class. */
export class Shapes<Shape> {
  /** A slot is undefined if it is not filled, or if no record may use its keys. */
  readonly slots = new Array<Shape | undefined>(SLOTS).fill(undefined);
  private added = 0;

  /** How many slots have been filled. */
  count(): number {
    return Math.min(this.added, SLOTS);
  }

  add(shape: Shape | undefined): void {
    this.slots[this.added++ % SLOTS] = shape;
  }

  clear(): void {
    for (let slot = this.count() - 1; slot >= 0; slot--) this.slots[slot] = undefined;
    this.added = 0;
  }
}

/** Whether a record may use `count` keys that have this many characters in all. */
export function mayBorrow(count: number, characters: number): boolean {
  return characters <= MEAN_KEY_LENGTH * count;
}
