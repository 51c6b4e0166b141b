import {
  checkLength,
  type Decoder,
  Format,
  fail,
  isMap,
  lengthFieldSize,
  type ReadKey,
} from "../../codec/internal.js";
import { checkGrowth, OPEN, type ReferenceHandler, readDistance } from "./format.js";
import { fillStandIn, standInFor } from "./stand-ins.js";

export interface ReferenceReader {
  readonly hasReferences: boolean;
}

const HINTS = 4096;

/** Every container, bin and ext so far, in the order in which they began. */
class Scope {
  readonly starts: number[] = [];
  /** While one is open, this has it if it is an array or an object, and else any stand-in. */
  readonly values: unknown[] = [];
  /** The bytes of each, were its own references written out. */
  readonly sizes: number[] = [];
  /** The innermost that is open. */
  current = -1;

  /** -1 if none starts there. */
  indexOf(start: number): number {
    let [low, high] = [0, this.starts.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.starts[middle] as number) < start) low = middle + 1;
      else high = middle;
    }
    return this.starts[low] === start ? low : -1;
  }
}

function canBeShared(format: number): boolean {
  if (format < Format.Nil) return format >= Format.Fixmap && format < Format.Fixstr;
  if (format <= Format.Ext32) return format >= Format.Bin8;
  if (format <= Format.Fixext16) return format >= Format.Fixext1;
  return format >= Format.Array16 && format <= Format.Map32;
}

export function readingReferences(Base: typeof Decoder): typeof Decoder {
  return class extends Base implements ReferenceReader {
    hasReferences = false;
    private readonly handler = this.registry.tracker as ReferenceHandler;
    private scope: Scope | undefined = undefined;
    private growth = 0;
    /** By the low bits of where a value starts, its likely index, which saves searching for it. */
    private readonly hints = new Int32Array(HINTS);
    /** Or the short cut for pairs of floats would pass `readValue` by. */
    protected override uncheckedDepth = 0;

    override startValue(): void {
      super.startValue();
      this.forget();
    }

    override endMessage(): void {
      super.endMessage();
      this.hasReferences = false;
      this.forget();
    }

    private forget(): void {
      this.scope = undefined;
      this.growth = 0;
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
      this.scope ??= new Scope();
      const { scope, growth } = this;
      const isShortExt =
        format >= Format.Fixext1 && format <= Format.Fixext4 && start + 1 < this.end;
      if (isShortExt && this.view.getInt8(start + 1) === this.handler.type)
        return this.readReference(1 << (format - Format.Fixext1), scope);
      const { current } = scope;
      const index = scope.starts.push(start) - 1;
      scope.values.push(undefined);
      scope.sizes.push(OPEN);
      scope.current = index;
      this.hints[start & (HINTS - 1)] = index;
      const built = super.readValue(depth, parent);
      const standIn = scope.values[index];
      const value =
        standIn === undefined || standIn === built
          ? built
          : fillStandIn(standIn as object, built as object);
      scope.current = current;
      scope.values[index] = value;
      scope.sizes[index] = this.position - start + this.growth - growth;
      return value;
    }

    protected override begin<Container>(container: Container): Container {
      const scope = this.scope as Scope;
      scope.values[scope.current] = container;
      return container;
    }

    instanceOf(prototype: object): object {
      const standIn = this.scope?.values[this.scope.current];
      return standIn ? Object.setPrototypeOf(standIn, prototype) : Object.create(prototype);
    }

    private readReference(size: number, scope: Scope): unknown {
      checkLength(size, this.settings.maxExtLength, "Ext");
      const start = this.advance(2) - readDistance(this, size);
      const hint = this.hints[start & (HINTS - 1)] as number;
      const index = scope.starts[hint] === start ? hint : scope.indexOf(start);
      if (index < 0) fail("INVALID_EXTENSION", "it refers to no earlier value of this message");
      this.hasReferences = true;
      const bytes = scope.sizes[index] as number;
      if (bytes === OPEN) scope.values[index] ??= this.standInAt(start);
      else this.growth += bytes;
      checkGrowth(this.growth, this.handler.maxGrowth);
      return scope.values[index];
    }

    private standInAt(start: number): object {
      const format = this.view.getUint8(start);
      if (isMap(format)) return this.dialect.reviseMap?.(new Map(), format) ?? new Map();
      const type = this.view.getInt8(start + 1 + lengthFieldSize(format));
      return standInFor(this.registry.handlerOf(type)?.classes?.[0]);
    }
  };
}
