/**
 * Objects, arrays, strings and common numbers under the usual options, as fast as they can be read.
 * Whatever else turns up, or is wrong, goes back to the `Decoder`, which gives the same results.
 *
 * The loops are long and alike on purpose: the commonest values are read in line, with the position
 * in a register. Flags are compared with `===`, because V8 tests a bare one against every falsy value.
 */
import { type Decoder, failRecord } from "../decoder.js";
import { whileReading } from "../fault.js";
import { Format, Longest } from "../formats.js";
import { failTruncated } from "../input.js";
import type { Settings } from "../options.js";
import { isSparse, makeSparse, type PlainObject } from "../own-property.js";
import { canBorrow, type Shapes } from "../shapes.js";
import {
  finishDictionary,
  isDictionary,
  keepShape,
  LARGEST_RECORD,
  startDictionary,
  startObject,
} from "./objects.js";
import { NO_KEY, ReadKey, readKey } from "./read-keys.js";
import { readShortString, SHORT_STRING } from "./short-strings.js";
import { readText } from "./text.js";

const FLOAT_SIZE = 9;
const PAIR = Format.Fixarray | 2;

/** How deep the fast paths may go: they skip the checks that short values always pass. */
export function fastReadDepth(settings: Settings): number {
  const isUsual =
    settings.maps === "object" &&
    !settings.rawStrings &&
    settings.maxStrLength >= 3 * Longest.Uint8 &&
    Math.min(settings.maxArrayLength, settings.maxMapLength) >= Longest.Fixcontainer;
  // Kept a small integer, which is quicker to compare. No stack is this deep.
  return isUsual ? Math.min(settings.maxDepth, 2 ** 20) : 0;
}

export function readFast(decoder: Decoder, depth: number): unknown {
  return readValue(decoder, decoder.position, depth, NO_KEY);
}

/** Reads the value at `at`, and leaves the decoder after it. `above` foretells the keys below. */
export function readValue(decoder: Decoder, at: number, depth: number, above: ReadKey): unknown {
  const { view, end } = decoder;
  const format = at < end ? view.getUint8(at) : Format.NeverUsed;
  const next = at + 1;
  decoder.position = next;
  if (format <= Format.PositiveFixintMax) return format;
  if (format < Format.Fixarray)
    return readMap(decoder, format & Longest.Fixcontainer, depth, above);
  if (format < Format.Fixstr)
    return readArray(decoder, format & Longest.Fixcontainer, depth, above);
  // How many bytes follow the format byte.
  const left = end - next;
  if (format < Format.Nil) {
    const size = format & Longest.Fixstr;
    if (size > left) failTruncated();
    decoder.position = next + size;
    return size <= SHORT_STRING
      ? readShortString(decoder, next, size)
      : readText(decoder, next, next + size);
  }
  switch (format) {
    case Format.Nil:
      return null;
    case Format.False:
      return false;
    case Format.True:
      return true;
    case Format.Float64:
      if (left < 8) break;
      decoder.position = next + 8;
      return view.getFloat64(next);
    case Format.Uint8:
      if (left < 1) break;
      decoder.position = next + 1;
      return view.getUint8(next);
    case Format.Uint16:
      if (left < 2) break;
      decoder.position = next + 2;
      return view.getUint16(next);
    case Format.Uint32:
      if (left < 4) break;
      decoder.position = next + 4;
      return view.getUint32(next);
    case Format.Str8: {
      if (left < 1) break;
      const textEnd = next + 1 + view.getUint8(next);
      if (textEnd > end) break;
      decoder.position = textEnd;
      return readText(decoder, next + 1, textEnd);
    }
  }
  return readRarer(decoder, format, depth, above);
}

