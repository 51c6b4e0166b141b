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
import { findShape, type Shapes } from "../shapes.js";
import { encodeUtf8 } from "../utf8.js";
import { putUnicode } from "./unicode.js";
import { findWriteKey, NO_KEY, type WriteKey } from "./write-keys.js";

/** Up to this many characters, a loop beats a call into the platform. */
const SHORT_TEXT = 24;
/** A cached key and then a number or a short string: one check makes room for both. */
const ENTRY_ROOM = 32 + 3 * SHORT_TEXT + 8;
/** In place of a position: JSON would leave the value out. */
const LEFT_OUT = -1;

const hasOwn = Object.prototype.hasOwnProperty;
const EMPTY = {};

/**
 * `hasOwn` costs nothing inside `for…in`, until the loop has met one object that is a hash table.
 * From then on it is a third of the loop's cost, so a wide object is asked once instead.
 */
const ASK_AT_KEY = 8;

function inheritsKeys(object: object): boolean {
  for (const _ in EMPTY) return true;
  return Object.getPrototypeOf(object) !== Object.prototype;
}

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
    for (; index < length; index++)
      at = writeItem(encoder, items[index], at, depth + 1, index, above);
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
        names = [];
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

/** A slot whose shape starts with this key, or -1: then no record can be written. */
function likelySlot(slots: unknown[][], name: string, above: WriteKey): number {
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
function writeRecord(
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
  const values: unknown[] = expected.slice();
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
      if (!isPlain) {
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
      if (typeof item === "number")
        at = Number.isInteger(item)
          ? putInteger(encoder, at, item)
          : putFloat(encoder.view, at, item);
      else if (typeof item === "string") at = putString(encoder, at, item, depth + 1);
      else {
        at = writeOther(encoder, item, at, depth + 1, index, above);
        if (at === LEFT_OUT) at = writeNil(encoder);
      }
    }
  } catch (thrown) {
    throw whileWriting(thrown, items, index);
  }
  return at;
}

/** Writes a value, or nil for one that JSON would leave out. */
function writeItem(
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
      if (object.toJSON === undefined) return writeObject(encoder, object, start, depth, above);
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

function writeUnexpectedKey(
  encoder: Encoder,
  name: string,
  at: number,
  previous: WriteKey | undefined,
  above: WriteKey,
): WriteKey {
  const key = findWriteKey(name);
  if (key !== undefined) {
    if (previous === undefined) above.first = key;
    else previous.next = key;
    encoder.position = key.put(encoder.view, at);
    return key;
  }
  encoder.position = name.length > SHORT_TEXT ? at : putString(encoder, at, name, 0);
  if (name.length > SHORT_TEXT) encoder.limitedStr(name);
  encoder.reserve(ENTRY_ROOM);
  return NO_KEY;
}

function makeRoom(encoder: Encoder, at: number): number {
  if (at + ENTRY_ROOM <= encoder.capacity) return at;
  encoder.position = at;
  return encoder.reserve(ENTRY_ROOM);
}

function putFloat(view: DataView, at: number, value: number): number {
  view.setUint8(at, Format.Float64);
  view.setFloat64(at + 1, value);
  return at + 9;
}

function putInteger(encoder: Encoder, at: number, value: number): number {
  const view = encoder.view;
  const bits = value | 0;
  // Dividing tells 0 from -0, which is a float.
  if (bits !== value || bits < 0 || (bits === 0 && 1 / value < 0)) {
    encoder.position = at;
    encoder.anyNumber(value);
    return encoder.position;
  }
  if (bits <= Format.PositiveFixintMax) {
    view.setUint8(at, bits);
    return at + 1;
  }
  if (bits <= Longest.Uint8) {
    view.setUint16(at, (Format.Uint8 << 8) | bits);
    return at + 2;
  }
  if (bits <= Longest.Uint16) {
    view.setInt32(at, (Format.Uint16 << 24) | (bits << 8));
    return at + 3;
  }
  view.setUint8(at, Format.Uint32);
  view.setInt32(at + 1, bits);
  return at + 5;
}

function putString(encoder: Encoder, at: number, text: string, depth: number): number {
  const length = text.length;
  if (length > SHORT_TEXT) return putLongString(encoder, at, text, depth);
  const view = encoder.view;
  for (let index = 0; index < length; index++) {
    const unit = text.charCodeAt(index);
    if (unit > 0x7f) return putUnicode(view, at, text, index);
    view.setUint8((at + 1 + index) | 0, unit);
  }
  view.setUint8(at, Format.Fixstr | length);
  return at + 1 + length;
}

function putLongString(encoder: Encoder, at: number, text: string, depth: number): number {
  const length = text.length;
  encoder.position = at;
  if (encoder.registry.claimsStrings === true) {
    // The one extension for strings that leaves the fast paths on claims none that is short.
    encoder.keptValue(text, depth, undefined);
    return encoder.position;
  }
  if (length > Longest.Uint8) {
    encoder.limitedStr(text);
    return encoder.position;
  }
  const start = encoder.reserve(3 * length + ENTRY_ROOM);
  const { slab, view } = encoder;
  // The header is right already if the text is ASCII.
  const from = start + (length > Longest.Fixstr ? 2 : 1);
  const size = encodeUtf8(text, slab, from);
  if (size <= Longest.Fixstr) {
    view.setUint8(start, Format.Fixstr | size);
    return from + size;
  }
  const header = size > Longest.Uint8 ? 3 : 2;
  if (start + header !== from) slab.copyWithin(start + header, from, from + size);
  view.setUint8(start, header === 2 ? Format.Str8 : Format.Str16);
  if (header === 2) view.setUint8(start + 1, size);
  else view.setUint16(start + 1, size);
  return start + header + size;
}
