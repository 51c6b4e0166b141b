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
  readonly owners: [owner: unknown, steps: number][] = [];
  offset: number | undefined;

  constructor(
    readonly code: FaultCode,
    readonly reason: string,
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
  if (length > limit) failLength(length, limit, kind);
}

function failLength(length: number, limit: number, kind: string): never {
  fail("MAX_LENGTH", `its length, ${length}, is over max${kind}Length (${limit}); raise that`);
}

export function tooDeep(limit: number): Fault {
  return new Fault("MAX_DEPTH", `nested deeper than maxDepth (${limit}); flatten it or raise that`);
}

/** Wraps what user code or the engine threw. */
export function toFault(thrown: unknown, code: FaultCode, culprit: string): Fault {
  if (hasBrand(Fault, thrown)) return thrown as Fault;
  const message = (thrown as Error | undefined)?.message ?? thrown;
  const quoted = typeof message === "string" ? `: ${quote(message, 200)}` : "";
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

export function toEncodeError(thrown: unknown): EncodeError {
  const fault = firstCycle(whileWriting(thrown));
  const path = pathOf(fault);
  const message = `Cannot encode ${abridge(path) || "the value"}: ${fault.reason}`;
  return new EncodeError(fault.code as EncodeErrorCode, message, { ...fault.details, path });
}

/** `base` is the position of the input within a longer stream. */
export function toDecodeError(thrown: unknown, start: number, base = 0): DecodeError {
  const fault = whileReading(thrown, start);
  const path = pathOf(fault);
  const offset = base + (fault.offset as number);
  return new DecodeError(
    fault.code as DecodeErrorCode,
    `Cannot decode ${abridge(path) || "the value"} at byte ${offset}: ${fault.reason}`,
    { ...fault.details, path, offset },
  );
}

/** A peer's text, made short and safe for a log or a terminal. */
export function quote(text: string, longest = 64): string {
  return JSON.stringify(text.length > longest ? `${text.slice(0, longest)}…` : text).replace(
    /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g,
    (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** The encoder goes round a cycle for a while before it stops. This finds where it closed. */
function firstCycle(fault: Fault): Fault {
  if (fault.code !== "MAX_DEPTH") return fault;
  const seen = new Set<unknown>();
  for (const [owner, steps] of fault.owners.reverse()) {
    if (seen.has(owner)) {
      const cycle = new Fault("CIRCULAR", "it contains itself; break the cycle or send an id");
      for (const step of fault.steps.slice(steps)) cycle.steps.push(step);
      return cycle;
    }
    if (owner) seen.add(owner);
  }
  return fault;
}

function pathOf({ steps }: Fault): string {
  let path = "";
  for (const step of steps.reverse()) {
    if (typeof step !== "string") path += `[${typeof step === "number" ? step : "?"}]`;
    else if (/^[a-z_$][\w$]{0,63}$/i.test(step)) path += path ? `.${step}` : step;
    else path += `[${quote(step)}]`;
  }
  return path;
}

function abridge(path: string): string {
  return path.length > 200 ? `${path.slice(0, 200)}…` : path;
}
