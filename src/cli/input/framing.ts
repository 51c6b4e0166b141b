/** Evidence for where a frame starts and ends, when the text does not say. */
import { defaultEngine, Format, isMap } from "../../codec/internal.js";
import { DirectionReader } from "../../inspect/connection.js";
import { Type } from "../../parser/packet.js";
import { MARK } from "../../ws/framing.js";
import { typedParser } from "../capture/capture.js";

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

/** Whether these are a compressed channel's bytes that need no earlier ones, as its first message's do. */
export function isWholeDelta(bytes: Uint8Array): boolean {
  if (bytes[0] !== MARK) return false;
  const { frame } = new DirectionReader(typedParser(false), "channel").read(bytes);
  return frame !== undefined && frame !== bytes && isOneValue(frame);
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
