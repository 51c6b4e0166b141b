/** The recent frames of one audience in a ring, with an index of every four bytes in them. */
import { Limit } from "../format.js";

export const SMALLEST_WINDOW = 512;
/** A window of 32 kB saves 1% over 16 kB, and 64 kB would save only 0.3% more. */
export const LARGEST_WINDOW = 32_768;
/** A window has a slot for a frame in each block of 64 bytes, and so no more frames than a reader keeps. */
const BLOCK_BITS = 6;
/** Positions count bytes since the window began, modulo 2^16. */
const POSITION_MASK = 0xffff;
export const WORD = 4;

export function hashOfWord(word: number): number {
  return Math.imul(word, 0x9e3779b1);
}

/** A shared window links all its positions, so that a frame can be searched long after it was added. */
function layoutOf(
  capacity: number,
  isShared: boolean,
): [heads: number, links: number, slots: number] {
  const links = isShared ? capacity : Math.min(capacity, Limit.WindowedFrame);
  return [Math.max(links / (isShared ? 4 : 2), 128), links, capacity >> BLOCK_BITS];
}

/** The bytes of memory that a window takes. */
export function sizeOfWindow(capacity: number, isShared: boolean): number {
  const [heads, links, slots] = layoutOf(capacity, isShared);
  return capacity + Uint16Array.BYTES_PER_ELEMENT * (heads + links + 3 * slots);
}

export class Window {
  readonly view: DataView;
  /**
   * For each position, how far back the same hash last was in an older frame, or 0. A chain so has one
   * link in each frame, and what it shows of a frame does not depend on any other.
   */
  readonly links: Uint16Array;
  /** The number of the oldest frame. */
  oldest: number;
  /** Where the next frame may start. */
  tip = 0;
  private readonly bytes: Uint8Array;
  /** The last position of each hash. */
  private readonly heads: Uint16Array;
  /** A start and a length for each frame. */
  private readonly slots: Uint16Array;
  /** For each block, the low bits of the number of the frame that it starts in. */
  private readonly owners: Uint16Array;

  constructor(
    readonly capacity: number,
    isShared: boolean,
    /** The number of the next frame. */
    public count: number,
  ) {
    const [heads, links, slots] = layoutOf(capacity, isShared);
    const memory = new ArrayBuffer(sizeOfWindow(capacity, isShared));
    this.bytes = new Uint8Array(memory, 0, capacity);
    this.view = new DataView(memory, 0, capacity);
    this.heads = new Uint16Array(memory, capacity, heads);
    this.links = new Uint16Array(memory, capacity + 2 * heads, links);
    this.slots = new Uint16Array(memory, capacity + 2 * (heads + links), 2 * slots);
    this.owners = new Uint16Array(memory, capacity + 2 * (heads + links + 2 * slots), slots);
    this.oldest = count;
  }

  /** Whether a frame of this length would push out none. */
  hasRoomFor(length: number): boolean {
    const used = this.count > this.oldest ? this.ageOf(this.oldest) : 0;
    return used + length <= this.capacity && 2 * (this.count - this.oldest) < this.slots.length;
  }

  /** A frame that does not fit empties the window, which must never reach further back than its reader's. */
  add(frame: Uint8Array): void {
    const { capacity, slots, owners } = this;
    const { length } = frame;
    if (length > capacity) {
      this.oldest = ++this.count;
      return;
    }
    // A frame never wraps around the ring.
    const left = capacity - (this.tip & (capacity - 1));
    const taken = length > left ? left + length : length;
    while (this.count > this.oldest && !this.hasRoomFor(taken)) this.oldest++;
    const start = (this.tip + taken - length) & POSITION_MASK;
    const firstBlock = ((this.tip - 1) >> BLOCK_BITS) + 1;
    for (let block = firstBlock; block << BLOCK_BITS < this.tip + taken; block++)
      owners[block & (owners.length - 1)] =
        this.count - +(block << BLOCK_BITS < this.tip + taken - length);
    const slot = this.slotOf(this.count++);
    slots[slot] = start;
    slots[slot + 1] = length;
    this.tip = (start + length) & POSITION_MASK;
    this.bytes.set(frame, start & (capacity - 1));
    this.index(start, length);
  }

  copyTo(larger: Window): void {
    for (let number = this.oldest; number < this.count; number++) {
      const at = this.startOf(number) & (this.capacity - 1);
      larger.add(this.bytes.subarray(at, at + this.lengthOf(number)));
    }
  }

  startOf(number: number): number {
    return this.slots[this.slotOf(number)] as number;
  }

  lengthOf(number: number): number {
    return this.slots[this.slotOf(number) + 1] as number;
  }

  /** How many positions there are from a frame's start to the tip. */
  ageOf(number: number): number {
    return (this.tip - this.startOf(number)) & POSITION_MASK;
  }

  /** The frame that has the position of this age, which is at most that of the oldest. */
  frameAt(age: number): number {
    const { owners, count, oldest } = this;
    const block = ((this.tip - age) >> BLOCK_BITS) & (owners.length - 1);
    let number = count - ((count - (owners[block] as number)) & POSITION_MASK);
    // The start of the block may be gone, or be the newest frame's by now.
    if (number < oldest || number >= count || this.ageOf(number) < age) number = oldest;
    while (number + 1 < count && this.ageOf(number + 1) >= age) number++;
    return number;
  }

  private slotOf(number: number): number {
    return (number << 1) & (this.slots.length - 1);
  }

  private index(start: number, length: number): void {
    const { view, heads, links } = this;
    const shift = Math.clz32(heads.length) + 1;
    const mask = links.length - 1;
    const first = start & (this.capacity - 1);
    let at = 0;
    for (; at + WORD <= length; at++) {
      const hash = hashOfWord(view.getInt32(first + at, true)) >>> shift;
      const head = heads[hash] as number;
      let link = (start + at - head) & POSITION_MASK;
      if (link <= at) {
        const further = link && (links[head & mask] as number);
        link = further === 0 || link + further > POSITION_MASK ? 0 : link + further;
      }
      links[(start + at) & mask] = link;
      heads[hash] = start + at;
    }
    for (; at < length; at++) links[(start + at) & mask] = 0;
  }
}
