import {
  bytesOf,
  type Encoder,
  Format,
  isScalar,
  isStr,
  type Keys,
  Longest,
  type ReadMember,
  WITH_KEYS,
  type WriteKey,
} from "../../codec/internal.js";
import type { ReferenceHandler } from "./format.js";
import { Growth, OPEN, Scope } from "./scope.js";

/** The most that a header grows by once its content is known. */
const HEADER_GROWTH = 4;
const LONGEST_STR_HEADER = 5;

class WriteScope extends Scope {
  readonly indexes = new Map<unknown, number>();
  /** For an index that has the result of a `toJSON`, what that held. */
  readonly snapshots = new Map<number, Snapshot>();
  /** Headers move what follows them, so distances are filled in when the outermost object ends. */
  readonly references: { mark: number; target: number }[] = [];
}

export function writingReferences(Base: typeof Encoder): typeof Encoder {
  return class extends Base {
    private readonly handler = this.registry.tracker as ReferenceHandler;
    readonly growth = new Growth(this.handler.maxGrowth);
    private scope: WriteScope | undefined = undefined;
    /** Whether a `toJSON` gave the object that is written next. */
    private isFromToJson = false;
    /** The most that the open records would gain, if their keys had to be written after all. */
    private missingKeys = 0;

    override endMessage(): void {
      super.endMessage();
      this.scope = undefined;
      this.isFromToJson = false;
      this.growth.clear();
      this.missingKeys = 0;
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

    protected override convert(given: unknown, toJSON: unknown, key: unknown): unknown {
      const value = super.convert(given, toJSON, key);
      if (value !== given && typeof value === "object" && value !== null) this.isFromToJson = true;
      return value;
    }

    override write(value: unknown, depth: number, parent?: WriteKey): void {
      if (typeof value !== "object" || value === null) {
        super.write(value, depth, parent);
        return;
      }
      // Each value at the top stands alone, so that a stream of them can be cut between any two.
      if (depth <= 0) this.growth.clear();
      if (depth <= 0 || this.scope === undefined) this.scope = new WriteScope(this.growth);
      const { scope, isFromToJson } = this;
      this.isFromToJson = false;
      const target = scope.indexes.get(value);
      // The `toJSON`s of two objects may fill the same array, which is then two values.
      const before = target === undefined ? undefined : scope.snapshots.get(target);
      const isRepeat =
        target !== undefined &&
        (before === undefined || scope.sizes[target] === OPEN || isUnchanged(value, before));
      if (isRepeat) this.writeReference(target, depth, scope);
      else this.writeFirst(value, isFromToJson || before !== undefined, depth, parent, scope);
      if (scope.openCount === 0) this.fillDistances(scope);
    }

    private writeFirst(
      value: object,
      mayBeRefilled: boolean,
      depth: number,
      parent: WriteKey | undefined,
      scope: WriteScope,
    ): void {
      const start = this.mark();
      const { openCount } = scope;
      const index = scope.open(start, value);
      scope.indexes.set(value, index);
      if (mayBeRefilled) scope.snapshots.set(index, snapshotOf(value));
      try {
        super.write(value, depth, parent);
      } catch (thrown) {
        // A `Map` may be tried again in another form.
        scope.openCount = openCount;
        throw thrown;
      }
      scope.close(index, this.bytesBetween(start, this.mark()));
      // A reader keeps no scalars, which is what a boxed number or an invalid date becomes.
      const format = this.view.getUint8(this.start + start);
      if (isScalar(format) || isStr(format)) scope.indexes.delete(value);
    }

    private writeReference(target: number, depth: number, scope: WriteScope): void {
      scope.refer(target);
      const mark = this.mark();
      const most =
        this.bytesBetween(scope.starts[target] as number, mark) +
        this.missingKeys +
        HEADER_GROWTH * Math.max(depth, 1);
      const size = most <= Longest.Uint8 ? 1 : most <= Longest.Uint16 ? 2 : 4;
      this.startExt(this.handler.type, size);
      this.advance(size);
      scope.references.push({ mark, target });
    }

    protected override writeMembers(
      keys: Keys,
      owner: object,
      depth: number,
      read: ReadMember | undefined,
      parent: WriteKey,
      record: number,
    ): Keys {
      const { missingKeys } = this;
      if (record !== WITH_KEYS)
        for (const key of keys) this.missingKeys += 3 * (key as string).length + LONGEST_STR_HEADER;
      const kept = super.writeMembers(keys, owner, depth, read, parent, record);
      this.missingKeys = missingKeys;
      return kept;
    }

    private fillDistances({ references, starts }: WriteScope): void {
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

    protected override relocate(from: number, shiftOf: (mark: number) => number): void {
      super.relocate(from, shiftOf);
      if (this.scope === undefined) return;
      const { starts, references } = this.scope;
      for (let index = starts.length - 1; index >= 0 && (starts[index] as number) > from; index--)
        (starts[index] as number) += shiftOf(starts[index] as number);
      for (let index = references.length - 1; index >= 0; index--) {
        const reference = references[index] as WriteScope["references"][number];
        if (reference.mark <= from) break;
        reference.mark += shiftOf(reference.mark);
      }
    }

    /** What is written over can no longer be pointed at. */
    override seek(mark: number): void {
      super.seek(mark);
      if (this.scope === undefined) return;
      const { indexes, snapshots, values, starts, sizes, references } = this.scope;
      while ((references[references.length - 1]?.mark ?? -1) >= mark) references.pop();
      for (let index = starts.length - 1; index >= 0 && (starts[index] as number) > mark; index--) {
        indexes.delete(values.pop());
        snapshots.delete(index);
        starts.pop();
        sizes.pop();
      }
    }
  };
}

type Snapshot = ArrayLike<unknown>;

/** What an object holds, one level deep. It runs no getter, since a writer reads each member once. */
function snapshotOf(value: object): Snapshot {
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer)
    return new Uint8Array(bytesOf(value) as Uint8Array);
  if (value instanceof Date) return [value.getTime()];
  if (value instanceof Map) return [...value].flat();
  if (value instanceof Set) return [...value];
  const held: unknown[] = [];
  for (const name of Object.getOwnPropertyNames(value)) {
    const property = Object.getOwnPropertyDescriptor(value, name);
    held.push(name, property?.get ?? property?.value);
  }
  return held;
}

function isUnchanged(value: object, before: Snapshot): boolean {
  const now = snapshotOf(value);
  let index = 0;
  while (index < now.length && Object.is(now[index], before[index])) index++;
  return index === now.length && index === before.length;
}
