/** A reference is a fixext 1, 2 or 4 whose payload says how many bytes before it the value starts. */
import { failOverLimit, type Handler, type ValueReader } from "../../codec/internal.js";

export interface ReferenceHandler extends Handler {
  readonly maxGrowth: number;
}

/** The size of a value that has begun and not yet ended. A reference to it is a cycle. */
export const OPEN = -1;

export function readDistance(reader: ValueReader, size: number): number {
  if (size === 1) return reader.readUint8();
  return size === 2 ? reader.readUint16() : reader.readUint32();
}

export function checkGrowth(growth: number, maxGrowth: number): void {
  if (growth > maxGrowth) failOverLimit("MAX_LENGTH", "maxGrowth of references()", maxGrowth);
}
