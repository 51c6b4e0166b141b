import type { Broadcast, Group } from "./group.js";
import type { KeptFrame } from "./histories.js";

/** A frame as some readers get it, before the operations that differ between them. */
export class Coding {
  /** The result for each list of operations, or of numbers in version 3. */
  variants: Map<number | string, Uint8Array> | undefined = undefined;
  /** About how many bytes the coding spells out, which more sources might save. Noise does not count. */
  novelty = 0;

  constructor(
    /** The coded steps, or undefined if the frame did not shrink. */
    readonly bytes: Uint8Array | undefined,
    /** The source that supplied at least a quarter of a long frame, if one did. */
    readonly origin: number | undefined,
    /** In version 3: the place of each source's number in `bytes`, and then that source. */
    readonly switches: readonly number[] = [],
  ) {}
}

/** What was worked out for a broadcast's earlier readers, which the next most often needs too. */
class Cache {
  /** The codings so far, by format version and then by a view's key or a base. */
  readonly codings: Map<number | KeptFrame | undefined, Coding>[] = [];
  likeness: Map<KeptFrame, number> | undefined = undefined;
  /** The frame for readers of version 4 and of version 3, if it does not shrink. */
  stored: Coding | undefined = undefined;
  whole: Uint8Array | undefined = undefined;
}

/** Bytes on their way to one reader, or to many. */
export class Frame implements Broadcast {
  /** The audience's group, if the frame is a broadcast that is coded once. */
  group: Group | undefined = undefined;
  /** About how many readers the frame has. */
  readers = 1;
  number = -1;
  oldest = 0;
  lastOfKind = -1;
  lastOfSender = -1;
  /** How many more readers get a coding of their own, and how many may after those. */
  ownCodings = 0;
  spareCodings = 0;
  /** The record of a long frame, which all its readers share. */
  kept: KeptFrame | undefined = undefined;
  private strong: Cache | undefined = undefined;
  /** Takes the place of `strong` while the frame waits, so that it keeps only its own bytes alive. */
  private weak: WeakRef<Cache> | undefined = undefined;
  private isWaiting = false;

  constructor(
    public bytes: Uint8Array,
    /** Frames of one kind, such as an event's name, are the bases for each other. */
    readonly kind: unknown,
  ) {}

  cache(): Cache {
    const known = this.strong ?? this.weak?.deref();
    if (known !== undefined) return known;
    const shared = new Cache();
    if (this.isWaiting) this.weak = new WeakRef(shared);
    else this.strong = shared;
    return shared;
  }

  /** Prepares for a wait of any length. `bytes` are the same, in memory that holds nothing else. */
  detach(bytes: Uint8Array): void {
    this.bytes = bytes;
    this.isWaiting = true;
    if (this.strong !== undefined) this.weak = new WeakRef(this.strong);
    this.strong = undefined;
  }
}
