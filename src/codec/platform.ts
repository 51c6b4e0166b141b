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

const globalBuffer = (globalThis as unknown as { Buffer?: NativeBuffer }).Buffer;

/** `Buffer` in Node, Bun and Deno. A bundler's polyfill lacks these methods and does not count. */
export const nativeBuffer = globalBuffer?.prototype?.latin1Slice && globalBuffer;

const species = nativeBuffer?.[Symbol.species];
/** Node's own constructor for views, at half the cost of `Buffer.from`. */
const FastBuffer = species === nativeBuffer ? undefined : species;

/** A `Buffer` where the platform has them, else a `Uint8Array`. */
export function platformView(buffer: ArrayBufferLike, offset: number, length: number): Uint8Array {
  if (FastBuffer) return new FastBuffer(buffer, offset, length);
  return nativeBuffer?.from(buffer, offset, length) ?? new Uint8Array(buffer, offset, length);
}

/** Memory of its own, which may not be zeroed. */
export function allocate(size: number): Uint8Array {
  return nativeBuffer ? nativeBuffer.allocUnsafeSlow(size) : new Uint8Array(size);
}

/** The built-in kind of a value from any realm, such as "Date". */
export function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

/** The bytes of a view or buffer from any realm, uncopied. */
export function bytesOf(value: unknown): Uint8Array | undefined {
  if (value instanceof Uint8Array) return value;
  if (ArrayBuffer.isView(value)) {
    return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  }
  return /^(Shared)?ArrayBuffer$/.test(tagOf(value))
    ? new Uint8Array(value as ArrayBuffer)
    : undefined;
}
