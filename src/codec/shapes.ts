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
  private defined = 0;
  /** A map at this depth ends the message, so the fast paths need not note its keys. */
  declare finalDepth: number;

  constructor() {
    if (FAST_PATHS) this.finalDepth = -1;
  }

  addShape(shape: Shape): void {
    this.slots[this.defined++ % SHAPE_SLOTS] = shape;
  }
}

/** Whether a record may use these keys. */
export function canBorrow(keys: readonly unknown[]): boolean {
  let spare = MEAN_KEY_LENGTH * keys.length;
  for (const key of keys) spare -= typeof key === "string" ? key.length : Infinity;
  return spare >= 0;
}

/** The last slot with just these keys, if a record may use them; else -1. */
export function findShape({ slots }: Shapes<unknown[]>, keys: unknown[]): number {
  for (let slot = slots.length - 1; slot >= 0; slot--) {
    const shape = slots[slot] as unknown[];
    if (shape.length === keys.length && shape.every((key, index) => key === keys[index])) {
      return canBorrow(keys) ? slot : -1;
    }
  }
  return -1;
}
