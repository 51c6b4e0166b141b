import { builtInRuleFor } from "./encode/built-ins.js";
import type { Handler, WriteRule } from "./handler.js";
import type { Extension, Settings } from "./options.js";
import { ownBrand } from "./wire/brand.js";
import { ExtType } from "./wire/formats.js";
import { tagOf } from "./wire/platform.js";

/** The extensions of one codec, by code and by the values that they claim. */
export class Registry {
  /** Whether plain objects, arrays, numbers and booleans must be offered to extensions. */
  readonly claimsPlainValues: boolean;
  readonly claimsStrings: boolean;
  /** The handler of `references()`, if that is registered. */
  readonly tracker: Handler | undefined;
  private readonly claimsPlainClass: boolean;
  /** Indexed by the code's byte, so -1 is at 255. */
  private readonly byType = new Array<Handler | undefined>(256).fill(undefined);
  /** By code, by prototype, by the brand of a class that both copies of this package have, by `[tag]`, or by `typeof`. */
  private readonly byKind = new Map<unknown, Handler>();
  private readonly tests: Handler[] = [];
  /** What the walk up a prototype chain found, so that it happens once for each class. */
  private readonly handlersByPrototype = new WeakMap<object, Handler | null>();
  private readonly isJson: boolean;

  constructor({ extensions, context, values }: Settings) {
    this.isJson = values === "json";
    for (const extension of extensions) this.register(handlerFrom(extension, context));
    this.tracker = this.byKind.get("references()");
    this.claimsStrings = this.byKind.has("string");
    // The encoder knows plain values by their constructor, which an old-style class may share.
    const isPlain = (prototype: unknown): boolean =>
      [Object, Array].includes((prototype as object).constructor as never);
    this.claimsPlainClass = [...this.byKind.keys()].some(isPlain);
    this.claimsPlainValues = this.tests.length > 0 || this.claimsPlainClass;
  }

  handlerOf(type: number): Handler | undefined {
    return this.byType[type & 0xff];
  }

  /** What writes a value: its nearest registered class, a test, or a built-in rule. */
  ruleFor(value: unknown): WriteRule | undefined {
    if (value === null) return undefined;
    if (typeof value === "object") {
      const prototype = Object.getPrototypeOf(value);
      const handler = prototype && this.handlerOfClass(value, prototype);
      // A plain object is not the kind that it may give as its tag.
      const isPlain = prototype === null || prototype === Object.prototype;
      return (
        handler ??
        this.firstPassedTest(value) ??
        (isPlain ? undefined : builtInRuleFor(value, this.isJson))
      );
    }
    const handler = this.byKind.get(typeof value);
    if (handler !== undefined && handler.test?.(value as never) !== false) return handler;
    return value === undefined ? undefined : this.firstPassedTest(value);
  }

  /** Only what the prototype alone decides is remembered, so that no value speaks for another. */
  private handlerOfClass(value: object, prototype: object): Handler | null {
    let handler = this.handlersByPrototype.get(prototype);
    if (handler === undefined) {
      handler = this.nearestClass(prototype);
      this.handlersByPrototype.set(prototype, handler);
    }
    if (handler !== null || value instanceof Object) return handler;
    // A `Map` of another realm counts as one of this realm's.
    const local = (globalThis as unknown as Record<string, { prototype?: object }>)[tagOf(value)];
    return this.nearestClass(local?.prototype);
  }

  private nearestClass(first: object | undefined): Handler | null {
    for (let prototype = first; prototype; prototype = Object.getPrototypeOf(prototype)) {
      // A tag's getter is written for an instance, and may throw on a prototype.
      const handler =
        this.byKind.get(ownBrand(prototype) ?? prototype) ??
        this.byKind.get(
          `[${String(Object.getOwnPropertyDescriptor(prototype, Symbol.toStringTag)?.value)}]`,
        );
      if (handler) return handler;
    }
    return null;
  }

  /** Whether an object needs `ruleFor` though it may look plain. It is quicker than that. */
  mayClaimPlain(value: object): boolean {
    if (this.claimsPlainClass) return true;
    const isPlain = value.constructor === Object || value.constructor === Array;
    return isPlain && this.firstPassedTest(value) !== undefined;
  }

  firstPassedTest(value: unknown): Handler | undefined {
    const { tests } = this;
    for (let index = 0; index < tests.length; index++) {
      const handler = tests[index] as Required<Handler>;
      if (handler.test(value as never)) return handler;
    }
    return undefined;
  }

  private register(handler: Handler): void {
    const { type, classes = [], tags = [], test, primitive } = handler;
    if (!Number.isInteger(type) || type < ExtType.Timestamp || type > 127) {
      throw new TypeError("An extension's type must be an integer from 0 to 127, or -1");
    }
    const claim = (kind: unknown, name: string): void => {
      if (this.byKind.has(kind)) throw new TypeError(`${name} is registered twice`);
      this.byKind.set(kind, handler);
    };
    claim(type, `Extension type ${type}`);
    this.byType[type & 0xff] = handler;
    for (const { prototype, name } of classes) claim(ownBrand(prototype) ?? prototype, name);
    for (const tag of tags) claim(`[${tag}]`, tag);
    if (handler.claimsRepeats) claim("references()", "references()");
    if (primitive) claim(primitive, primitive);
    else if (test) this.tests.push(handler);
  }
}

function handlerFrom(extension: Extension, context: unknown): Handler {
  let cause: unknown;
  try {
    const handler = extension(context) as Handler;
    if (typeof handler.write === "function") return handler;
  } catch (thrown) {
    cause = thrown;
  }
  const problem =
    "Each extension must be the result of a call, such as uuid() or ...richTypes(). For a class, use extension({ type, class, ... })";
  throw new TypeError(problem, { cause });
}
