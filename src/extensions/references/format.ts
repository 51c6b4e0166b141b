/** A reference is an ext whose payload says how many bytes before it the value starts. */
import { failOverLimit, type Handler, type ValueReader } from "../../codec/internal.js";
import { failPayload } from "../built-in.js";

export interface ReferenceHandler extends Handler {
  readonly maxGrowth: number;
}

/** The size of a value that has begun and not yet ended. A reference to it is a cycle. */
export const OPEN = -1;

export function readDistance(reader: ValueReader, size: number): number {
  if (size === 1) return reader.readUint8();
  if (size === 2) return reader.readUint16();
  return size === 4 ? reader.readUint32() : failPayload("a reference", "1, 2 or 4 bytes");
}

export function checkGrowth(growth: number, maxGrowth: number): void {
  if (growth > maxGrowth) failOverLimit("MAX_LENGTH", "maxGrowth of references()", maxGrowth);
}