function readRarer(decoder: Decoder, format: number, depth: number, above: ReadKey): unknown {
  switch (format) {
    case Format.Bin8:
    case Format.Bin16:
    case Format.Bin32:
      return decoder.readBin(decoder.lengthOf(format));
    case Format.Array16:
    case Format.Array32:
      return readArray(decoder, decoder.lengthOf(format), depth, above);
    case Format.Map16:
    case Format.Map32:
      return readMap(decoder, decoder.lengthOf(format), depth, above);
    case Format.Ext8:
      return decoder.readExt(format, decoder.readUint8(), depth);
    case Format.Fixext4:
    case Format.Fixext8:
    case Format.Fixext16:
      return decoder.readExt(format, 1 << (format - Format.Fixext1), depth);
    case Format.Int8:
      return decoder.view.getInt8(decoder.take(1));
    case Format.Int16:
      return decoder.view.getInt16(decoder.take(2));
    case Format.Int32:
      return decoder.view.getInt32(decoder.take(4));
    case Format.Uint64: {
      // Millisecond times are of this format.
      const start = decoder.position;
      const value = decoder.roundedInt64(false);
      if (value <= Number.MAX_SAFE_INTEGER && decoder.settings.int64 !== "bigint") return value;
      decoder.position = start;
      break;
    }
    default:
      if (format >= Format.NegativeFixint) return format - 0x100;
  }
  decoder.position--;
  return decoder.generalValue(depth);
}

function readArray(decoder: Decoder, length: number, depth: number, above: ReadKey): unknown[] {
  if (length > Longest.Fixcontainer || depth >= decoder.fastDepth)
    decoder.enter(length, depth, "Array");
  if (length === 0) return [];
  const { view, end } = decoder;
  let at = decoder.position;
  if (at + FLOAT_SIZE * length <= end && view.getUint8(at) === Format.Float64) {
    const floats = readFloats(view, at, length);
    if (floats !== undefined) {
      decoder.position = at + FLOAT_SIZE * length;
      return floats;
    }
  }
  const items = new Array(length);
  let index = 0;
  try {
    for (; index < length; index++) {
      const format = at < end ? view.getUint8(at) : Format.NeverUsed;
      if (format <= Format.PositiveFixintMax) {
        items[index] = format;
        at++;
      } else if (format === PAIR && depth + 1 < decoder.fastDepth && isFloatPair(view, at, end)) {
        items[index] = [view.getFloat64(at + 2), view.getFloat64(at + 2 + FLOAT_SIZE)];
        at += 1 + 2 * FLOAT_SIZE;
      } else {
        items[index] = readValue(decoder, at, depth + 1, above);
        at = decoder.position;
      }
    }
    decoder.position = at;
  } catch (thrown) {
    throw whileReading(thrown, at, index);
  }
  return items;
}

/** Lists of pairs are points and price levels. A literal is allocated in line, with no call. */
function isFloatPair(view: DataView, at: number, end: number): boolean {
  return (
    at + 2 * FLOAT_SIZE < end &&
    view.getUint8(at + 1) === Format.Float64 &&
    view.getUint8(at + 1 + FLOAT_SIZE) === Format.Float64
  );
}

/** An array of nothing but float64 has code of its own, where the engine keeps it unboxed. */
function readFloats(view: DataView, start: number, length: number): number[] | undefined {
  for (let index = 1; index < length; index++) {
    if (view.getUint8(start + FLOAT_SIZE * index) !== Format.Float64) return undefined;
  }
  const items = new Array<number>(length);
  for (let index = 0; index < length; index++) {
    items[index] = view.getFloat64(start + FLOAT_SIZE * index + 1);
  }
  return items;
}

/** In the compact wire, a shape is kept as its `ReadKey`s. */
type Shape = ReadKey[] & { isChecked?: true };

