/** Objects in the compact wire whose keys have likely been sent before. See write.ts for the style. */
import type { Encoder } from "../encoder.js";
import { whileWriting } from "../fault.js";
import { Format, Longest } from "../formats.js";
import type { PlainObject } from "../own-property.js";
import { findShape, type Shapes } from "../shapes.js";
import { ASK_AT_KEY, hasOwn, inheritsKeys } from "./own-keys.js";
import { writeItem } from "./write.js";
import type { WriteKey } from "./write-keys.js";
import { makeRoom, putFloat, putInteger, putString, writeUnexpectedKey } from "./write-scalars.js";

/** The guess may be a huge shape, and the object tiny. */
const LARGEST_COPY = 64;

/** A slot whose shape starts with this key, or -1: then no record can be written. */
export function likelySlot(slots: unknown[][], name: string, above: WriteKey): number {
  const last = above.slot;
  if (last < slots.length && (slots[last] as unknown[])[0] === name) return last;
  let slot = slots.length - 1;
  while (slot >= 0 && (slots[slot] as unknown[])[0] !== name) slot--;
  return slot;
}

/**
 * An object that is likely to have the keys of the slot `likely`. Its values are written as they
 * come while they are plain and the keys agree, and listed too, in case it must be done again.
 */
export function writeRecord(
  encoder: Encoder,
  object: PlainObject,
  start: number,
  depth: number,
  above: WriteKey,
  likely: number,
): number {
  const shapes = encoder.shapes as Shapes<string[]>;
  const expected = shapes.slots[likely] as string[];
  // A copy is the quickest way to an array of this size that holds any kind of value.
  const values: unknown[] = expected.length <= LARGEST_COPY ? expected.slice() : [null];
  /** The keys, once they turn out not to be the expected ones. */
  let others: string[] | undefined;
  const mark = start - encoder.start;
  const isKnown = expected === above.shape;
  let at = isKnown ? putRecordStart(encoder.view, start, likely, expected.length) : start;
  let written = isKnown ? 0 : -1;
  let size = 0;
  let inherits = true;
  let current: string | undefined;
  try {
    for (const name in object) {
      if (size === ASK_AT_KEY) inherits = inheritsKeys(object);
      if (inherits === true && !hasOwn.call(object, name)) continue;
      current = name;
      let value = object[name];
      const isPlain =
        typeof value === "number" || typeof value === "string" || typeof value === "boolean";
      if (
        !isPlain &&
        (typeof value !== "object" || (value as PlainObject | null)?.toJSON !== undefined)
      ) {
        value = encoder.converted(value, name);
        if (encoder.leavesOut(value) && encoder.registry.writerFor(value) === undefined) continue;
      }
      if (others !== undefined || size === expected.length || expected[size] !== name) {
        others ??= expected.slice(0, size);
        others.push(name);
      } else if (written === size && isPlain) {
        at = makeRoom(encoder, at);
        if (typeof value === "number") {
          at = Number.isInteger(value)
            ? putInteger(encoder, at, value)
            : putFloat(encoder.view, at, value);
        } else if (typeof value === "string") {
          at = putString(encoder, at, value, depth + 1);
        } else {
          encoder.view.setUint8(at++, value === true ? Format.True : Format.False);
        }
        written++;
      }
      values[size++] = value;
    }
  } catch (thrown) {
    throw whileWriting(thrown, object, current);
  }
  const names = others ?? (size === expected.length ? expected : expected.slice(0, size));
  if (names === expected && isKnown) {
    return written === size
      ? at
      : writeListed(encoder, object, names, values, written, at, depth, above, true);
  }

  const slot = findShape(shapes, names);
  if (slot >= 0 && size <= Longest.Fixcontainer) {
    above.shape = shapes.slots[slot];
    above.slot = slot;
  }
  encoder.seek(mark);
  encoder.startMap(size, slot);
  at = writeListed(encoder, object, names, values, 0, encoder.position, depth, above, slot >= 0);
  if (slot < 0 && size > 0) shapes.addShape(names);
  return at;
}

function putRecordStart(view: DataView, at: number, slot: number, size: number): number {
  view.setInt32(at, ((Format.Fixmap | 1) << 24) | (slot << 16) | ((Format.Fixarray | size) << 8));
  return at + 3;
}

/** Writes the entries from `first` on, or in a record their values. */
function writeListed(
  encoder: Encoder,
  object: PlainObject,
  names: string[],
  values: unknown[],
  first: number,
  start: number,
  depth: number,
  above: WriteKey,
  isRecord: boolean,
): number {
  let at = start;
  let previous: WriteKey | undefined;
  let key = above.first;
  let index = 0;
  try {
    // In a record no key is written, but the one that would be still foretells those below.
    for (; index < names.length; index++, previous = key, key = key.next) {
      if (index < first) continue;
      const value = values[index];
      at = makeRoom(encoder, at);
      if (isRecord === false) {
        key = writeUnexpectedKey(encoder, names[index] as string, at, previous, above);
        at = encoder.position;
      }
      if (typeof value === "number") {
        at = Number.isInteger(value)
          ? putInteger(encoder, at, value)
          : putFloat(encoder.view, at, value);
      } else if (typeof value === "string") {
        at = putString(encoder, at, value, depth + 1);
      } else {
        at = writeItem(encoder, value, at, depth + 1, undefined, key);
      }
    }
  } catch (thrown) {
    throw whileWriting(thrown, object, names[index]);
  }
  return at;
}
