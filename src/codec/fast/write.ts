/**
 * Plain objects and arrays under the usual options, as fast as they can be written. Whatever else
 * turns up goes back to the `Encoder`, and the bytes are always those that it would have written.
 *
 * The loops are long and alike on purpose. The position is passed along as `at` and returned, which
 * keeps it in a register; numbers are handled in line, because passing one on would box it; and
 * flags are compared with `===`, because V8 tests a bare one against every falsy value.
 */
import type { Encoder } from "../encoder.js";
import { whileWriting } from "../fault.js";
import { Format, Longest } from "../formats.js";
import type { Settings } from "../options.js";
import type { PlainObject } from "../own-property.js";
import type { Registry } from "../registry.js";
import { ASK_AT_KEY, hasOwn, inheritsKeys } from "./own-keys.js";
import { findWriteKey, NO_KEY, type WriteKey } from "./write-keys.js";
import { likelySlot, writeRecord } from "./write-record.js";
import {
  ENTRY_ROOM,
  makeRoom,
  putFloat,
  putInteger,
  putNumbers,
  putString,
  writeUnexpectedKey,
} from "./write-scalars.js";

/** In place of a position: JSON would leave the value out. */
const LEFT_OUT = -1;

/** How deep the fast paths may go: they skip the checks that short values always pass. */
export function fastWriteDepth(settings: Settings, registry: Registry, deepest: number): number {
  const isUsual =
    !registry.claimsPlainValues &&
    !settings.sortKeys &&
    !settings.integersAsFloats &&
    settings.floats === "float64" &&
    !settings.oldSpec &&
    settings.maxStrLength >= 3 * Longest.Uint8 &&
    Math.min(settings.maxArrayLength, settings.maxMapLength) >= Longest.Fixcontainer;
  return isUsual ? Math.min(deepest, settings.maxDepth) : 0;
}

export function writeFastObject(encoder: Encoder, object: object, depth: number): void {
  encoder.position = writeObject(encoder, object as PlainObject, encoder.position, depth, NO_KEY);
}

export function writeFastArray(encoder: Encoder, items: readonly unknown[], depth: number): void {
  encoder.position = writeArray(encoder, items, encoder.position, depth, NO_KEY);
}

let lastEvent = NO_KEY;

/** Writes `[name, ...arguments]`, where the name foretells the keys that follow. */
export function writeFastEvent(
  encoder: Encoder,
  items: readonly unknown[],
  depth: number,
): boolean {
  const length = items.length;
  const name = items[0];
  if (typeof name !== "string") return false;
  const above = name === lastEvent.name ? lastEvent : findWriteKey(name);
  if (above === undefined || depth >= encoder.fastDepth || length > Longest.Fixcontainer)
    return false;
  lastEvent = above;
  let at = encoder.reserve(ENTRY_ROOM);
  encoder.view.setUint8(at, Format.Fixarray | length);
  at = above.put(encoder.view, at + 1);
  let index = 1;
  try {
    for (; index < length; index++) {
      if (index === length - 1 && encoder.shapes !== undefined)
        encoder.shapes.finalDepth = depth + 1;
      at = writeItem(encoder, items[index], at, depth + 1, index, above);
    }
  } catch (thrown) {
    throw whileWriting(thrown, items, index);
  }
  encoder.position = at;
  return true;
}

