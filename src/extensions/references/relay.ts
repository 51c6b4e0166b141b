/** What a server asks of a client's references, so that the app can log them and send them on. */
import {
  type Decoder,
  type EncodeError,
  type Encoder,
  type Engine,
  fail,
  failOverLimit,
} from "../../codec/internal.js";
import type { ReferenceReader } from "./reader.js";
import type { ReferenceWriter } from "./writer.js";

/** The same references stand for more bytes in one wire than in another, so a client gets less. */
const CLIENTS_SHARE = 1 / 4;
/** Growth of up to this many times the frame's size is not charged to its connection. */
const FREE_GROWTH = 16;
/** What writing a byte of growth as JSON may take. */
const MICROSECONDS_PER_BYTE = 0.05;

export function checkRelay(
  decoder: Decoder,
  engine: Engine,
  values: unknown[],
  maxGrowth: number,
): void {
  if (!(decoder as unknown as ReferenceReader).hasReferences) return;
  const allowed = Math.floor(maxGrowth * CLIENTS_SHARE);
  const check = (growth: number): void => {
    if (growth > allowed)
      failOverLimit("MAX_LENGTH", "a quarter of maxGrowth of references()", allowed);
  };
  const together = measure(engine, values);
  check(together.growth);
  // Alone, an argument has in full what it only referred to, and may be deeper.
  let apart = -together.size;
  for (const value of values.length > 1 ? values : []) {
    const { size, growth } = measure(engine, [value]);
    apart += size + growth;
    check(apart);
  }
  const charged = Math.max(together.growth, apart) - FREE_GROWTH * decoder.end;
  decoder.parseCost += Math.max(charged, 0) * MICROSECONDS_PER_BYTE;
}

function measure(engine: Engine, values: unknown[]): { size: number; growth: number } {
  try {
    return engine.write((encoder: Encoder) => {
      for (const value of values) encoder.writeValue(value, 1);
      return { size: encoder.mark(), growth: (encoder as unknown as ReferenceWriter).growth };
    }, undefined);
  } catch (error) {
    const { code, message } = error as EncodeError;
    const isLimit = code === "MAX_DEPTH" || code === "MAX_LENGTH";
    return fail(isLimit ? code : "INVALID_EXTENSION", `it could not be sent on. ${message}`);
  }
}
