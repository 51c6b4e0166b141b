/**
 * A call into the platform costs as much as a loop over some dozens of characters. So short text
 * goes through the loops here, as all text does on a platform with no codec of its own. Node's
 * calls are in conditional expressions, which esbuild drops from a browser's bundle; it keeps an `if`.
 */
import { nodeBuffer } from "./node-buffer.js";

const REPLACEMENT = 0xfffd;
/** The most characters that a loop writes sooner than the platform does. */
const LONGEST_LOOP_WRITE = nodeBuffer ? 24 : 64;
/** The most bytes that a loop reads sooner than the platform does, if they are not all ASCII. */
const LONGEST_LOOP_READ = nodeBuffer ? 64 : 96;

const webEncoder = typeof TextEncoder === "function" ? new TextEncoder() : undefined;
const webDecoder =
  typeof TextDecoder === "function" ? new TextDecoder("utf-8", { ignoreBOM: true }) : undefined;

/** Writes `text` at `start`, where there is room for it, and returns its size in bytes. */
export function encodeUtf8(text: string, bytes: Uint8Array, start: number): number {
  const length = text.length;
  if (length > LONGEST_LOOP_WRITE) {
    const size = nodeBuffer
      ? nodeBuffer.writeUtf8(text, bytes, start)
      : webEncoder?.encodeInto?.(text, bytes.subarray(start)).written;
    if (size !== undefined) return size;
  }
  let at = start;
  for (let index = 0; index < length; index++) {
    let point = text.charCodeAt(index);
    if (point < 0x80) {
      bytes[at++] = point;
      continue;
    }
    if ((point & 0xf800) === 0xd800) {
      const low = index + 1 < length ? text.charCodeAt(index + 1) : 0;
      const isPair = point < 0xdc00 && (low & 0xfc00) === 0xdc00;
      point = isPair ? ((point - 0xd7c0) << 10) | (low & 0x3ff) : REPLACEMENT;
    }
    if (point < 0x800) {
      bytes[at++] = 0xc0 | (point >> 6);
    } else {
      if (point < 0x10000) {
        bytes[at++] = 0xe0 | (point >> 12);
      } else {
        bytes[at++] = 0xf0 | (point >> 18);
        bytes[at++] = 0x80 | ((point >> 12) & 0x3f);
        index++;
      }
      bytes[at++] = 0x80 | ((point >> 6) & 0x3f);
    }
    bytes[at++] = 0x80 | (point & 0x3f);
  }
  return at - start;
}

export function utf8Bytes(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length * 3);
  return bytes.subarray(0, encodeUtf8(text, bytes, 0));
}

export function utf8Size(text: string): number {
  return nodeBuffer ? nodeBuffer.utf8Size(text) : utf8Bytes(text).length;
}

const units = /* @__PURE__ */ new Uint16Array(LONGEST_LOOP_READ + 2);
/** A list of arguments for each length, since `apply` is quickest on a plain array. */
const argumentLists: number[][] = [];

/** Reads as `TextDecoder` does, and keeps a leading BOM. */
export function decodeUtf8(bytes: Uint8Array, start: number, end: number): string {
  if (end - start > LONGEST_LOOP_READ) {
    // A browser refuses to decode shared memory.
    const whole = nodeBuffer
      ? nodeBuffer.readUtf8(bytes, start, end)
      : bytes.buffer instanceof ArrayBuffer && webDecoder?.decode(bytes.subarray(start, end));
    if (whole) return whole;
  }
  let text = "";
  let count = 0;
  for (let at = start; at < end; ) {
    const lead = bytes[at++] as number;
    // A byte that follows, less its marker bit, is under 0x40 if it goes on a sequence.
    const second = lead >= 0x80 && at < end ? (bytes[at] as number) ^ 0x80 : 0xff;
    const top = ((lead & 0x1f) << 6) | second;
    if (lead < 0x80) {
      units[count++] = lead;
    } else if (second >= 0x40 || !startsSequence(lead, top)) {
      units[count++] = REPLACEMENT;
    } else if (lead < 0xe0) {
      units[count++] = top;
      at++;
    } else {
      const third = ++at < end ? (bytes[at] as number) ^ 0x80 : 0xff;
      const fourth =
        third < 0x40 && ++at < end && lead >= 0xf0 ? (bytes[at] as number) ^ 0x80 : 0xff;
      const point = ((top & 0x3ff) << 6) | third;
      if (fourth < 0x40) {
        units[count++] = 0xd7c0 + (point >> 4);
        units[count++] = 0xdc00 | ((point & 0xf) << 6) | fourth;
        at++;
      } else {
        units[count++] = third < 0x40 && lead < 0xf0 ? point : REPLACEMENT;
      }
    }
    if (count > LONGEST_LOOP_READ) {
      text += textOfUnits(count);
      count = 0;
    }
  }
  return text === "" ? textOfUnits(count) : text + textOfUnits(count);
}

/**
 * A sequence's first two bytes, whose low 11 bits are `top`, rule out overlong forms, surrogates
 * and points past U+10FFFF.
 */
function startsSequence(lead: number, top: number): boolean {
  if (lead < 0xe0) return lead >= 0xc2;
  return lead < 0xf0 ? top >= 0x20 && top >> 5 !== 0x1b : top >= 0x410 && top < 0x510;
}

function textOfUnits(count: number): string {
  while (argumentLists.length <= count) {
    argumentLists.push(Array.from({ length: argumentLists.length }, () => 0));
  }
  const list = argumentLists[count] as number[];
  for (let index = 0; index < count; index++) list[index] = units[index] as number;
  return String.fromCharCode.apply(null, list);
}

/** The most that `asciiText` reads at once. */
export const LONGEST_ASCII_READ = 1024;
const maskedWords = /* @__PURE__ */ new Int32Array(LONGEST_ASCII_READ / 4);
const maskedBytes = /* @__PURE__ */ new Uint8Array(maskedWords.buffer);

/** One character for each byte, which is right for the bytes that are ASCII. */
export function asciiText(bytes: Uint8Array, start: number, end: number): string {
  return nodeBuffer ? nodeBuffer.readLatin1(bytes, start, end) : maskedText(bytes, start, end);
}

/** The web's "latin1" would give a string of two bytes for each character. */
function maskedText(bytes: Uint8Array, start: number, end: number): string {
  maskedBytes.set(bytes.subarray(start, end));
  for (let word = (end - start - 1) >> 2; word >= 0; word--) {
    (maskedWords[word] as number) &= 0x7f7f7f7f;
  }
  return decodeUtf8(maskedBytes, 0, end - start);
}
