import {
  type Encoder,
  Format,
  isScalar,
  isStr,
  Longest,
  NOT_WRITTEN,
  type WriteKey,
} from "../../codec/internal.js";
import { checkGrowth, OPEN, type ReferenceHandler } from "./format.js";

/** The most that a header grows by once its content is known. */
const HEADER_GROWTH = 4;

/** The objects that a reference may point at, in the order in which they began. */
class Scope {
  readonly indexes = new Map<object, number>();
  readonly objects: object[] = [];
  readonly starts: number[] = [];
  /** The bytes of each, were its own references written out. */
  readonly sizes: number[] = [];
  /** Headers move what follows them, so distances are filled in when the outermost object ends. */
  readonly references: { mark: number; target: number }[] = [];
  openObjects = 0;
}

export interface ReferenceWriter {
  /** The bytes that the references so far stand for. */
  readonly growth: number;
}

export function writingReferences(Base: typeof Encoder): typeof Encoder {
  return class extends Base implements ReferenceWriter {
    private readonly handler = this.registry.tracker as ReferenceHandler;
    private scope: Scope | undefined = undefined;
    growth = 0;

    override endMessage(): void {
      super.endMessage();
      this.scope = undefined;
      this.growth = 0;
    }

    writeApart(value: unknown, depth: number): void {
      const { scope } = this;
      this.scope = undefined;
      try {
        this.writeValue(value, depth);
      } finally {
        this.scope = scope;
      }
    }

    override write(value: unknown, depth: number, parent?: WriteKey): void {
      if (typeof value !== "object" || value === null) {
        super.write(value, depth, parent);
        return;
      }
      // Each value at the top stands alone, so that a stream of them can be cut between any two.
      if (depth <= 0) this.growth = 0;
      if (depth <= 0 || this.scope === undefined) this.scope = new Scope();
      const { scope } = this;
      const target = scope.indexes.get(value);
      if (target === undefined) this.writeFirst(value, depth, parent, scope);
      else this.writeReference(target, depth, scope);
      if (scope.openObjects === 0) this.fillDistances(scope);
    }

    private writeFirst(
      value: object,
      depth: number,
      parent: WriteKey | undefined,
      scope: Scope,
    ): void {
      const start = this.mark();
      const index = scope.starts.push(start) - 1;
      const { growth } = this;
      scope.objects.push(value);
      scope.sizes.push(OPEN);
      scope.indexes.set(value, index);
      scope.openObjects++;
      try {
        super.write(value, depth, parent);
      } finally {
        scope.openObjects--;
      }
      scope.sizes[index] = this.bytesBetween(start, this.mark()) + this.growth - growth;
      // A reader keeps no scalars, which is what a boxed number or an invalid date becomes.
      const format = this.view.getUint8(this.start + start);
      if (isScalar(format) || isStr(format)) scope.indexes.delete(value);
    }

    private writeReference(target: number, depth: number, scope: Scope): void {
      this.growth += Math.max(scope.sizes[target] as number, 0);
      checkGrowth(this.growth, this.handler.maxGrowth);
      const mark = this.mark();
      const most =
        this.bytesBetween(scope.starts[target] as number, mark) +
        HEADER_GROWTH * Math.max(depth, 1);
      const size = most <= Longest.Uint8 ? 1 : most <= Longest.Uint16 ? 2 : 4;
      this.startExt(this.handler.type, size);
      this.advance(size);
      scope.references.push({ mark, target });
    }

    private fillDistances({ references, starts }: Scope): void {
      const { view } = this;
      for (let reference = references.pop(); reference; reference = references.pop()) {
        const distance = this.bytesBetween(starts[reference.target] as number, reference.mark);
        const at = this.start + reference.mark;
        const format = view.getUint8(at);
        if (format === Format.Fixext1) view.setUint8(at + 2, distance);
        else if (format === Format.Fixext2) view.setUint16(at + 2, distance);
        else view.setUint32(at + 2, distance);
      }
    }

    /** Counting the bytes of the blobs that will be put between two marks. */
    private bytesBetween(from: number, to: number): number {
      let size = to - from;
      const { blobs } = this;
      for (let index = 0; index < blobs.length; index++) {
        const { mark, blob } = blobs[index] as (typeof blobs)[number];
        if (mark > from && mark <= to) size += blob.size;
      }
      return size;
    }

    /** A pair is an object too. */
    protected override putPair(): number {
      return NOT_WRITTEN;
    }

    override moveHeader(end: number, mark: number, reserved: number): number {
      const { scope } = this;
      // The move's own `seek` drops nothing.
      this.scope = undefined;
      const shift = super.moveHeader(end, mark, reserved);
      this.scope = scope;
      if (scope === undefined) return shift;
      const { starts, references } = scope;
      for (let index = starts.length - 1; index >= 0 && (starts[index] as number) > mark; index--)
        (starts[index] as number) += shift;
      for (let index = references.length - 1; index >= 0; index--) {
        const reference = references[index] as Scope["references"][number];
        if (reference.mark <= mark) break;
        reference.mark += shift;
      }
      return shift;
    }

    /** What is written over can no longer be pointed at. */
    override seek(mark: number): void {
      super.seek(mark);
      if (this.scope === undefined) return;
      const { indexes, objects, starts, sizes, references } = this.scope;
      while ((references.at(-1)?.mark ?? -1) >= mark) references.pop();
      for (let index = starts.length - 1; index >= 0 && (starts[index] as number) > mark; index--) {
        indexes.delete(objects.pop() as object);
        starts.pop();
        sizes.pop();
      }
    }
  };
}
