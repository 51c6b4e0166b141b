/** The fields of a packet beside its data, in any wire. */
import { type Decoder, ExtType, Format } from "../codec/internal.js";
import { failPacket, Type } from "./packet.js";

/**
 * Most packets are small events, where the map's own keys are half the bytes. So they are written
 * and matched as big-endian words: `type`, a type, `nsp`, "/", `data`.
 */
export const enum Word {
  /** `a4 "typ"` */
  First = 0xa4747970 | 0,
  /** `"e"`, a type of 0, `a3 "n"` */
  Second = 0x6500a36e,
  /** `"sp"`, `a1 "/"` */
  Third = 0x7370a12f,
  /** `"data"`, which comes after its header */
  Data = 0x64617461,
}

export function readField(decoder: Decoder, name: "type" | "nsp" | "id"): unknown {
  if (skipAbsent(decoder)) return undefined;
  const read = decoder.readPlainScalar();
  // The Dart client sends its ids as text.
  const isDecimal = name === "id" && typeof read === "string" && /^(0|[1-9]\d*)$/.test(read);
  const value = (isDecimal ? Number(read) : read) as number;
  if (name === "nsp")
    return typeof value === "string" && value[0] === "/"
      ? value
      : failPacket("a namespace must be a string that starts with /");
  const highest = name === "id" ? 2 ** 53 - 1 : Type.BinaryAck;
  if (!Number.isInteger(value) || value < 0 || value > highest) {
    failPacket(`it must be an integer from 0 to ${highest}`);
  }
  const isBinaryType = name === "type" && value >= Type.BinaryEvent;
  // Adding 0 turns -0 into 0.
  return value + (isBinaryType ? Type.Event - Type.BinaryEvent : 0);
}

/** Moves past a nil, or the `undefined` of notepack.io, whoever has registered its code. */
export function skipAbsent(decoder: Decoder): boolean {
  const { position } = decoder;
  const format = decoder.readUint8();
  if (format === Format.Nil) return true;
  if (format === Format.Fixext1 && decoder.readUint16() === ExtType.Notepack) return true;
  decoder.position = position;
  return false;
}
