import {
  bytesOf,
  checkLength,
  type Decoder,
  Format,
  fail,
  isExt,
  isMap,
  lastAtMost,
  lengthFieldSize,
  type PlainObject,
  type ReadKey,
  setOwn,
} from "../../codec/internal.js";
import { type ReferenceHandler, readDistance } from "./format.js";
import { emptyTally, type Tally } from "./relay.js";
import { CYCLIC, Growth, isPlain, OPEN, Scope } from "./scope.js";

const HINTS = 4096;

/** While a value is open, `values` has it if it is an array or an object, and else any stand-in. */
class ReadScope extends Scope {
  /** The levels of each, were its own references written out. */
  readonly heights: number[] = [];
  /** The innermost value that is open, and the outermost. */
  current = -1;
  outermost = 0;
}

function canBeShared(format: number): boolean {
  if (format < Format.Nil) return format >= Format.Fixmap && format < Format.Fixstr;
  if (format <= Format.Ext32) return format >= Format.Bin8;
  if (format <= Format.Fixext16) return format >= Format.Fixext1;
  return format >= Format.Array16 && format <= Format.Map32;
}

export function readingReferences(Base: typeof Decoder): typeof Decoder {
  return class extends Base {
    private readonly handler = this.registry.tracker as ReferenceHandler;
    readonly growth = new Growth(this.handler.maxGrowth);
    /** There is one once the message has had a reference. */
    tally: Tally | undefined = undefined;
    /** The deepest level so far, were the references to values without a cycle written out. */
    deepest = 0;
    private scope: ReadScope | undefined = undefined;
    /** By the low bits of where a value starts, its likely index, which saves searching for it. */
    private readonly hints = new Int32Array(HINTS);
    /** Turns off the short cut for pairs of floats, which would pass `readValue` by. */
    protected override uncheckedDepth = 0;

    override startValue(): void {
      super.startValue();
      this.forget();
    }

    override endMessage(): void {
      super.endMessage();
      this.forget();
    }

    private forget(): void {
      this.scope = this.tally = undefined;
      this.growth.clear();
      this.deepest = 0;
    }

    readApart(depth: number): unknown {
      const { scope } = this;
      this.scope = undefined;
      const value = this.readValue(depth);
      this.scope = scope;
      return value;
    }

    override readValue(depth: number, parent?: ReadKey): unknown {
      const { position: start } = this;
      const format = this.peekByte();
      if (!canBeShared(format)) return super.readValue(depth, parent);
      if (depth <= 0) this.forget();
      this.scope ??= new ReadScope(this.growth);
      const { scope, deepest } = this;
      if (scope.openCount === 0) scope.outermost = scope.starts.length;
      const isShortExt =
        format >= Format.Fixext1 && format <= Format.Fixext4 && start + 1 < this.end;
      if (isShortExt && this.view.getInt8(start + 1) === this.handler.type)
        return this.readReference(1 << (format - Format.Fixext1), depth, scope);
      const { current } = scope;
      const index = scope.open(start, undefined);
      scope.heights.push(0);
      scope.current = index;
      this.hints[start & (HINTS - 1)] = index;
      this.deepest = depth + 1;
      const built = super.readValue(depth, parent);
      const standIn = scope.values[index];
      const value =
        standIn === undefined || standIn === built
          ? built
          : fillStandIn(standIn as object, built as object);
      scope.current = current;
      scope.values[index] = value;
      scope.heights[index] = this.deepest - depth;
      this.deepest = Math.max(this.deepest, deepest);
      scope.close(index, this.position - start, this.isPayload(start, scope.starts[current]));
      if (scope.sizes[index] === CYCLIC) {
        const tally = this.tally as Tally;
        tally.cyclicLevels += isPlain(value) ? 1 : 2;
        tally.dependsOnOrder ||= scope.hasToJson;
      }
      return value;
    }

    private isPayload(start: number, outerStart: number | undefined): boolean {
      if (this.tally === undefined || outerStart === undefined) return false;
      const format = this.view.getUint8(outerStart);
      return isExt(format) && start === outerStart + 2 + lengthFieldSize(format);
    }

    protected override begin<Container>(container: Container): Container {
      const scope = this.scope as ReadScope;
      scope.values[scope.current] = container;
      return container;
    }

    instanceOf(prototype: object): object {
      const standIn = this.scope?.values[this.scope.current];
      return standIn ? Object.setPrototypeOf(standIn, prototype) : Object.create(prototype);
    }

    private readReference(width: number, depth: number, scope: ReadScope): unknown {
      checkLength(width, this.settings.maxExtLength, "Ext");
      const start = this.advance(2) - readDistance(this, width);
      const { starts, values } = scope;
      const hint = this.hints[start & (HINTS - 1)] as number;
      const index = starts[hint] === start ? hint : lastAtMost(starts, start);
      if (starts[index] !== start)
        fail("INVALID_EXTENSION", "it refers to no earlier value of this message");
      this.tally ??= emptyTally();
      const size = scope.refer(index);
      if (size === OPEN) values[index] ??= this.standInAt(start);
      const value = values[index];
      if (size >= 0) {
        this.deepest = Math.max(this.deepest, depth + (scope.heights[index] as number));
        if (!this.staysShared(value)) this.tally.copiedBytes += size;
      }
      if (index < scope.outermost) this.noteBorrower(scope, index, size === CYCLIC);
      return value;
    }

    /** A writer refers to objects alone, and the old specification has binary written as text. */
    private staysShared(value: unknown): boolean {
      if (typeof value !== "object" || value === null) return false;
      return this.settings.oldSpec === false || bytesOf(value) === undefined;
    }

    /** An argument has referred to a value of an earlier one. */
    private noteBorrower(scope: ReadScope, target: number, isCyclic: boolean): void {
      const { borrowers } = this.tally as Tally;
      const index = scope.openCount === 0 ? target : scope.outermost;
      const last = borrowers[borrowers.length - 1];
      const isSame = scope.openCount > 0 && last?.values === scope.values && last.index === index;
      const borrower = isSame ? last : { values: scope.values, index, cyclicBytes: 0 };
      if (!isSame) borrowers.push(borrower);
      if (isCyclic) borrower.cyclicBytes ||= scope.cyclicBytes;
    }

    private standInAt(start: number): object {
      const format = this.view.getUint8(start);
      if (isMap(format)) return this.dialect.reviseMap?.(new Map(), format) ?? new Map();
      const type = this.view.getInt8(start + 1 + lengthFieldSize(format));
      return standInFor(this.registry.handlerOf(type)?.classes?.[0]);
    }
  };
}

/** For an ext whose handler claims this class. One with fields gets its prototype later. */
function standInFor(claimed: unknown): object {
  if (claimed === Map) return new Map();
  if (claimed === Set) return new Set();
  return claimed === Error ? new Error() : {};
}

function fillStandIn(standIn: object, built: object): object {
  if (standIn instanceof Map !== built instanceof Map) {
    fail("INVALID_EXTENSION", "it is in a cycle, and too large to tell from a plain object");
  } else if (standIn instanceof Map) {
    for (const [key, item] of built as Map<unknown, unknown>) standIn.set(key, item);
  } else if (standIn instanceof Set) {
    for (const item of built as Set<unknown>) standIn.add(item);
  } else if (standIn instanceof Error) {
    Object.setPrototypeOf(standIn, Object.getPrototypeOf(built));
    // Some engines keep a stack behind a getter that belongs to its error.
    const stack = { value: (built as Error).stack, writable: true, configurable: true };
    Object.defineProperties(standIn, { ...Object.getOwnPropertyDescriptors(built), stack });
  } else {
    const keys = Object.keys(built);
    for (const key of keys)
      setOwn(standIn as PlainObject, key, (built as PlainObject)[key], keys.length);
  }
  return standIn;
}
