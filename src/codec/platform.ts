/** The methods behind `toString` and `write`, which skip their argument handling. */
interface NativeMethods {
  utf8Write(this: Uint8Array, text: string, offset: number, length: number): number;
  utf8Slice(this: Uint8Array, start: number, end: number): string;
  latin1Slice(this: Uint8Array, start: number, end: number): string;
  ucs2Slice(this: Uint8Array, start: number, end: number): string;
}

type ViewConstructor = new (buffer: ArrayBufferLike, offset: number, length: number) => Uint8Array;

interface NativeBuffer extends ViewConstructor {
  prototype: NativeMethods;
  [Symbol.species]?: ViewConstructor;
  allocUnsafeSlow(size: number): Uint8Array;
  byteLength(text: string): number;
  from(buffer: ArrayBufferLike, offset: number, length: number): Uint8Array;
}

/** `Buffer` in Node, Bun and Deno. A bundler's polyfill lacks these methods and does not count. */
export const nativeBuffer = FAST_PATHS ? findBuffer() : undefined;

/** Node's own constructor for views, at half the cost of `Buffer.from`. */
const FastBuffer =
  nativeBuffer && nativeBuffer[Symbol.species] !== nativeBuffer
    ? nativeBuffer[Symbol.species]
    : undefined;

function findBuffer(): NativeBuffer | undefined {
  const { Buffer } = globalThis as unknown as { Buffer?: NativeBuffer };
  return typeof Buffer?.prototype?.latin1Slice === "function" ? Buffer : undefined;
}

/** A `Buffer` where the platform has them, else a `Uint8Array`. */
export function platformView(buffer: ArrayBufferLike, offset: number, length: number): Uint8Array {
  if (FastBuffer) return new FastBuffer(buffer, offset, length);
  if (nativeBuffer) return nativeBuffer.from(buffer, offset, length);
  return new Uint8Array(buffer, offset, length);
}

/** The built-in kind of a value from any realm, such as "Date". */
export function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

/** The bytes of a view or buffer from any realm, uncopied. */
export function bytesOf(value: unknown): Uint8Array | undefined {
  if (FAST_PATHS && value instanceof Uint8Array) return value;
  if (ArrayBuffer.isView(value)) {
    return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  }
  return /^(Shared)?ArrayBuffer$/.test(tagOf(value))
    ? new Uint8Array(value as ArrayBuffer)
    : undefined;
}
