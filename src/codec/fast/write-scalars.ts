/** Keys, numbers and strings for the fast loops. Each `put` needs `makeRoom` first, and returns its end. */
import type { Encoder } from "../encoder.js";
import { Format, Longest } from "../formats.js";
import { encodeUtf8 } from "../utf8.js";
import { putUnicode } from "./unicode.js";
import { findWriteKey, NO_KEY, type WriteKey } from "./write-keys.js";

/** Up to this many characters, a loop beats a call into the platform. */
const SHORT_TEXT = 24;
/** A cached key and then a number or a short string: one check makes room for both. */
export const ENTRY_ROOM = 32 + 3 * SHORT_TEXT + 8;
/** As many as that room holds, so that none of them moves the slab. */
const MOST_NUMBERS = 8;

/** Writes a key that was not foretold, and foretells it next time. Leaves the encoder after it. */
export function writeUnexpectedKey(
  encoder: Encoder,
  name: string,
  at: number,
  previous: WriteKey | undefined,
  above: WriteKey,
): WriteKey {
  const key = previous?.otherNext.name === name ? previous.otherNext : findWriteKey(name);
  if (key !== undefined) {
    if (previous === undefined) {
      above.first = key;
    } else if (key !== previous.otherNext || previous.next === previous) {
      previous.otherNext = previous.next;
      previous.next = key;
    }
    encoder.position = key.put(encoder.view, at);
    return key;
  }
  encoder.position = name.length > SHORT_TEXT ? at : putString(encoder, at, name, 0);
  if (name.length > SHORT_TEXT) encoder.limitedStr(name);
  encoder.reserve(ENTRY_ROOM);
  return NO_KEY;
}

export function makeRoom(encoder: Encoder, at: number): number {
  if (at + ENTRY_ROOM <= encoder.capacity) return at;
  encoder.position = at;
  return encoder.reserve(ENTRY_ROOM);
}

export function putFloat(view: DataView, at: number, value: number): number {
  view.setUint8(at, Format.Float64);
  view.setFloat64(at + 1, value);
  return at + 9;
}

export function putInteger(encoder: Encoder, at: number, value: number): number {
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

/** A short, plain array of numbers, such as a point. Returns `start` itself for any other. */
export function putNumbers(encoder: Encoder, start: number, items: unknown[]): number {
  const length = items.length;
  if (length > MOST_NUMBERS || items.constructor !== Array) return start;
  if ((items as { toJSON?: unknown }).toJSON !== undefined) return start;
  const view = encoder.view;
  let at = start + 1;
  for (let index = 0; index < length; index++) {
    const item = items[index];
    if (typeof item !== "number") return start;
    at = Number.isInteger(item) ? putInteger(encoder, at, item) : putFloat(view, at, item);
  }
  view.setUint8(start, Format.Fixarray | length);
  return at;
}

export function putString(encoder: Encoder, at: number, text: string, depth: number): number {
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
