import { fail } from "./fault.js";
import { nodeBuffer } from "./node-buffer.js";

/** A `Buffer` where the platform has them, else a `Uint8Array`. */
export const platformView: (buffer: ArrayBufferLike, offset: number, length: number) => Uint8Array =
  nodeBuffer ? nodeBuffer.view : (buffer, offset, length) => new Uint8Array(buffer, offset, length);

/** Memory of its own, which may not be zeroed. */
export function allocate(size: number): Uint8Array {
  return nodeBuffer ? nodeBuffer.allocate(size) : new Uint8Array(size);
}

/** The built-in kind of a value from any realm, such as "Date". */
export function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

/** Whether an object wraps a primitive, which JSON writes in its place. */
export function isBoxed(value: unknown): boolean {
  return /^(Number|String|Boolean|BigInt)$/.test(tagOf(value));
}

/** The bytes of a view or buffer from any realm, uncopied. */
export function bytesOf(value: unknown): Uint8Array | undefined {
  if (value instanceof Uint8Array) return value;
  if (ArrayBuffer.isView(value)) {
    return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  }
  const isBuffer = value instanceof ArrayBuffer || /^(Shared)?ArrayBuffer$/.test(tagOf(value));
  return isBuffer ? new Uint8Array(value as ArrayBuffer) : undefined;
}

export function requireBytes(value: unknown, code: "INVALID_INPUT" | "WRONG_TYPE"): Uint8Array {
  return bytesOf(value) ?? fail(code, "it must be a Uint8Array or an ArrayBuffer");
}
