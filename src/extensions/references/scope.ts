/**
 * Counts what references stand for, alike for a writer and a reader. Whoever writes a value out stops
 * at its first cycle, so only a repeat of a value that reaches no cycle makes a message grow.
 */
import { failOverLimit } from "../../codec/internal.js";
import { HiddenGrowth } from "./walk.js";

/** The size of a value that has begun and not yet ended. A reference to it is a cycle. */
export const OPEN = -1;
/** The size of a value that reaches a cycle. */
export const CYCLIC = -2;

/** The bytes that a message would gain, were its references written out. */
export class Growth {
  bytes = 0;
  /** The same with every repeat of a finished value, for a walk that goes around the cycles. It has no limit. */
  strict = 0;

  constructor(private readonly limit: number) {}

  clear(): void {
    this.bytes = this.strict = 0;
  }

  add(bytes: number): void {
    this.bytes += bytes;
    if (this.bytes > this.limit)
      failOverLimit("MAX_LENGTH", "maxGrowth of references()", this.limit);
  }
}

/** How many counts are kept for each open value. */
const COUNTS = 5;

/** The values that a reference may point at, in the order in which they began. */
export class Scope {
  readonly starts: number[] = [];
  readonly values: unknown[] = [];
  /** The bytes of each, were its own references written out. */
  readonly sizes: number[] = [];
  openCount = 0;
  /** The bytes of all values that reach a cycle, each counted once. */
  cyclicBytes = 0;
  /**
   * Whether a value in a cycle has a `toJSON`, which may leave the cycle out. Then every repeat of a
   * finished value counts, and so growth depends on the order of writing.
   */
  hasToJson = false;
  /** How many references so far have led into a cycle. */
  private links = 0;
  /** What this scope's repeats of cyclic values add, the size of each by that count, and what has been charged. */
  private cyclicGrowth = 0;
  private readonly cyclicSizes: number[] = [];
  private charged = 0;
  /** Sizes by `Growth.strict`, and so with what the scopes of payloads inside them repeat. */
  private readonly strictSizes: number[] = [];
  /** A stack of the counts as they were when each open value began. */
  private readonly before: number[] = [];
  private hidden: HiddenGrowth | undefined = undefined;

  constructor(private readonly growth: Growth) {}

  /** Gives the index of a value that begins. */
  open(start: number, value: unknown): number {
    const { before } = this;
    const at = COUNTS * this.openCount++;
    before[at] = this.links;
    before[at + 1] = this.growth.bytes;
    before[at + 2] = this.cyclicGrowth;
    before[at + 3] = this.cyclicBytes;
    before[at + 4] = this.growth.strict;
    this.values.push(value);
    this.cyclicSizes[this.starts.length] = this.strictSizes[this.starts.length] = 0;
    this.sizes.push(OPEN);
    return this.starts.push(start) - 1;
  }

  /** `span` is its bytes in the message. Those of an ext's payload also count as the ext's own. */
  close(index: number, span: number, isPayload = false): void {
    const { before } = this;
    const at = COUNTS * --this.openCount;
    const size = span + this.growth.bytes - (before[at + 1] as number);
    this.strictSizes[index] = span + this.growth.strict - (before[at + 4] as number);
    if (before[at] === this.links) {
      this.sizes[index] = size;
      return;
    }
    const value = this.values[index];
    const ownBytes = size - (this.cyclicBytes - (before[at + 3] as number));
    if (!isPayload) this.cyclicBytes += ownBytes;
    this.sizes[index] = CYCLIC;
    this.cyclicSizes[index] = size + this.cyclicGrowth - (before[at + 2] as number);
    this.hidden ??= new HiddenGrowth();
    this.hidden.add(value, ownBytes);
    if (!isPlain(value)) {
      this.hidden.isPossible = true;
      this.hasToJson ||= typeof (value as { toJSON?: unknown }).toJSON === "function";
    }
    if (this.openCount === 0) this.chargeFor(value);
  }

  /** Counts a reference, and gives its target's size. */
  refer(index: number): number {
    const size = this.sizes[index] as number;
    this.growth.strict = finiteSum(this.growth.strict, this.strictSizes[index] as number);
    if (size >= 0) this.growth.add(size);
    else this.links++;
    if (size === CYCLIC) {
      this.cyclicGrowth = finiteSum(this.cyclicGrowth, this.cyclicSizes[index] as number);
      // A repeated key may have taken the cycle's place.
      (this.hidden as HiddenGrowth).isPossible = true;
      if (this.openCount === 0) this.chargeFor(this.values[index]);
    }
    return size;
  }

  /** For an outermost value that reaches a cycle. */
  private chargeFor(root: unknown): void {
    const hidden = (this.hidden as HiddenGrowth).after(root);
    const due = Math.max(hidden, this.hasToJson ? this.cyclicGrowth : 0);
    this.growth.add(due - this.charged);
    this.charged = due;
  }
}

/** A count can double a thousand times, and a difference of infinities would pass any limit as NaN. */
function finiteSum(count: number, bytes: number): number {
  return Math.min(count + bytes, Number.MAX_SAFE_INTEGER);
}

export function isPlain(value: unknown): boolean {
  return Array.isArray(value) || Object.getPrototypeOf(value ?? 0) === Object.prototype;
}