/** The hottest loop. Most keys are the one that came at this point last time. */
function readMap(decoder: Decoder, length: number, depth: number, above: ReadKey): PlainObject {
  const { view, end, shapes } = decoder;
  const borrowed =
    shapes !== undefined && length === 1 ? readRecordStart(decoder, shapes) : undefined;
  const size = borrowed === undefined ? length : borrowed.length;
  if (size > Longest.Fixcontainer || depth >= decoder.fastDepth) decoder.enter(size, depth, "Map");
  if (size === 0) return {};
  const shape: Shape | undefined =
    shapes !== undefined && borrowed === undefined && depth !== shapes.finalDepth
      ? new Array(size)
      : undefined;

  let at = decoder.position;
  let key = borrowed === undefined ? above.first : (borrowed[0] as ReadKey);
  if (borrowed === undefined) {
    if (key.mapSize === size && key.matches(view, at, end)) {
      at += key.size;
    } else {
      key = readUnexpectedKey(decoder, at, size, undefined, above);
      at = decoder.position;
    }
  }
  const asDictionary = isDictionary(size, key.isCached());
  const object = asDictionary ? startDictionary() : startObject(size);
  let hasSparseKeys = false;
  for (let index = 0; ; ) {
    let value: unknown;
    const format = at < end ? view.getUint8(at) : Format.NeverUsed;
    if (format <= Format.PositiveFixintMax) {
      value = format;
      at++;
    } else if (format === Format.Float64 && at + FLOAT_SIZE <= end) {
      value = view.getFloat64(at + 1);
      at += FLOAT_SIZE;
    } else if (format === Format.Uint16 && at + 3 <= end) {
      value = view.getUint16(at + 1);
      at += 3;
    } else if (format === Format.True || format === Format.False) {
      value = format === Format.True;
      at++;
    } else {
      try {
        value = readValue(decoder, at, depth + 1, key);
      } catch (thrown) {
        throw whileReading(thrown, at, key.name);
      }
      at = decoder.position;
    }
    if (key.index < 0) {
      // A dictionary has no prototype yet, so no name is special.
      if (asDictionary) object[key.name] = value;
      else key.set(object, value);
    } else {
      if (hasSparseKeys === false && isSparse(key.index, size)) {
        makeSparse(object);
        hasSparseKeys = true;
      }
      object[key.index] = value;
    }
    if (shape !== undefined) shape[index] = key;
    if (++index === size) break;

    if (borrowed !== undefined) {
      key = borrowed[index] as ReadKey;
    } else if (key.next.matches(view, at, end)) {
      key = key.next;
      at += key.size;
    } else {
      key = readUnexpectedKey(decoder, at, size, key, above);
      at = decoder.position;
    }
  }
  decoder.position = at;
  if (shape !== undefined) shapes?.addShape(shape);
  if (asDictionary) return finishDictionary(object);
  if (key.usesUntilKept !== 0 && --key.usesUntilKept === 0) keepShape(object);
  return object;
}

/** `recordKeys`, with a short cut for a short record of a shape that has been used before. */
function readRecordStart(decoder: Decoder, { slots }: Shapes<unknown[]>): Shape | undefined {
  const { view, position } = decoder;
  const slot = position + 2 <= decoder.end ? view.getUint8(position) : slots.length;
  if (slot < slots.length) {
    const known = slots[slot] as Shape;
    const isShort = known.length <= Longest.Fixcontainer;
    if (
      known.isChecked === true &&
      isShort &&
      view.getUint8(position + 1) === Format.Fixarray + known.length
    ) {
      decoder.position = position + 2;
      return known;
    }
  }
  const keys = decoder.recordKeys(1) as Shape | undefined;
  if (keys === undefined || keys.isChecked === true) return keys;
  if (!canBorrow(keys.map((key) => key.name))) failRecord();
  keys.isChecked = true;
  return keys;
}

function readUnexpectedKey(
  decoder: Decoder,
  at: number,
  mapSize: number,
  previous: ReadKey | undefined,
  above: ReadKey,
): ReadKey {
  // The keys of a dictionary come in no fixed order, so they all share one place.
  const isRecord = mapSize <= LARGEST_RECORD;
  const place = isRecord ? (previous === undefined ? mapSize : previous.hash) : 0;
  const key = readKey(decoder, at, place, mapSize);
  if (key === undefined) {
    decoder.position = at;
    return new ReadKey(decoder.mapKey(0, false, false) as string, place, mapSize);
  }
  if (key.isCached()) {
    if (previous === undefined) above.first = key;
    else previous.next = key;
  }
  return key;
}
