import type { Decoder } from "../decoder.js";
import { Format, Longest } from "../formats.js";
import { defineOwn, type PlainObject } from "../own-property.js";
import { admits, interned, MOST_KEYS } from "./key-policy.js";
import { claimStoreSite, LARGEST_RECORD, storeAny } from "./objects.js";
import { mix } from "./short-strings.js";
import type { Store } from "./store-sites.js";
import { readText } from "./text.js";

const SLOT_BITS = 15;
const ZERO = 0x30;
/** No input has entries enough to make an array of larger indexes. */
const LARGEST_INDEX = 2 ** 30 - 1;
/** Bytes in the longest key that is cached. */
const LONGEST_KEY = 64;
/** Uses after which a key gets a store site. */
const HOT_AFTER = 300;
const KEPT_AFTER = 16;
/** The size of a key that is not cached: it matches no input. */
const UNCACHED = 0;

/** The words between the first and the last of every cached key, side by side. */
const middles = /* @__PURE__ */ new Int32Array((MOST_KEYS * LONGEST_KEY) / 4);
let middlesEnd = 0;

/**
 * A map key in its place: after given keys, in a map of a given size. So it stands for one step in
 * building one shape, and can foretell the next key. The place only affects speed; a cached key is
 * always compared with the input before it is used.
 */
export class ReadKey {
  /** Its size on the wire, header included. */
  size = UNCACHED;
  /** The first and the last word of those bytes, which may overlap, and where the rest are. */
  head = 0;
  tail = 0;
  middle = 0;
  /** The key that followed this one last time. */
  next: ReadKey = this;
  /** The first key of the last map found under this one. */
  first: ReadKey = this;
  /** Its value if it is an integer that V8 might keep in an array; else -1. */
  readonly index: number;
  /** Counts down the objects that end with this key, to keep the shape of one. */
  usesUntilKept = 0;
  private usesUntilHot = 0;
  private store: Store = storeAnyName;

  constructor(
    readonly name: string,
    /** Of its bytes and its place. */
    readonly hash: number,
    readonly mapSize: number,
  ) {
    this.index = indexOf(name);
  }

  isCached(): boolean {
    return this.size !== UNCACHED;
  }

  forget(): void {
    this.size = UNCACHED;
    this.next = this.first = this;
  }

  matches(view: DataView, at: number, end: number): boolean {
    const size = this.size;
    if (size > end - at) return false;
    if (size < 4) {
      return (
        size !== UNCACHED &&
        view.getUint16(at, true) === this.head &&
        view.getUint8(at + size - 1) === this.tail
      );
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
    this.usesUntilKept = KEPT_AFTER;
    this.middle = middlesEnd;
    for (let word = 4; word < size - 4; word += 4) {
      middles[middlesEnd++] = view.getInt32(at + word, true);
    }
    if (this.name in Object.prototype) return;
    this.store = storeAny;
    if (this.mapSize <= LARGEST_RECORD) this.usesUntilHot = HOT_AFTER;
  }

  private middleMatches(view: DataView, at: number): boolean {
    const last = at + this.size - 4;
    for (let word = at + 4, index = this.middle; word < last; word += 4) {
      if (view.getInt32(word, true) !== middles[index++]) return false;
    }
    return true;
  }
}

const storeAnyName: Store = (object, key, value) => {
  if (key in Object.prototype) defineOwn(object, key, value);
  else object[key] = value;
};

function indexOf(name: string): number {
  const length = name.length;
  if (length === 0 || length > 10 || (length > 1 && name.charCodeAt(0) === ZERO)) return -1;
  let index = 0;
  for (let at = 0; at < length; at++) {
    const digit = name.charCodeAt(at) - ZERO;
    if (digit < 0 || digit > 9) return -1;
    index = index * 10 + digit;
  }
  return index <= LARGEST_INDEX ? index | 0 : -1;
}

/** What stands above the value at the top, and in for a key that nothing foretells. */
export const NO_KEY = /* @__PURE__ */ new ReadKey("", 0, 0);

const slots = /* @__PURE__ */ new Array<ReadKey | undefined>(1 << SLOT_BITS).fill(undefined);
/** Every cached key, evicted ones too, since links may still lead to them. */
const admitted: ReadKey[] = [];

/** Reads the key at `start`. Gives undefined, and reads nothing, unless it is a short, whole str. */
export function readKey(
  decoder: Decoder,
  start: number,
  place: number,
  mapSize: number,
): ReadKey | undefined {
  const view = decoder.view;
  if (start + 2 > decoder.end) return undefined;
  const format = view.getUint8(start);
  const at = format === Format.Str8 ? start + 2 : start + 1;
  const length = format === Format.Str8 ? view.getUint8(start + 1) : format - Format.Fixstr;
  const end = at + length;
  const longest = format === Format.Str8 ? LONGEST_KEY : Longest.Fixstr;
  if (length <= 0 || length > longest || end > decoder.end) return undefined;
  const size = end - start;
  decoder.position = end;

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
  if (cached !== undefined && cached.hash !== hash) {
    slot ^= 1;
    cached = slots[slot];
  }
  if (cached !== undefined && cached.hash === hash && cached.matches(view, start, end))
    return cached;

  const name = readText(decoder, at, end);
  if (!admits(admitted.length)) return new ReadKey(name, hash, mapSize);
  if (admitted.length === MOST_KEYS) forgetKeys();
  const key = new ReadKey(interned(name), hash, mapSize);
  key.remember(view, start, size);
  admitted.push(key);
  slots[slot] = key;
  return key;
}

function forgetKeys(): void {
  for (const key of [NO_KEY, ...admitted.splice(0)]) key.forget();
  middlesEnd = 0;
  slots.fill(undefined);
}
