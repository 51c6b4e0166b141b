/**
 * All that the codec and the parser use of `Buffer`. A bundler that targets browsers swaps this file for
 * no-node-buffer.ts, so a page gets the web's types even where it has a real `Buffer`, as in Electron.
 */
export interface NodeBuffer {
  /** Memory of its own, which is not zeroed. */
  allocate(size: number): Uint8Array;
  view(buffer: ArrayBufferLike, offset: number, length: number): Uint8Array;
  /** The key of the method by which the console shows a value. */
  readonly inspect: symbol;
  isBuffer(value: unknown): boolean;
  /** Wraps a container's `Buffer`s, so that `JSON.stringify` gives a replacer each as it is, and not as an array of numbers. */
  hideFromJson(container: object): object;
  utf8Size(text: string): number;
  /** Writes as much as fits, and returns its size. */
  writeUtf8(text: string, bytes: Uint8Array, start: number): number;
  readUtf8(bytes: Uint8Array, start: number, end: number): string;
  readLatin1(bytes: Uint8Array, start: number, end: number): string;
}

type ViewConstructor = new (buffer: ArrayBufferLike, offset: number, length: number) => Uint8Array;

/** The methods behind `toString` and `write`, which skip their argument handling. */
interface NativeMethods {
  utf8Write(this: Uint8Array, text: string, offset: number, length: number): number;
  utf8Slice(this: Uint8Array, start: number, end: number): string;
  latin1Slice(this: Uint8Array, start: number, end: number): string;
}

/** Defined in Node, Bun and Deno. A bundler's polyfill lacks the native methods, and does not count. */
export const nodeBuffer: NodeBuffer | undefined = /* @__PURE__ */ findBuffer();

function findBuffer(): NodeBuffer | undefined {
  const { Buffer } = globalThis;
  const { utf8Write, utf8Slice, latin1Slice } = (Buffer?.prototype ?? {}) as NativeMethods;
  if (typeof latin1Slice !== "function") return undefined;
  // Node's own constructor for views takes half the time of `Buffer.from`.
  const View = (Buffer as { [Symbol.species]?: ViewConstructor })[Symbol.species];
  const isBuffer = (value: unknown): boolean => value instanceof Buffer;
  const wrap = (value: unknown): unknown => (isBuffer(value) ? { toJSON: () => value } : value);
  return {
    allocate: (size) => Buffer.allocUnsafeSlow(size),
    view:
      View && (View as unknown) !== Buffer
        ? (buffer, offset, length) => new View(buffer, offset, length)
        : (buffer, offset, length) => Buffer.from(buffer, offset, length),
    inspect: Symbol.for("nodejs.util.inspect.custom"),
    isBuffer,
    hideFromJson(container) {
      if (!Object.values(container).some(isBuffer)) return container;
      if (Array.isArray(container)) return Array.from(container, wrap);
      return Object.fromEntries(Object.entries(container).map(([key, item]) => [key, wrap(item)]));
    },
    utf8Size: (text) => Buffer.byteLength(text),
    writeUtf8: (text, bytes, start) => utf8Write.call(bytes, text, start, bytes.length - start),
    readUtf8: (bytes, start, end) => utf8Slice.call(bytes, start, end),
    readLatin1: (bytes, start, end) => latin1Slice.call(bytes, start, end),
  };
}
