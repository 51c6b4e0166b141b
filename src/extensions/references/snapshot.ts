/** Tells an object that two `toJSON`s share from one that each has filled anew. */
import { bytesOf } from "../../codec/internal.js";

export type Snapshot = ArrayLike<unknown>;

/** What an object holds, one level deep. It runs no getter, since a writer reads each member once. */
export function snapshotOf(value: object): Snapshot {
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer)
    return new Uint8Array(bytesOf(value) as Uint8Array);
  if (value instanceof Date) return [value.getTime()];
  if (value instanceof Map) return [...value].flat();
  if (value instanceof Set) return [...value];
  const held: unknown[] = [];
  for (const name of Object.getOwnPropertyNames(value)) {
    const property = Object.getOwnPropertyDescriptor(value, name);
    held.push(name, property?.get ?? property?.value);
  }
  return held;
}

export function isUnchanged(value: object, before: Snapshot): boolean {
  const now = snapshotOf(value);
  let index = 0;
  while (index < now.length && Object.is(now[index], before[index])) index++;
  return index === now.length && index === before.length;
}
