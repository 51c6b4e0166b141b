/**
 * The compact wire sends each shape's keys once in a message: see docs/wire-format.md. Every map
 * with entries takes the next slot as it ends, and a record, `{ slot: [values] }`, reuses its keys.
 * In the adaptive wire, a record may also use a slot of the table that outlives the message.
 */
import { Format } from "./wire/formats.js";

/** A slot is one positive fixint. After the last, numbering starts again. */
export const MESSAGE_SLOTS = 128;
/** A record may borrow this much key text for each value, which bounds how far a frame expands. */
const MEAN_KEY_LENGTH = 32;

/** Where each kind of slot ends. The table's bounds are part of the wire format. */
export const enum TableSlots {
  /** Lower numbers are the types of frame. */
  FirstHead = 8,
  Heads = 256,
  Shapes = 1024,
  Strings = 1536,
}

/** In bytes. */
export const enum LongestDefinition {
  Head = 256,
  Shape = 2048,
  String = 128,
}

export const MOST_SHAPE_KEYS = 256;

/** What a server has told this connection, by slot. */
export interface ToldTable<Shape> {
  readonly shapes: (Shape | undefined)[];
  readonly strings: (string | undefined)[];
}

/** The shapes of one message. One instance serves for all, so that the engine keeps its class. */
export class Shapes<Shape> {
  /** A slot is undefined if it is not filled, or if no record may use its keys. */
  readonly slots = new Array<Shape | undefined>(MESSAGE_SLOTS).fill(undefined);
  added = 0;
  /** Set while an adaptive frame is read. */
  table: ToldTable<Shape> | undefined = undefined;

  /** How many slots have been filled. */
  count(): number {
    return Math.min(this.added, MESSAGE_SLOTS);
  }

  add(shape: Shape | undefined): void {
    this.slots[this.added++ % MESSAGE_SLOTS] = shape;
  }

  clear(): void {
    for (let slot = this.count() - 1; slot >= 0; slot--) this.slots[slot] = undefined;
    this.added = 0;
    this.table = undefined;
  }
}

/** Whether a record may use `count` keys that have this many characters in all. */
export function mayBorrow(count: number, characters: number): boolean {
  return characters <= MEAN_KEY_LENGTH * count;
}

/** Whether a map's only key, in this format, makes it a record of the table's. */
export function namesTableSlot(format: number): boolean {
  return (
    format >= Format.NegativeFixint ||
    format === Format.Int8 ||
    format === Format.Uint8 ||
    format === Format.Uint16
  );
}