function writeObject(
  encoder: Encoder,
  object: PlainObject,
  start: number,
  depth: number,
  above: WriteKey,
): number {
  // The header needs the count, so it is filled in afterwards.
  const mark = start - encoder.start;
  let at = makeRoom(encoder, start) + 1;
  let size = 0;
  let inherits = true;
  let previous: WriteKey | undefined;
  let key = above.first;
  let current: string | undefined;
  const shapes = encoder.shapes;
  let names: string[] | undefined;
  try {
    for (const name in object) {
      if (size === ASK_AT_KEY) inherits = inheritsKeys(object);
      if (inherits === true && !hasOwn.call(object, name)) continue;
      if (shapes !== undefined && size === 0) {
        const slot = likelySlot(shapes.slots, name, above);
        if (slot >= 0) {
          current = undefined;
          return writeRecord(encoder, object, encoder.start + mark, depth, above, slot);
        }
        if (depth !== shapes.finalDepth) names = [];
      }
      current = name;
      const value = object[name];
      if (names !== undefined) names.push(name);
      at = makeRoom(encoder, at);
      const entryMark = at - encoder.start;
      if (key.name === name) {
        at = key.put(encoder.view, at);
      } else {
        key = writeUnexpectedKey(encoder, name, at, previous, above);
        at = encoder.position;
      }
      if (typeof value === "number") {
        at = Number.isInteger(value)
          ? putInteger(encoder, at, value)
          : putFloat(encoder.view, at, value);
      } else if (typeof value === "string") {
        at = putString(encoder, at, value, depth + 1);
      } else if (typeof value === "boolean") {
        encoder.view.setUint8(at++, value === true ? Format.True : Format.False);
      } else {
        at = writeOther(encoder, value, at, depth + 1, name, key);
        if (at === LEFT_OUT) {
          at = encoder.start + entryMark;
          size--;
          names?.pop();
        }
      }
      size++;
      previous = key;
      key = key.next;
    }
  } catch (thrown) {
    throw current === undefined ? thrown : whileWriting(thrown, object, current);
  }
  if (names !== undefined && size > 0) shapes?.addShape(names);
  if (size <= Longest.Fixcontainer) {
    encoder.view.setUint8(encoder.start + mark, Format.Fixmap | size);
    return at;
  }
  encoder.position = at;
  const end = encoder.mark();
  encoder.startMap(size, -1);
  encoder.moveHeader(end, mark, 1);
  return encoder.position;
}

function writeArray(
  encoder: Encoder,
  items: readonly unknown[],
  start: number,
  depth: number,
  above: WriteKey,
): number {
  const length = items.length;
  let at = makeRoom(encoder, start);
  if (length <= Longest.Fixcontainer) {
    encoder.view.setUint8(at++, Format.Fixarray | length);
  } else {
    encoder.position = at;
    encoder.startArray(length);
    at = encoder.position;
  }
  let index = 0;
  try {
    for (; index < length; index++) {
      const item = items[index];
      at = makeRoom(encoder, at);
      if (typeof item === "number") {
        at = Number.isInteger(item)
          ? putInteger(encoder, at, item)
          : putFloat(encoder.view, at, item);
      } else if (typeof item === "string") {
        at = putString(encoder, at, item, depth + 1);
      } else {
        const end =
          Array.isArray(item) && depth + 1 < encoder.fastDepth ? putNumbers(encoder, at, item) : at;
        at = end !== at ? end : writeOther(encoder, item, at, depth + 1, index, above);
        if (at === LEFT_OUT) at = writeNil(encoder);
      }
    }
  } catch (thrown) {
    throw whileWriting(thrown, items, index);
  }
  return at;
}

/** Writes a value, or nil for one that JSON would leave out. */
export function writeItem(
  encoder: Encoder,
  value: unknown,
  at: number,
  depth: number,
  key: unknown,
  above: WriteKey,
): number {
  const end = writeOther(encoder, value, at, depth, key, above);
  return end === LEFT_OUT ? writeNil(encoder) : end;
}

function writeNil(encoder: Encoder): number {
  encoder.byte(Format.Nil);
  return encoder.position;
}

/** Writes a value that the loops do not handle themselves, or returns `LEFT_OUT`. */
function writeOther(
  encoder: Encoder,
  value: unknown,
  start: number,
  depth: number,
  key: unknown,
  above: WriteKey,
): number {
  if (value === null || typeof value === "boolean") {
    const at = makeRoom(encoder, start);
    const format = value === null ? Format.Nil : value === true ? Format.True : Format.False;
    encoder.view.setUint8(at, format);
    return at + 1;
  }
  if (typeof value === "object" && depth < encoder.fastDepth) {
    // The same two reads, twice: arrays have few shapes, and stay quick on a line of their own.
    const object = value as PlainObject;
    if (Array.isArray(value)) {
      if (value.constructor === Array && object.toJSON === undefined) {
        return writeArray(encoder, value, start, depth, above);
      }
    } else if (object.constructor === Object) {
      if (object.toJSON === undefined) {
        const slots = encoder.shapes?.slots;
        return slots !== undefined && above.slot < slots.length && slots[above.slot] === above.shape
          ? writeRecord(encoder, object, makeRoom(encoder, start), depth, above, above.slot)
          : writeObject(encoder, object, start, depth, above);
      }
    } else {
      const writer = encoder.registry.byPrototype.get(Object.getPrototypeOf(object));
      if (writer !== undefined && writer !== null) {
        encoder.position = start;
        encoder.claimed(writer, value, depth);
        return encoder.position;
      }
    }
  }
  encoder.position = start;
  return encoder.keptValue(value, depth, key) ? encoder.position : LEFT_OUT;
}
