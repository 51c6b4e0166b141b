/** What the default parser makes of a value, and what stands in where it would throw. */
import { isBoxed, type PlainObject } from "../../codec/internal.js";

/** Printing a bigint takes more than linear time: about a second for a megabyte. */
const UNPRINTABLE = 1n << 65_536n;
const { isRawJSON } = JSON as { isRawJSON?: (value: unknown) => boolean };

export function isBinary(value: unknown): value is ArrayBufferView | ArrayBuffer {
  return ArrayBuffer.isView(value) || value instanceof ArrayBuffer;
}

/**
 * A packet's data in JSON's values and binary alone. A bigint becomes its decimal string, and a
 * member that still fails, such as one with a cycle that an extension leaves out, becomes null.
 */
export function jsonView<Data extends object>(data: Data): Data {
  // What was open at a failure stays in it, so that no later member goes down that way again.
  const ancestors = new Set<object>();
  return mapMembers(data, (member, key) => {
    try {
      return viewOf(member, key, ancestors);
    } catch {
      return null;
    }
  }) as Data;
}

function viewOf(given: unknown, key: string, ancestors: Set<object>): unknown {
  if (isBinary(given)) return given;
  const value = unboxed(afterToJson(given, key));
  if (typeof value === "bigint") {
    if (value >= UNPRINTABLE || value <= -UNPRINTABLE) throw new RangeError("Too long to print");
    return String(value);
  }
  if (typeof value === "number") return Number.isFinite(value) ? value : null;
  if (typeof value === "function" || typeof value === "symbol") return undefined;
  if (typeof value !== "object" || value === null || isBinary(value)) return value;
  if (isRawJSON?.(value)) return value;
  if (ancestors.has(value)) throw new TypeError("A cycle");
  ancestors.add(value);
  const view = mapMembers(value, (member, name) => viewOf(member, name, ancestors));
  ancestors.delete(value);
  return view;
}

function afterToJson(value: unknown, key: string): unknown {
  if (Object(value) !== value && typeof value !== "bigint") return value;
  const { toJSON } = value as { toJSON?: unknown };
  return typeof toJSON === "function" ? toJSON.call(value, key) : value;
}

function unboxed(value: unknown): unknown {
  return typeof value === "object" && isBoxed(value) ? (value as object).valueOf() : value;
}

/** A copy of an array or object. As in JSON, undefined is null in one and left out of the other. */
export function mapMembers(
  container: object,
  convert: (member: unknown, key: string) => unknown,
): object {
  if (Array.isArray(container)) {
    return Array.from(container, (item, index) => convert(item, String(index)) ?? null);
  }
  // With no prototype, `__proto__` is a key like any other.
  const copy: PlainObject = Object.create(null);
  for (const key of Object.keys(container)) {
    const member = convert((container as PlainObject)[key], key);
    if (member !== undefined) copy[key] = member;
  }
  return copy;
}
