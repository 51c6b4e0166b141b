import type { PlainObject } from "../codec/internal.js";

/** The streams adapter's own encoder stops at 100 levels. */
const DEEPEST_PLAIN = 64;

/**
 * Whether JSON, MessagePack and every stock adapter all deliver this value unchanged, apart from
 * the objects in it that `isAllowed` picks.
 */
export function isPlainJson(
  value: unknown,
  isAllowed?: (value: unknown) => boolean,
  depth = 0,
): boolean {
  if (value === null || typeof value === "string" || typeof value === "boolean") return true;
  if (typeof value === "number")
    return Math.abs(value) <= Number.MAX_SAFE_INTEGER && !Object.is(value, -0);
  if (depth === DEEPEST_PLAIN) return false;
  if (Array.isArray(value)) {
    if (value.constructor !== Array || "toJSON" in value) return false;
    for (const item of value) if (!isPlainJson(item, isAllowed, depth + 1)) return false;
    return true;
  }
  if (!isRecord(value)) return isAllowed?.(value) === true;
  if ("toJSON" in value) return false;
  for (const key in value) {
    if (key === "__proto__" || !isPlainJson(value[key], isAllowed, depth + 1)) return false;
  }
  return true;
}

export function isRecord(value: unknown): value is PlainObject {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}
