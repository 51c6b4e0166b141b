import { hasBrand } from "./brand.js";
import { DecodeError, type DecodeErrorCode, EncodeError, type EncodeErrorCode } from "./errors.js";

type FaultCode = EncodeErrorCode | DecodeErrorCode;

/**
 * A failure on its way out of the codec. Each container that it passes adds its key, so the path
 * costs nothing while all goes well. The entry point turns it into a public error.
 */
export class Fault {
  /** Keys and indexes, innermost first. */
  readonly steps: unknown[] = [];
  /** The objects being written, innermost first, each with the number of steps inside it. */
  declare owners?: [owner: unknown, steps: number][];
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

export function fail(code: FaultCode, reason: string): never {
  throw new Fault(code, reason);
}

/** `kind` names the option, as in `maxStrLength`. */
export function checkLength(length: number, limit: number, kind: string): void {
  if (length > limit) failOver("MAX_LENGTH", `max${kind}Length`, limit);
}

export function failOver(code: FaultCode, option: string, limit: number): never {
  fail(code, `it is over ${option} (${limit}); raise that or send less`);
}

/** For a container that has `depth` levels around it. */
export function checkDepth(depth: number, { maxDepth }: { maxDepth: number }): void {
  if (depth >= maxDepth) failOver("MAX_DEPTH", "maxDepth", maxDepth);
}

export function failKey(): never {
  fail("INVALID_KEY", 'this key needs maps: "Map"');
}

export function failBlob(): never {
  fail("UNSUPPORTED_BLOB", "a Blob cannot be sent here; pass `await blob.arrayBuffer()`");
}

export function circular(): Fault {
  return new Fault("CIRCULAR", "it contains itself; break the cycle");
}

/** Wraps what user code or the engine threw. */
export function toFault(thrown: unknown, code: FaultCode, culprit: string): Fault {
  if (hasBrand(Fault, thrown)) return thrown as Fault;
  const message = (thrown as Error | undefined)?.message;
  const quoted = typeof message === "string" ? ` ${quote(message, 200)}` : "";
  return new Fault(code, `${culprit} threw${quoted}`, { cause: thrown });
}

/** Notes the container, and the key in it, of the value that could not be written. */
export function whileWriting(thrown: unknown, owner?: unknown, step?: unknown): Fault {
  const fault = toFault(thrown, "CALLBACK_FAILED", "a callback");
  if (step !== undefined) fault.steps.push(step);
  if (FAST_PATHS) {
    fault.owners ??= [];
    fault.owners.push([owner, fault.steps.length]);
  }
  return fault;
}

/** Notes the first byte and the key of the value that could not be read. */
export function whileReading(thrown: unknown, offset: number, step?: unknown): Fault {
  const fault = toFault(thrown, "ENGINE_LIMIT", "the engine");
  fault.offset ??= offset;
  if (step !== undefined) fault.steps.push(step);
  return fault;
}

export function toEncodeError(thrown: unknown): EncodeError {
  const fault = FAST_PATHS ? firstCycle(whileWriting(thrown)) : whileWriting(thrown);
  return toError(EncodeError, fault, "encode", "");
}

/** `base` is the position of the input within a longer stream. */
export function toDecodeError(thrown: unknown, base: number): DecodeError {
  const fault = whileReading(thrown, 0);
  const offset = base + (fault.offset as number);
  return toError(DecodeError, fault, "decode", ` at byte ${offset}`, { offset });
}

function toError<Result>(
  Kind: new (message: string, fields: never, options?: ErrorOptions) => Result,
  fault: Fault,
  verb: string,
  place: string,
  fields?: object,
): Result {
  const path = pathOf(fault.steps);
  const message = `Cannot ${verb} ${abridge(path) || "the value"}${place}: ${fault.problem}`;
  return new Kind(message, { code: fault.code, path, ...fields } as never, fault.details);
}

/** A peer's text, made short and safe for a log or a terminal. */
export function quote(text: string, longest = 64): string {
  const quoted = JSON.stringify(abridge(text, longest));
  // JSON escapes the ASCII controls. A terminal obeys these too; a browser's console does not.
  return FAST_PATHS ? quoted.replace(/[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g, "?") : quoted;
}

/** With the fast paths, the encoder goes round a cycle for a while before it stops. This finds where it closed. */
function firstCycle(fault: Fault): Fault {
  if (fault.code !== "MAX_DEPTH" && fault.code !== "CIRCULAR") return fault;
  const seen = new Set<unknown>();
  for (const [owner, steps] of fault.owners?.reverse() ?? []) {
    if (seen.has(owner)) {
      const cycle = circular();
      for (const step of fault.steps.slice(steps)) cycle.steps.push(step);
      return cycle;
    }
    if (owner) seen.add(owner);
  }
  return fault;
}

/** `steps` are innermost first. */
export function pathOf(steps: unknown[]): string {
  let path = "";
  for (const step of steps.reverse()) {
    if (typeof step !== "string") path += `[${typeof step === "number" ? step : "?"}]`;
    else if (/^[a-z_$][\w$]{0,63}$/i.test(step)) path += path ? `.${step}` : step;
    else path += `[${quote(step)}]`;
  }
  return path;
}

export function abridge(text: string, longest = 200): string {
  return text.length > longest ? `${text.slice(0, longest)}...` : text;
}
