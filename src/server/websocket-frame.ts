/** https://www.rfc-editor.org/rfc/rfc6455#section-5.2, whole and unmasked, as a server sends it. */
export const enum FirstByte {
  Text = 0x81,
  Binary = 0x82,
}

const LONGEST_SHORT = 125;
const HAS_16_BITS = 126;
const HAS_64_BITS = 127;
/** Up to this size, copying the payload beside its header beats a second write. */
const JOIN_UP_TO = 16 * 1024;

export function webSocketFrame(firstByte: FirstByte, payload: Buffer): Buffer[] {
  const size = payload.length;
  const headerSize = size <= LONGEST_SHORT ? 2 : size <= 0xffff ? 4 : 10;
  const isJoined = size <= JOIN_UP_TO;
  const frame = Buffer.allocUnsafe(headerSize + (isJoined ? size : 0));
  frame[0] = firstByte;
  frame[1] = headerSize === 2 ? size : headerSize === 4 ? HAS_16_BITS : HAS_64_BITS;
  if (headerSize === 4) frame.writeUInt16BE(size, 2);
  if (headerSize === 10) frame.writeBigUInt64BE(BigInt(size), 2);
  if (!isJoined) return [frame, payload];
  frame.set(payload, headerSize);
  return [frame];
}
