/** Decides what deserves a slot of the table, and which slot it gets. */
import { Sightings } from "./sightings.js";

/** Uses are counted up to here, so that whatever is sent often enough can win a slot. */
const HOTTEST = 255;
/** A newcomer is compared with the coldest of this many entries. */
const SAMPLE = 8;
/** The slots have at least this many times as many cells to count sightings in. */
const CELLS_PER_SLOT = 16;

export type Kind = "head" | "shape" | "string";

/** What a slot holds for now. */
export class Entry {
  /** False once the slot has gone to another. */
  isLive = true;
  /** The last frame that used it, and how often. */
  lastFrame = -1;
  uses = 0;
  /** Of a shape: the last frame in which it took one of the message's slots, and which. */
  copiedInFrame = -1;
  copiedAt = 0;

  constructor(
    readonly kind: Kind,
    readonly slot: number,
    /** Its place among the slots of every kind. */
    readonly column: number,
    readonly hash: number,
    /** A shape's keys, a head's fields, or the one string. */
    readonly parts: unknown[],
    /** In how many frames it has been, lately. */
    public heat: number,
  ) {}

  warm(): void {
    if (this.heat < HOTTEST) this.heat++;
  }
}

interface Layout {
  readonly kind: Kind;
  readonly firstSlot: number;
  readonly endSlot: number;
  readonly firstColumn: number;
  /** How often a thing is sent in full before it may have a slot. */
  readonly sightingsNeeded: number;
}

/** The slots of one kind. */
export class Slots {
  /** From `firstSlot` on. */
  readonly entries: Entry[] = [];
  private readonly byHash = new Map<number, Entry>();
  private readonly sightings: Sightings;
  private readonly capacity: number;
  private hand = 0;

  constructor(
    private readonly layout: Layout,
    private readonly onEviction: (column: number) => void,
  ) {
    this.capacity = layout.endSlot - layout.firstSlot;
    this.sightings = new Sightings(2 ** Math.ceil(Math.log2(CELLS_PER_SLOT * this.capacity)));
  }

  /** The caller compares its parts, since two things may share a hash. */
  find(hash: number): Entry | undefined {
    return this.byHash.get(hash);
  }

  /**
   * Counts a thing that was sent in full. Once it has earned a slot, `keep` makes the parts to keep,
   * or gives undefined if it is too large.
   */
  sight<Thing>(
    hash: number,
    frame: number,
    thing: Thing,
    keep: (thing: Thing) => unknown[] | undefined,
  ): Entry | undefined {
    const { entries, layout } = this;
    const count = this.sightings.add(hash);
    if (count < layout.sightingsNeeded || this.byHash.has(hash)) return undefined;
    const index = entries.length < this.capacity ? entries.length : this.coldIndex(count, frame);
    if (index < 0) return undefined;
    this.sightings.forget(hash);
    const parts = keep(thing);
    if (parts === undefined) return undefined;

    const evicted = entries[index];
    if (evicted !== undefined) {
      evicted.isLive = false;
      this.byHash.delete(evicted.hash);
      this.onEviction(evicted.column);
    }
    const [slot, column] = [layout.firstSlot + index, layout.firstColumn + index];
    const entry = new Entry(layout.kind, slot, column, hash, parts, Math.min(count, HOTTEST));
    entries[index] = entry;
    this.byHash.set(hash, entry);
    return entry;
  }

  cool(): void {
    for (const entry of this.entries) entry.heat >>= 1;
    this.sightings.halve();
  }

  /** Of an entry that is far colder than `count`; else -1. Equals would only take turns. */
  private coldIndex(count: number, frame: number): number {
    let [coldest, least] = [-1, count / 2];
    for (let step = 0; step < SAMPLE; step++) {
      this.hand = (this.hand + 1) % this.capacity;
      const { heat, lastFrame } = this.entries[this.hand] as Entry;
      if (heat < least && lastFrame !== frame) [coldest, least] = [this.hand, heat];
    }
    return coldest;
  }
}
