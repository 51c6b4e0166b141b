const MOST_COUNTED = 1023;
const WEAR = 0.25;

/**
 * How often each hash has been seen, as far as a fixed memory can tell. It holds no text, so a
 * flood of things that never recur allocates nothing.
 */
export class Sightings {
  private readonly hashes: Int32Array;
  private readonly counts: Uint16Array;

  /** `size` is a power of two. */
  constructor(size: number) {
    this.hashes = new Int32Array(size);
    this.counts = new Uint16Array(size);
  }

  /** Counts one more, and gives the count. */
  add(hash: number): number {
    const { hashes, counts } = this;
    let cell = this.cellOf(hash);
    if (hashes[cell] !== hash) {
      cell = this.weakerOf(cell);
      hashes[cell] = hash;
      counts[cell] = 0;
    }
    counts[cell] = Math.min((counts[cell] as number) + 1, MOST_COUNTED);
    return counts[cell] as number;
  }

  forget(hash: number): void {
    this.counts[this.cellOf(hash)] = 0;
  }

  halve(): void {
    const { counts } = this;
    for (let cell = 0; cell < counts.length; cell++) (counts[cell] as number) >>= 1;
  }

  /** Of a hash's two cells. Without chance, three hashes that come in turn would always displace each other. */
  private weakerOf(first: number): number {
    const { counts } = this;
    const lead = (counts[first] as number) - (counts[first + 1] as number);
    const chance = Math.random();
    const weaker = lead > 0 || (lead === 0 && chance < 0.5) ? first + 1 : first;
    // The stronger wears down too, in case it is no longer seen.
    if (Math.abs(lead) > 1 && chance < WEAR) (counts[weaker ^ 1] as number)--;
    return weaker;
  }

  /** The cell that has this hash; else the first of its two. */
  private cellOf(hash: number): number {
    const first = hash & (this.hashes.length - 2);
    return this.hashes[first + 1] === hash ? first + 1 : first;
  }
}
