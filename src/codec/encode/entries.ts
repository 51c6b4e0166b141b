/** A map is written from two lists, its keys and its values. These make and match them. */
import { mayBorrow, type Shapes } from "../shapes.js";
import { whileWriting } from "../wire/fault.js";

/** Larger objects need a longer header, and are often hash tables. */
const LARGEST_REGULAR = 15;

/**
 * Whether `for…in` is likely to be quick on an object with these keys. It is twice as quick as
 * listing them, but V8 makes a loop several times slower for good once it has met one object that
 * has integer keys or is a hash table.
 */
export function isRegular(keys: string[]): boolean {
  // Integer keys come first, and digits sort before the colon.
  return keys.length > 0 && keys.length <= LARGEST_REGULAR && (keys[0] as string) >= ":";
}

/**
 * One such loop in the source. An object with integer keys can reach it where regular ones have
 * been. Node 26 then compiles and drops it without end, at seven times the cost, so it is given up.
 */
export class ForInLoop {
  isSpoilt = false;

  watch(firstKey: string): void {
    if (firstKey < ":" && /^(0|[1-9]\d{0,9})$/.test(firstKey)) this.isSpoilt = true;
  }
}

/** The values that go with `Object.keys`. */
export function valuesOf(object: object, keys: string[]): unknown[] {
  try {
    const values = Object.values(object);
    if (values.length === keys.length) return values;
  } catch (thrown) {
    // A getter threw. Reading again finds which.
    readEach(object, keys);
    throw whileWriting(thrown, object);
  }
  // A getter has removed a property.
  return readEach(object, keys);
}

export function readEach(object: object, keys: readonly string[]): unknown[] {
  return keys.map((key) => {
    try {
      return (object as Record<string, unknown>)[key];
    } catch (thrown) {
      throw whileWriting(thrown, object, key);
    }
  });
}

/** Most maps are small, where this beats a call of `sort`. */
const LONGEST_INSERTION_SORT = 24;

/** Sorts both lists by the keys, in place. */
export function sortEntries(keys: unknown[], values: unknown[]): void {
  if (keys.length > LONGEST_INSERTION_SORT) {
    const valuesByKey = new Map(keys.map((key, index) => [key, values[index]]));
    // The engine sorts strings many times sooner than it calls a comparison.
    const areStrings = keys.every((key) => typeof key === "string");
    keys.sort(areStrings ? undefined : (a, b) => +comesBefore(b, a) - +comesBefore(a, b));
    for (const [index, key] of keys.entries()) values[index] = valuesByKey.get(key);
    return;
  }
  for (let index = 1; index < keys.length; index++) {
    const key = keys[index];
    const value = values[index];
    let to = index;
    for (; to > 0 && comesBefore(key, keys[to - 1]); to--) {
      keys[to] = keys[to - 1];
      values[to] = values[to - 1];
    }
    keys[to] = key;
    values[to] = value;
  }
}

/** By type first, then by value. Keys that are objects keep their order. */
function comesBefore(a: unknown, b: unknown): boolean {
  if (typeof a === "string" && typeof b === "string") return a < b;
  const areAlike = typeof a === typeof b && Object(a) !== a;
  return areAlike ? (a as number) < (b as number) : typeof a < typeof b;
}

/** The last slot with just these keys; else -1. */
export function findSlot(shapes: Shapes<unknown[]>, keys: unknown[]): number {
  const size = keys.length;
  for (let slot = shapes.count() - 1; slot >= 0; slot--) {
    const shape = shapes.slots[slot];
    if (shape === undefined || shape.length !== size) continue;
    // From the end, since many shapes start alike, with "id" or "type".
    let index = size - 1;
    while (index >= 0 && shape[index] === keys[index]) index--;
    if (index < 0) return slot;
  }
  return -1;
}

export function canBeRecord(keys: readonly unknown[]): boolean {
  let characters = 0;
  for (const key of keys) {
    if (typeof key !== "string") return false;
    characters += key.length;
  }
  return mayBorrow(keys.length, characters);
}
