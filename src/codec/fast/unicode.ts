/** Text that is not ASCII, where a loop beats a call into the platform. */
import { Format, Longest } from "../formats.js";
import { nativeBuffer } from "../platform.js";

const v8Version = Number.parseFloat(globalThis.process?.versions?.v8 ?? "");
/** Bytes in the longest text that is worth the loop. Before version 13, V8 took twice as long. */
export const LONGEST_UNICODE = v8Version < 13 ? 1024 : 96;
/** Up to this many units, passing them as arguments beats the call. */
const MOST_ARGUMENTS = 16;
const REPLACEMENT = 0xfffd;

const unitBytes = /* @__PURE__ */ new Uint8Array(2 * 1024);
const units = /* @__PURE__ */ new DataView(unitBytes.buffer);
/** A list of arguments for each length. */
const argumentLists = /* @__PURE__ */ Array.from({ length: MOST_ARGUMENTS + 1 }, (_, length) =>
  Array.from({ length }, () => 0),
);

/** Gives undefined for invalid UTF-8, which is the platform's to mend. Needs `Buffer`. */
export function readUnicode(view: DataView, start: number, end: number): string | undefined {
  let size = 0;
  for (let at = start; at < end; size += 2) {
    const lead = view.getUint8(at);
    let unit = lead;
    if (lead < 0x80) {
      at += 1;
    } else if (lead < 0xe0) {
      const rest = at + 2 <= end ? view.getUint8(at + 1) : 0;
      if (lead < 0xc2 || (rest & 0xc0) !== 0x80) return undefined;
      unit = ((lead & 0x1f) << 6) | (rest & 0x3f);
      at += 2;
    } else if (lead < 0xf0) {
      const rest = at + 3 <= end ? view.getUint16(at + 1) : 0;
      unit = ((lead & 0x0f) << 12) | ((rest >> 2) & 0xfc0) | (rest & 0x3f);
      if ((rest & 0xc0c0) !== 0x8080 || unit < 0x800 || (unit & 0xf800) === 0xd800)
        return undefined;
      at += 3;
    } else {
      const rest = at + 4 <= end ? view.getInt32(at) : 0;
      const point =
        ((lead & 0x0f) << 18) | ((rest >> 4) & 0x3f000) | ((rest >> 2) & 0xfc0) | (rest & 0x3f);
      if ((rest & 0xc0c0c0) !== 0x808080 || point < 0x10000 || point > 0x10ffff) return undefined;
      units.setUint16(size, 0xd7c0 + (point >> 10), true);
      unit = 0xdc00 | (point & 0x3ff);
      size += 2;
      at += 4;
    }
    units.setUint16(size, unit, true);
  }
  if (size > 2 * MOST_ARGUMENTS) return nativeBuffer?.prototype.ucs2Slice.call(unitBytes, 0, size);
  const list = argumentLists[size >> 1] as number[];
  for (let index = 0; index < list.length; index++) list[index] = units.getUint16(2 * index, true);
  return String.fromCharCode.apply(null, list);
}

/**
 * Finishes a short str at `start`, whose first `written` characters are ASCII and in place after a
 * header of one byte. Returns its end.
 */
export function putUnicode(view: DataView, start: number, text: string, written: number): number {
  const length = text.length;
  let at = start + 1 + written;
  for (let index = written; index < length; index++) {
    let point = text.charCodeAt(index);
    if (point < 0x80) {
      view.setUint8(at++, point);
      continue;
    }
    if (point < 0x800) {
      view.setUint16(at, 0xc080 | ((point << 2) & 0x1f00) | (point & 0x3f));
      at += 2;
      continue;
    }
    if ((point & 0xf800) === 0xd800) {
      const low = index + 1 < length ? text.charCodeAt(index + 1) : 0;
      const isPair = point < 0xdc00 && (low & 0xfc00) === 0xdc00;
      point = isPair ? ((point - 0xd7c0) << 10) | (low & 0x3ff) : REPLACEMENT;
    }
    const tail = 0x808080 | ((point << 4) & 0x3f0000) | ((point << 2) & 0x3f00) | (point & 0x3f);
    if (point > 0xffff) {
      view.setInt32(at, ((0xf0 | (point >> 18)) << 24) | tail);
      at += 4;
      index++;
    } else {
      view.setInt32(at, (0xe00000 | tail) << 8);
      at += 3;
    }
  }
  const size = at - start - 1;
  if (size <= Longest.Fixstr) {
    view.setUint8(start, Format.Fixstr | size);
    return at;
  }
  // The header needs a second byte, so the text moves up by one, a word at a time from its end.
  for (let from = start + 1 + (size & ~3); from > start; from -= 4) {
    view.setInt32(from + 1, view.getInt32(from, true), true);
  }
  view.setUint16(start, (Format.Str8 << 8) | size);
  return at + 1;
}
