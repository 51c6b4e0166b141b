import type { Input } from "./input.js";
import {
  claimStoreSite,
  LARGEST_RECORD,
  type PlainObject,
  storeAny,
  storeFor,
} from "./object-stores.js";
import { mix } from "./short-strings.js";
import type { Store } from "./store-sites.js";

/** The most keys that are cached; at this count the cache starts again. */
const MOST_KEYS = 4096;
const SLOT_BITS = 14;
/** Bytes in the longest key that is cached. */
const LONGEST_KEY = 64;
/** One miss in this many is cached: keys that repeat soon are, and keys that never do cost little. */
const ADMIT_EVERY = 8;
/** Uses after which a key gets a store site. */
const HOT_AFTER = 300;
const NO_WORDS: number[] = [];

/**
 * A map key in its place: after given keys, in a map of a given size. So it stands for one step in
 * building one shape, and can foretell the next key. The place only affects speed; a cached key is
 * always compared with the input before it is used.
 */
export class ReadKey {
  /** Its size on the wire, header included; 0 if it is not cached. */
  size = 0;
  /** The first and the last word of those bytes, which may overlap, and the words between. */
  head = 0;
  tail = 0;
  middle = NO_WORDS;
  /** The key that followed this one last time. */
  next: ReadKey | undefined = undefined;
  /** The first key of the last map found under this one. */
  first: ReadKey | undefined = undefined;
  private usesUntilHot = 0;
  private store: Store;

  constructor(
    readonly name: string,
    /** Of its bytes and its place. */
    readonly hash: number,
    readonly mapSize: number,
  ) {
    this.store = storeFor(name);
  }

  matches(view: DataView, at: number, end: number): boolean {
    const size = this.size;
    if (size > end - at) return false;
    if (size < 4) {
      return view.getUint16(at, true) === this.head && view.getUint8(at + size - 1) === this.tail;
    }
    return (
      view.getInt32(at, true) === this.head &&
      view.getInt32(at + size - 4, true) === this.tail &&
      (size <= 8 || this.middleMatches(view, at))
    );
  }

  set(object: PlainObject, value: unknown): void {
    if (this.usesUntilHot !== 0 && --this.usesUntilHot === 0) {
      this.store = claimStoreSite(this.hash);
    }
    this.store(object, this.name, value);
  }

  remember(view: DataView, at: number, size: number): void {
    this.size = size;
    this.head = size < 4 ? view.getUint16(at, true) : view.getInt32(at, true);
    this.tail = size < 4 ? view.getUint8(at + size - 1) : view.getInt32(at + size - 4, true);
    this.middle = [];
    for (let word = 4; word < size - 4; word += 4) this.middle.push(view.getInt32(at + word, true));
    if (this.store === storeAny && this.mapSize <= LARGEST_RECORD) this.usesUntilHot = HOT_AFTER;
  }

  private middleMatches(view: DataView, at: number): boolean {
    const middle = this.middle;
    for (let index = 0; index < middle.length; index++) {
      if (view.getInt32(at + 4 + 4 * index, true) !== middle[index]) return false;
    }
    return true;
  }
}

/** What stands above the value at the top. */
export const ROOT_KEY = /* @__PURE__ */ new ReadKey("", 0, 0);

const slots = /* @__PURE__ */ new Array<ReadKey | undefined>(1 << SLOT_BITS).fill(undefined);
/** Every cached key, evicted ones too, since links may still lead to them. */
const admitted: ReadKey[] = [];
let misses = 0;

/** Reads a str, whose header starts at `start` and has been read, as the key at a place. */
export function readKey(
  input: Input,
  start: number,
  length: number,
  place: number,
  mapSize: number,
): ReadKey {
  const at = input.take(length);
  const { view, position: end } = input;
  const size = end - start;
  if (length === 0 || length > LONGEST_KEY) {
    return new ReadKey(input.textAt(at, length), place, mapSize);
  }

  let hash = place;
  if (size < 4) {
    hash = mix(hash, view.getUint16(end - 2, true));
  } else {
    for (let word = start; word < end - 4; word += 4) hash = mix(hash, view.getInt32(word, true));
    hash = mix(hash, view.getInt32(end - 4, true));
  }
  // Two slots for each hash, so that two hot keys seldom evict each other.
  let slot = hash >>> (32 - SLOT_BITS);
  let cached = slots[slot];
  if (cached && cached.hash !== hash) {
    slot ^= 1;
    cached = slots[slot];
  }
  if (cached?.hash === hash && cached.matches(view, start, end)) return cached;

  const name = input.textAt(at, length);
  if (++misses < ADMIT_EVERY) return new ReadKey(name, hash, mapSize);
  misses = 0;
  if (admitted.length === MOST_KEYS) forgetKeys();
  // A property's name is the engine's one copy of that string: quick to store by, and no slice.
  const key = new ReadKey(Object.keys({ __proto__: null, [name]: 0 })[0] as string, hash, mapSize);
  key.remember(view, start, size);
  admitted.push(key);
  slots[slot] = key;
  return key;
}

function forgetKeys(): void {
  for (const key of [ROOT_KEY, ...admitted.splice(0)]) key.next = key.first = undefined;
  slots.fill(undefined);
}
