/**
 * The compact wire sends each shape's keys once in a message: see docs/wire-format.md. Every map
 * with entries takes the next slot as it ends, and a record, `{ slot: [values] }`, reuses its keys.
 */

/** A slot is one positive fixint. After the last, numbering starts again. */
export const SHAPE_SLOTS = 128;
/** A record may borrow this much key text for each value, which bounds how far a frame expands. */
const MEAN_KEY_LENGTH = 32;

/** The shapes of one message. */
export class Shapes<Shape> {
  readonly slots: Shape[] = [];
  private count = 0;

  define(shape: Shape): void {
    this.slots[this.count++ % SHAPE_SLOTS] = shape;
  }
}

export function withinKeyBudget(keyCount: number, totalLength: number): boolean {
  return totalLength <= MEAN_KEY_LENGTH * keyCount;
}

/** A map as one flat list: key, value, key, value. */
export type Entries = unknown[];

/** The slot whose keys a record for these entries can use, or -1. */
export function findShape({ slots }: Shapes<Entries>, entries: Entries): number {
  const length = entries.length;
  candidates: for (let slot = slots.length - 1; slot >= 0; slot--) {
    const shape = slots[slot] as Entries;
    if (shape.length !== length) continue;
    let totalLength = 0;
    for (let index = 0; index < length; index += 2) {
      const key = entries[index];
      if (key !== shape[index] || typeof key !== "string") continue candidates;
      totalLength += key.length;
    }
    return withinKeyBudget(length / 2, totalLength) ? slot : -1;
  }
  return -1;
}
