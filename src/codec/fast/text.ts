import type { Decoder } from "../decoder.js";
import { nativeBuffer } from "../platform.js";
import { decodeUtf8 } from "../utf8.js";
import { LONGEST_UNICODE, readUnicode } from "./unicode.js";

const WINDOW_SIZE = 1024;
/** Past this size a string is worth a call of its own. */
const LONGEST_SLICE = 256;
const NON_ASCII_BITS = 0x80808080 | 0;

/**
 * ASCII strings are cut from one latin1 reading of a stretch of their message, which saves a call
 * into the platform for each. A string that is kept holds on to its window, so that is small.
 */
export class TextWindow {
  text = "";
  start = 0;
  end = 0;

  clear(): void {
    if (this.end === 0) return;
    this.text = "";
    this.end = 0;
  }
}

/** The text from `at` to `end`, which are within the message. */
export function readText(decoder: Decoder, at: number, end: number): string {
  const size = end - at;
  if (nativeBuffer === undefined || size > LONGEST_UNICODE)
    return decodeUtf8(decoder.inputBytes, at, end);
  if (!isAscii(decoder.view, at, end)) {
    return readUnicode(decoder.view, at, end) ?? decodeUtf8(decoder.inputBytes, at, end);
  }
  if (size > LONGEST_SLICE)
    return nativeBuffer.prototype.latin1Slice.call(decoder.inputBytes, at, end);
  const window = decoder.textWindow;
  if (end > window.end || at < window.start) {
    window.start = at;
    window.end = Math.min(at + WINDOW_SIZE, decoder.inputBytes.length);
    window.text = nativeBuffer.prototype.latin1Slice.call(decoder.inputBytes, at, window.end);
  }
  return window.text.substring(at - window.start, end - window.start);
}

function isAscii(view: DataView, start: number, end: number): boolean {
  let bits = 0;
  if (end - start < 4) {
    for (let at = start; at < end; at++) bits |= view.getUint8(at);
  } else {
    // The last word may overlap the one before it, which saves a loop over the odd bytes.
    const last = end - 4;
    bits = view.getInt32(last, true);
    for (let at = start; at < last; at += 4) bits |= view.getInt32(at, true);
  }
  return (bits & NON_ASCII_BITS) === 0;
}
