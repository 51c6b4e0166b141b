import { ownBrand } from "./brand.js";
import { builtInFor } from "./built-ins.js";
import type { Decoder } from "./decoder.js";
import type { Encoder } from "./encoder.js";
import { ExtType } from "./formats.js";
import type { Settings } from "./options.js";
import { tagOf } from "./platform.js";

/** Writes one kind of value, header and all. */
export interface ValueWriter {
  /** Present on extensions. */
  readonly type?: number;
  write(encoder: Encoder, value: never, depth: number): void;
}

/** An extension, bound to a codec's context. */
export interface Handler extends ValueWriter {
  readonly type: number;
  /** Claims instances of these classes and of their subclasses. */
  readonly classes?: readonly { readonly prototype: object; readonly name: string }[];
  /** Claims the values that pass. It sees every value but `null` and `undefined`. */
  readonly test?: (value: never) => boolean;
  /** Claims a primitive type; for strings, those that pass `test`. */
  readonly primitive?: "string" | "bigint" | "undefined";
  /** Whether the app's code sees the payload's values, and so expects them as its options give them. */
  readonly showsPayload?: boolean;
  /** Reads a payload of `length` bytes, which are known to be there, and moves past it. */
  read(decoder: Decoder, length: number, depth: number): unknown;
}

/** The extensions of one codec, by code and by the values that they claim. */
export class Registry {
  /** Indexed by the code's byte, so -1 is at 255. */
  readonly byType: (Handler | undefined)[] = new Array(256);
  /** Whether plain objects, arrays, numbers and booleans must be offered to extensions. */
  declare claimsPlainValues: boolean;
  declare claimsStrings: boolean;
  private readonly tests: Handler[] = [];
  /** By code, by prototype, by brand, or by the name of a primitive type. */
  private readonly byKind = new Map<unknown, Handler>();
  /** What the walk up a prototype chain found, so that it happens once for each class. */
  readonly byPrototype = new WeakMap<object, ValueWriter | null>();

  constructor({ extensions, context }: Settings) {
    for (const extension of extensions) {
      const handler = (typeof extension === "function" && extension(context)) as Handler;
      if (!handler?.write) {
        throw new TypeError("An extension must be extension(), uuid() or ...richTypes()");
      }
      this.register(handler);
    }
    // A plain object that gives itself the tag of a Date must not speak for all the others.
    this.byPrototype.set(Object.prototype, this.byKind.get(Object.prototype) ?? null);
    if (FAST_PATHS) {
      this.claimsStrings = this.byKind.has("string");
      // The fast paths know plain values by their constructor, which an old-style class may share.
      const isPlain = (kind: unknown): boolean =>
        [Object, Array].includes((kind as object).constructor as never);
      this.claimsPlainValues = this.tests.length > 0 || [...this.byKind.keys()].some(isPlain);
    }
  }

  /** What writes a value: its nearest registered class, a test, or a built-in rule. */
  writerFor(value: unknown): ValueWriter | undefined {
    let writer: ValueWriter | null | undefined;
    if (typeof value !== "object") {
      const handler = this.byKind.get(typeof value);
      if (handler?.test?.(value as never) !== false) writer = handler;
    } else if (value !== null) {
      const prototype = Object.getPrototypeOf(value);
      writer = prototype && this.byPrototype.get(prototype);
      if (writer === undefined) {
        writer = this.nearestClass(value) ?? builtInFor(value) ?? null;
        this.byPrototype.set(prototype, writer);
      }
    }
    if (writer?.type === undefined && value !== undefined && value !== null) {
      for (const handler of this.tests) if (handler.test?.(value as never)) return handler;
    }
    return writer ?? undefined;
  }

  private register(handler: Handler): void {
    const { type, classes = [], test, primitive } = handler;
    if (!Number.isInteger(type) || type < ExtType.Timestamp || type > 127) {
      throw new TypeError("Extension type must be an integer from 0 to 127, or -1");
    }
    const claim = (kind: unknown, name: string): void => {
      if (this.byKind.has(kind)) throw new TypeError(`${name} is registered twice`);
      this.byKind.set(kind, handler);
    };
    claim(type, `Extension type ${type}`);
    this.byType[type & 0xff] = handler;
    for (const { prototype, name } of classes) {
      claim(ownBrand(prototype) ?? prototype, name);
    }
    if (primitive) claim(primitive, primitive);
    else if (test) this.tests.push(handler);
  }

  private nearestClass(value: object): Handler | undefined {
    // A `Map` of another realm counts as one of this realm's.
    const local = (globalThis as unknown as Record<string, { prototype?: object }>)[tagOf(value)];
    const foreign = value instanceof Object ? undefined : local?.prototype;
    for (const first of [Object.getPrototypeOf(value), foreign]) {
      for (let prototype = first; prototype; prototype = Object.getPrototypeOf(prototype)) {
        const handler = this.byKind.get(ownBrand(prototype) ?? prototype);
        if (handler) return handler;
      }
    }
    return undefined;
  }
}
