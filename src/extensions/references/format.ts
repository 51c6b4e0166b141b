/** A reference is a fixext 1, 2 or 4 whose payload says how many bytes before it the value starts. */
import type { Handler, ValueReader } from "../../codec/internal.js";

export interface ReferenceHandler extends Handler {
  readonly maxGrowth: number;
}

export function readDistance(reader: ValueReader, size: number): number {
  if (size === 1) return reader.readUint8();
  return size === 2 ? reader.readUint16() : reader.readUint32();
}
