/** https://www.rfc-editor.org/rfc/rfc6455#section-5.2, whole and unmasked, as a server sends it. */
import type { Message } from "./message.js";

const enum FirstByte {
  Text = 0x81,
  Binary = 0x82,
}

const LONGEST_SHORT = 125;
const HAS_16_BITS = 126;
const HAS_64_BITS = 127;
/** Up to this many bytes, a loop copies sooner than a call does. */
const LONGEST_LOOP = 16;

/** The frames of these messages in one buffer, apart from payloads of over `longestCopied` bytes. */
export function framesOf(messages: readonly Message[], longestCopied: number): Uint8Array[] {
  let size = 0;
  for (let index = 0; index < messages.length; index++) {
    const { length } = (messages[index] as Message).payload();
    size += headerSize(length) + (length <= longestCopied ? length : 0);
  }
  const joined = Buffer.allocUnsafe(size);
  const chunks: Uint8Array[] = [];
  let from = 0;
  let at = 0;
  for (let index = 0; index < messages.length; index++) {
    const message = messages[index] as Message;
    const payload = message.payload();
    const { length } = payload;
    joined[at] = message.bytes === undefined ? FirstByte.Text : FirstByte.Binary;
    at = putLength(joined, at + 1, length);
    if (length <= longestCopied) {
      if (length > LONGEST_LOOP) joined.set(payload, at);
      else for (let byte = 0; byte < length; byte++) joined[at + byte] = payload[byte] as number;
      at += length;
    } else {
      chunks.push(joined.subarray(from, at), payload);
      from = at;
    }
  }
  if (from < at) chunks.push(from === 0 ? joined : joined.subarray(from));
  return chunks;
}

export function headerSize(length: number): number {
  return length <= LONGEST_SHORT ? 2 : length <= 0xffff ? 4 : 10;
}

function putLength(target: Buffer, at: number, length: number): number {
  const size = headerSize(length);
  target[at] = size === 2 ? length : size === 4 ? HAS_16_BITS : HAS_64_BITS;
  if (size === 4) target.writeUInt16BE(length, at + 1);
  if (size === 10) target.writeBigUInt64BE(BigInt(length), at + 1);
  return at + size - 1;
}
