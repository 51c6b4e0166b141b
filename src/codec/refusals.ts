/** The refusals that both directions share, and that depend on options. */
import { Fault, type FaultCode, fail } from "./wire/fault.js";
import { utf8Size } from "./wire/utf8.js";

/** How many levels a server may put around a client's value, beyond `maxDepth`. */
export const RELAY_LEVELS = 10;

/** `kind` names the option, as in `maxStrLength`. */
export function checkLength(length: number, limit: number, kind: string): void {
  if (length > limit) failOverLimit("MAX_LENGTH", `max${kind}Length`, limit);
}

/** The same, for text as UTF-8. A character takes at most three bytes, so most text is not measured. */
export function checkTextSize(text: string, limit: number, kind: string): void {
  if (text.length * 3 > limit) checkLength(utf8Size(text), limit, kind);
}

/** For a container that has `depth` levels around it. */
export function checkDepth(depth: number, { maxDepth }: { maxDepth: number }): void {
  if (depth >= maxDepth) failOverLimit("MAX_DEPTH", "maxDepth", maxDepth);
}

export function failOverLimit(code: FaultCode, option: string, limit: number): never {
  fail(code, `it is over ${option} (${limit}); raise that option, or send less`);
}

export function failKey(): never {
  fail("INVALID_KEY", 'a key must be a string, number, boolean or nil; set maps: "Map" for others');
}

export function failMergedKeys(): never {
  fail("INVALID_KEY", 'its keys are not UTF-8, and would merge; set maps: "Map" and rawStrings');
}

export function failSlot(kind: string, slot: unknown): never {
  fail("UNKNOWN_SLOT", `it uses ${kind} slot ${slot}, which this connection was not told`);
}

export function failBlob(): never {
  fail("UNSUPPORTED_BLOB", "a Blob cannot be sent here; pass `await blob.arrayBuffer()`");
}

export function cycleFault(): Fault {
  return new Fault(
    "CIRCULAR",
    "it contains itself; break the cycle, or add references() to the extensions",
  );
}
