import { nativeBuffer } from "./platform.js";

const REPLACEMENT = 0xfffd;
/** Below this many bytes or characters, a call into a browser's codec costs more than a loop. */
const WEB_CODEC_FROM = 96;
const UNITS_PER_CALL = 2048;

const webEncoder = typeof TextEncoder === "function" ? new TextEncoder() : undefined;
const webDecoder =
  typeof TextDecoder === "function" ? new TextDecoder("utf-8", { ignoreBOM: true }) : undefined;

/** Writes `text` at `start`, where there is room for it, and returns its size in bytes. */
export function encodeUtf8(text: string, bytes: Uint8Array, start: number): number {
  if (nativeBuffer)
    return nativeBuffer.prototype.utf8Write.call(bytes, text, start, bytes.length - start);
  if (text.length >= WEB_CODEC_FROM && webEncoder?.encodeInto) {
    return webEncoder.encodeInto(text, bytes.subarray(start)).written;
  }
  let at = start;
  for (let index = 0; index < text.length; index++) {
    let point = text.codePointAt(index) as number;
    if (point < 0x80) {
      bytes[at++] = point;
      continue;
    }
    if (point > 0xffff) index++;
    else if (point >= 0xd800 && point <= 0xdfff) point = REPLACEMENT;
    let following = point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
    // The lead byte starts with as many one bits as the sequence has bytes.
    bytes[at++] = (0xff80 >> following) | (point >> (6 * following));
    while (following--) bytes[at++] = 0x80 | ((point >> (6 * following)) & 0x3f);
  }
  return at - start;
}

/** Reads as `TextDecoder` does, and keeps a leading BOM. */
export function decodeUtf8(bytes: Uint8Array, start: number, end: number): string {
  if (nativeBuffer) return nativeBuffer.prototype.utf8Slice.call(bytes, start, end);
  if (end - start >= WEB_CODEC_FROM && webDecoder && bytes.buffer instanceof ArrayBuffer) {
    return webDecoder.decode(bytes.subarray(start, end));
  }
  let text = "";
  let units: number[] = [];
  for (let at = start; at < end; ) {
    const lead = bytes[at++] as number;
    let point = lead;
    if (lead >= 0x80) {
      let missing = lead < 0xe0 ? 1 : lead < 0xf0 ? 2 : 3;
      // The second byte's range rules out overlong forms, surrogates and points past U+10FFFF.
      let lowest = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
      let highest = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
      point &= 0x3f >> missing;
      for (; missing && lead >= 0xc2 && lead <= 0xf4 && at < end; missing--, at++) {
        const next = bytes[at] as number;
        if (next < lowest || next > highest) break;
        point = (point << 6) | (next & 0x3f);
        lowest = 0x80;
        highest = 0xbf;
      }
      if (missing) point = REPLACEMENT;
    }
    if (point > 0xffff) units.push(0xd7c0 + (point >> 10), 0xdc00 | (point & 0x3ff));
    else units.push(point);
    if (units.length >= UNITS_PER_CALL) {
      text += String.fromCharCode(...units);
      units = [];
    }
  }
  return text + String.fromCharCode(...units);
}

export function utf8Bytes(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length * 3);
  return bytes.subarray(0, encodeUtf8(text, bytes, 0));
}
