import { cycleFault } from "./refusals.js";
import { hasBrand } from "./wire/brand.js";
import {
  abridge,
  type DecodeErrorCode,
  type EncodeErrorCode,
  type Fault,
  quote,
  whileReading,
  whileWriting,
} from "./wire/fault.js";

export abstract class CodecError<Code> extends Error {
  /** Stable across releases, unlike the message. */
  declare readonly code: Code;
  /** Where the value is, such as `data[1].user.avatar`; empty for the value at the top. */
  declare readonly path: string;

  /** @internal */
  constructor(
    message: string,
    fields: { code: Code; path: string; offset?: number },
    options?: ErrorOptions,
  ) {
    super(message, options);
    Object.assign(this, { name: (this as { sockpackBrand?: string }).sockpackBrand }, fields);
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return hasBrand(this, value);
  }
}

/** A value cannot be written. Nothing was sent. */
export class EncodeError extends CodecError<EncodeErrorCode> {
  /** @internal */
  get sockpackBrand(): string {
    return "EncodeError";
  }
}

/** Bytes cannot be read. The decoder is ready for the next message. */
export class DecodeError extends CodecError<DecodeErrorCode> {
  /** The first byte of the value at fault. */
  declare readonly offset: number;

  /** @internal */
  get sockpackBrand(): string {
    return "DecodeError";
  }
}

export function toEncodeError(thrown: unknown): EncodeError {
  const { code, problem, steps, details } = firstCycle(whileWriting(thrown));
  const path = pathOf(steps);
  const message = `Cannot encode ${abridge(path) || "the value"}: ${problem}`;
  return new EncodeError(message, { code: code as EncodeErrorCode, path }, details);
}

/** `base` is the position of the input within a longer stream. */
export function toDecodeError(thrown: unknown, base = 0): DecodeError {
  const fault = whileReading(thrown, 0);
  const path = pathOf(fault.steps);
  const offset = base + (fault.offset as number);
  const message = `Cannot decode ${abridge(path) || "the value"} at byte ${offset}: ${fault.problem}`;
  return new DecodeError(
    message,
    { code: fault.code as DecodeErrorCode, path, offset },
    fault.details,
  );
}

/** The encoder goes round a cycle for a while before it stops. This finds where it closed. */
function firstCycle(fault: Fault): Fault {
  if (fault.code !== "MAX_DEPTH" && fault.code !== "CIRCULAR") return fault;
  const seen = new Set<unknown>();
  for (const [owner, steps] of fault.owners.reverse()) {
    if (seen.has(owner)) {
      const cycle = cycleFault();
      for (const step of fault.steps.slice(steps)) cycle.steps.push(step);
      return cycle;
    }
    if (owner) seen.add(owner);
  }
  return fault;
}

/** `steps` are innermost first. */
export function pathOf(steps: readonly unknown[]): string {
  let path = "";
  for (const step of [...steps].reverse()) {
    if (typeof step !== "string") path += `[${typeof step === "number" ? step : "?"}]`;
    else if (/^[a-z_$][\w$]{0,63}$/i.test(step)) path += path ? `.${step}` : step;
    else path += `[${quote(step)}]`;
  }
  return path;
}
