/** https://www.rfc-editor.org/rfc/rfc6455#section-5.2, whole and unmasked, as a server sends it. */
import type { Message } from "../formats/message.js";

const enum FirstByte {
  Text = 0x81,
  Binary = 0x82,
}

const LONGEST_SHORT = 125;
const HAS_16_BITS = 126;
const HAS_64_BITS = 127;
/** Up to this size, copying a payload beside its header beats writing it apart. */
const JOIN_UP_TO = 16 * 1024;
/** Engine.IO's code for a message, which comes before a text frame's packet. */
export const MESSAGE_PREFIX = "4";

export function canBeFramed(message: Message): boolean {
  return message.bytes !== undefined || typeof message.data === "string";
}

/** The frames of these messages, in one buffer apart from any long payloads. */
export function framesOf(messages: readonly Message[]): Uint8Array[] {
  let size = 0;
  for (const message of messages) {
    const { length } = payloadOf(message);
    size += headerSize(length) + (length <= JOIN_UP_TO ? length : 0);
  }
  const joined = Buffer.allocUnsafe(size);
  const chunks: Uint8Array[] = [];
  let [from, at] = [0, 0];
  for (const message of messages) {
    const payload = payloadOf(message);
    const { length } = payload;
    joined[at] = message.bytes === undefined ? FirstByte.Text : FirstByte.Binary;
    at = putLength(joined, at + 1, length);
    if (length <= JOIN_UP_TO) {
      joined.set(payload, at);
      at += length;
    } else {
      chunks.push(joined.subarray(from, at), payload);
      from = at;
    }
  }
  if (from < at) chunks.push(from === 0 ? joined : joined.subarray(from));
  return chunks;
}

function payloadOf(message: Message): Uint8Array {
  if (message.bytes !== undefined) return message.bytes;
  // An adapter has made this already for a broadcast of the default parser's.
  message.textPayload ??=
    message.options?.wsPreEncodedFrame?.[1] ?? Buffer.from(MESSAGE_PREFIX + message.data);
  return message.textPayload;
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
