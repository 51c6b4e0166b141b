/**
 * What stands around the values of a map: its header, or in the compact wire a record's.
 *
 * A header is written on the guess that no member is left out, since that is known only once each
 * has been read, and a member must be written before the next is read. A wrong guess is mended here.
 */
import type { ValueWriter } from "../handler.js";
import { MESSAGE_SLOTS, MOST_SHAPE_KEYS, mayBorrow, Shapes } from "../shapes.js";
import { Format } from "../wire/formats.js";
import { ScalarWriter } from "./scalar-writer.js";

export type Keys = readonly unknown[];

export const NO_SLOT = -1;
const KEPT_VALUE_MARKS = 1024;

export class MapFramer extends ScalarWriter {
  blobs: ValueWriter["blobs"] = [];
  shapes: Shapes<Keys> | undefined = undefined;
  protected readonly messageShapes = new Shapes<Keys>();
  /** Keys of which some were left out. What is left of them may have a slot. */
  protected readonly trimmed = new Shapes<Keys>();
  /** A stack of where each value of the open records starts. */
  protected valueMarks: number[] = [];
  protected valueCount = 0;

  endMessage(): void {
    this.shrink();
    this.messageShapes.clear();
    this.shapes = undefined;
    this.valueCount = 0;
    if (this.valueMarks.length > KEPT_VALUE_MARKS) this.valueMarks = [];
    if (this.blobs.length > 0) this.blobs = [];
  }

  /** From here on, a map whose keys have been sent is written as a record. */
  useRecords(): void {
    this.shapes = this.messageShapes;
    this.trimmed.clear();
  }

  /** The owner is for a subclass that marks some kinds of map. */
  protected writeMapStart(size: number, _owner: object): void {
    this.writeMapHeader(size);
  }

  protected writeRecordStart(slot: number, size: number): void {
    this.writeFormat(Format.Fixmap | 1, 1, slot);
    this.writeArrayHeader(size);
  }

  /** Ends a map that was written with its keys, in a wire with records. `kept` are those of `keys` that it has. */
  protected endMap(keys: Keys, kept: Keys, mark: number, shapes: Shapes<Keys>): void {
    if (kept.length > 0) shapes.add(canBeRecord(kept) ? kept : undefined);
    if (kept.length === 1 && typeof kept[0] !== "string") this.widenLoneKey(mark);
    if (kept !== keys && keys.length <= MOST_SHAPE_KEYS && canBeRecord(keys)) {
      if (findSlot(this.trimmed, keys) === NO_SLOT) this.trimmed.add(keys);
    }
  }

  /** As a fixint, a map's only key would make it look like a record. */
  protected widenLoneKey(mark: number): void {
    const format = this.view.getUint8(this.start + mark + 1);
    if (format <= Format.PositiveFixintMax) this.replaceLoneKey(mark, 1, Format.Uint8, 1, format);
  }

  protected replaceLoneKey(
    mark: number,
    oldSize: number,
    format: Format,
    width: number,
    key: number,
  ): void {
    const end = this.mark();
    this.writeMapHeader(1);
    this.writeFormat(format, width, key);
    this.moveHeader(end, mark, 1 + oldSize);
  }

  /**
   * Gives values that were written without keys their true header. The old one is from `mark` to
   * `first`, and `added` is the count of shapes before it. False if the keys had to be written.
   */
  protected mendRecord(keys: Keys, mark: number, first: number, added: number): boolean {
    const shapes = this.shapes as Shapes<Keys>;
    const slot = findSlot(shapes, keys);
    // A slot that the values themselves have filled comes too late for their header.
    if (slot === NO_SLOT || (shapes.added - 1 - slot) % MESSAGE_SLOTS < shapes.added - added) {
      this.insertKeys(keys, mark, first);
      return false;
    }
    const end = this.mark();
    this.writeRecordStart(slot, keys.length);
    this.moveHeader(end, mark, first - mark);
    return true;
  }

  private insertKeys(keys: Keys, mark: number, first: number): void {
    const starts = this.valueMarks.slice(this.valueCount, this.valueCount + keys.length);
    const values = new Uint8Array(this.slab.subarray(this.start + first, this.position));
    this.position = this.start + mark;
    this.startMap(keys.length);
    const shifts = starts.map((start, index) => {
      this.writeLimitedStr(keys[index] as string);
      const shift = this.mark() - start;
      this.writeBytes(values.subarray(start - first, (starts[index + 1] ?? Infinity) - first));
      return shift;
    });
    this.relocate(mark, (old) => shifts[lastAtMost(starts, old)] as number);
  }

  override moveHeader(end: number, mark: number, reserved: number): number {
    const shift = super.moveHeader(end, mark, reserved);
    if (shift && (this.blobs.length > 0 || this.registry.tracker !== undefined))
      this.relocate(mark, () => shift);
    return shift;
  }

  /** The bytes after the mark `from` have moved, each by `shiftOf` its old mark. */
  protected relocate(from: number, shiftOf: (mark: number) => number): void {
    // A blob's mark is just past its header.
    for (const splice of this.blobs)
      if (splice.mark > from) splice.mark += shiftOf(splice.mark - 1);
  }
}

/** The last slot with just these keys. */
export function findSlot(shapes: Shapes<Keys>, keys: Keys): number {
  for (let slot = shapes.count() - 1; slot >= 0; slot--) {
    const shape = shapes.slots[slot];
    if (shape !== undefined && areSame(shape, keys)) return slot;
  }
  return NO_SLOT;
}

export function areSame(keys: Keys, others: Keys): boolean {
  if (keys.length !== others.length) return false;
  // From the end, since many shapes start alike, with "id" or "type".
  let index = keys.length - 1;
  while (index >= 0 && keys[index] === others[index]) index--;
  return index < 0;
}

export function canBeRecord(keys: Keys): boolean {
  let characters = 0;
  for (const key of keys) {
    if (typeof key !== "string") return false;
    characters += key.length;
  }
  return mayBorrow(keys.length, characters);
}

/** The index of the last of these ascending numbers that is not over `limit`; else 0. */
export function lastAtMost(numbers: readonly number[], limit: number): number {
  let low = 0;
  for (let high = numbers.length - 1; low < high; ) {
    const middle = (low + high + 1) >> 1;
    if ((numbers[middle] as number) <= limit) low = middle;
    else high = middle - 1;
  }
  return low;
}
