/**
 * A `Map`, a `Set` and a class are built once their content has been read, but a cycle needs them
 * sooner. It gets an empty stand-in, which is filled afterwards and then takes the value's place.
 */
import { fail, type PlainObject, setOwn } from "../../codec/internal.js";

/** For an ext whose handler claims this class. One with fields gets its prototype later. */
export function standInFor(claimed: unknown): object {
  if (claimed === Map) return new Map();
  if (claimed === Set) return new Set();
  return claimed === Error ? new Error() : {};
}

export function fillStandIn(standIn: object, built: object): object {
  if (standIn instanceof Map !== built instanceof Map) {
    fail("INVALID_EXTENSION", "it is in a cycle, and too large to tell from a plain object");
  } else if (standIn instanceof Map) {
    for (const [key, item] of built as Map<unknown, unknown>) standIn.set(key, item);
  } else if (standIn instanceof Set) {
    for (const item of built as Set<unknown>) standIn.add(item);
  } else if (standIn instanceof Error) {
    Object.setPrototypeOf(standIn, Object.getPrototypeOf(built));
    // Some engines keep a stack behind a getter that belongs to its error.
    const stack = { value: (built as Error).stack, writable: true, configurable: true };
    Object.defineProperties(standIn, { ...Object.getOwnPropertyDescriptors(built), stack });
  } else {
    const keys = Object.keys(built);
    for (const key of keys)
      setOwn(standIn as PlainObject, key, (built as PlainObject)[key], keys.length);
  }
  return standIn;
}
