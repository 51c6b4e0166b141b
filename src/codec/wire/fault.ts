import { hasBrand } from "./brand.js";

export type EncodeErrorCode =
  | "BIGINT_RANGE"
  | "CALLBACK_FAILED"
  | "CIRCULAR"
  | "EXTENSION_FAILED"
  | "INVALID_EXTENSION"
  | "INVALID_KEY"
  | "MAX_DEPTH"
  | "MAX_LENGTH"
  | "OUT_OF_RANGE"
  | "UNSUPPORTED_BLOB"
  | "WRONG_TYPE";

export type DecodeErrorCode =
  | "BUFFER_FULL"
  | "ENGINE_LIMIT"
  | "EXTENSION_FAILED"
  | "INVALID_DELTA"
  | "INVALID_EXTENSION"
  | "INVALID_FORMAT"
  | "INVALID_INPUT"
  | "INVALID_KEY"
  | "INVALID_PACKET"
  | "INVALID_RECORD"
  | "MAX_ARGUMENTS"
  | "MAX_DEPTH"
  | "MAX_LENGTH"
  | "NO_ANSWER"
  | "OUT_OF_RANGE"
  | "TEXT_FRAME"
  | "TRAILING_BYTES"
  | "TRUNCATED"
  | "UNKNOWN_EXTENSION"
  | "UNKNOWN_SLOT"
  | "WRONG_TYPE";

export type FaultCode = EncodeErrorCode | DecodeErrorCode;

/**
 * A failure on its way out of the codec. Each container that it passes adds its key, so the path
 * costs nothing while all goes well. The entry point turns it into a public error.
 */
export class Fault {
  /** Keys and indexes, innermost first. */
  readonly steps: unknown[] = [];
  /** The objects being written, innermost first, each with the number of steps inside it. */
  readonly owners: [owner: unknown, steps: number][] = [];
  offset: number | undefined;

  constructor(
    readonly code: FaultCode,
    readonly problem: string,
    readonly details?: { cause: unknown },
  ) {}

  get sockpackBrand(): string {
    return "Fault";
  }
}

export function fail(code: FaultCode, problem: string): never {
  throw new Fault(code, problem);
}

/** Wraps what user code or the JavaScript engine threw. */
export function toFault(thrown: unknown, code: FaultCode, culprit: string): Fault {
  if (hasBrand(Fault, thrown)) return thrown as Fault;
  const message = (thrown as Error | undefined)?.message;
  const quoted = typeof message === "string" ? ` ${quote(message, 200)}` : "";
  return new Fault(code, `${culprit} threw${quoted}`, { cause: thrown });
}

/** Notes the container, and the key in it, of the value that could not be written. */
export function whileWriting(thrown: unknown, owner?: unknown, step?: unknown): Fault {
  const fault = toFault(thrown, "CALLBACK_FAILED", "a getter, toJSON or test");
  if (step !== undefined) fault.steps.push(step);
  fault.owners.push([owner, fault.steps.length]);
  return fault;
}

/** Notes the first byte and the key of the value that could not be read. */
export function whileReading(thrown: unknown, offset: number, step?: unknown): Fault {
  const fault = toFault(thrown, "ENGINE_LIMIT", "the JavaScript engine");
  fault.offset ??= offset;
  if (step !== undefined) fault.steps.push(step);
  return fault;
}

/** A peer's text, made short and safe for a log or a terminal. */
export function quote(text: string, longest = 64): string {
  // JSON escapes the ASCII controls. A terminal obeys these too.
  return JSON.stringify(abridge(text, longest)).replace(
    /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g,
    "?",
  );
}

export function abridge(text: string, longest = 200): string {
  return text.length > longest ? `${text.slice(0, longest)}...` : text;
}
