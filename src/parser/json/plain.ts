import type { PlainObject } from "../../codec/internal.js";

/** The streams adapter's own encoder stops at 100 levels. */
const DEEPEST_PLAIN = 64;

interface Terms {
  /** Picks objects of other kinds that count as plain. */
  readonly isAllowed?: (value: unknown) => boolean;
  /** Whether an object that occurs twice must arrive as one, which JSON cannot do. */
  readonly keepsIdentity?: boolean;
}

/** Whether JSON, MessagePack and every stock adapter all deliver this value unchanged. */
export function isPlainJson(top: unknown, { isAllowed, keepsIdentity }: Terms = {}): boolean {
  const ancestors: unknown[] = [];
  const seen = keepsIdentity ? new Set<unknown>() : undefined;

  function isPlain(value: unknown): boolean {
    if (value === null || typeof value === "string" || typeof value === "boolean") return true;
    if (typeof value === "number")
      return Math.abs(value) <= Number.MAX_SAFE_INTEGER && !Object.is(value, -0);
    if (ancestors.length === DEEPEST_PLAIN || ancestors.includes(value)) return false;
    if (seen?.has(value)) return false;
    seen?.add(value);
    ancestors.push(value);
    if (Array.isArray(value)) {
      if (value.constructor !== Array || "toJSON" in value) return false;
      for (const item of value) if (!isPlain(item)) return false;
    } else if (isRecord(value)) {
      if ("toJSON" in value) return false;
      for (const key in value) if (key === "__proto__" || !isPlain(value[key])) return false;
    } else if (isAllowed?.(value) !== true) {
      return false;
    }
    ancestors.pop();
    return true;
  }

  return isPlain(top);
}

export function isRecord(value: unknown): value is PlainObject {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}
