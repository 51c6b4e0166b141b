/** Evidence for where a frame starts and ends, when the text does not say. */
import { defaultEngine, Format, isMap } from "../../codec/internal.js";
import { Type } from "../../parser/packet.js";

export function isOneValue(bytes: Uint8Array): boolean {
  try {
    return defaultEngine().read((decoder) => {
      decoder.skipValue();
      return decoder.position === decoder.end;
    }, bytes);
  } catch {
    return false;
  }
}

/** A map whose first key is a packet's, or a short array that starts with a packet's type. */
export function startsLikePacket(bytes: Uint8Array): boolean {
  const [format = 0, second = Infinity] = bytes;
  if (isMap(format)) {
    return /^(\xa4type|\xa4data|\xa3nsp)/.test(String.fromCharCode(...bytes.subarray(1, 6)));
  }
  const length = format - Format.Fixarray;
  return length >= 2 && length <= 4 && second <= Type.BinaryAck;
}
