import { fail } from "../codec/internal.js";

/** The bits of each integer format, negative if it is signed, in the order of their format bytes. */
export const RANGES = {
  uint8: 8,
  uint16: 16,
  uint32: 32,
  uint64: 64,
  int8: -8,
  int16: -16,
  int32: -32,
  int64: -64,
};

export type IntegerFormat = keyof typeof RANGES;

/** The value, if it is an integer that the format holds. */
export function integerIn(value: unknown, format: IntegerFormat): bigint {
  if (!Object.keys(RANGES).includes(format))
    fail("WRONG_TYPE", `the format must be one of ${Object.keys(RANGES).join(", ")}`);
  if (typeof value !== "bigint" && !Number.isInteger(value))
    fail("WRONG_TYPE", "it must be an integer");
  const integer = BigInt(value as number);
  const bits = RANGES[format];
  const held = bits < 0 ? BigInt.asIntN(-bits, integer) : BigInt.asUintN(bits, integer);
  return held === integer ? integer : fail("OUT_OF_RANGE", `it does not fit ${format}`);
}
