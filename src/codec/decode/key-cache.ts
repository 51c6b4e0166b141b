import { admits, interned, MOST_KEYS } from "../key-policy.js";
import type { ByteReader } from "../wire/byte-reader.js";
import { Format, Longest } from "../wire/formats.js";
import { LARGEST_RECORD } from "./objects.js";
import { type PlainObject, storeOwn } from "./own-property.js";
import { claimSite, type Store, usesForSite } from "./store-sites.js";
import type { TextWindow } from "./text-window.js";

const SLOT_BITS = 15;
const ZERO = 0x30;
/** No input has entries enough to make an array of larger indexes. */
const LARGEST_INDEX = 2 ** 30 - 1;
/** The `index` of most keys that are not integers. */
export const PLAIN_NAME = -1;
/** The `index` of a name with U+FFFD in it, which keys of other bytes may have too. */
export const AMBIGUOUS_NAME = -2;
/** Bytes in the longest key that is cached. */
const LONGEST_KEY = 64;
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
  private head = 0;
  private tail = 0;
  private middle = 0;
  /** The key that followed this one last time. */
  next: ReadKey = this;
  /** The first key of the last map found under this one. */
  firstChild: ReadKey = this;
  /** The key's value if it is an integer that V8 might keep in an array; else the kind of its name. */
  readonly index: number;
  /** A copy of the key's bytes if they are not UTF-8, since `name` has lost them. */
  malformed: Uint8Array | undefined = undefined;
  private usesUntilHot = 0;
  private site: Store | undefined = storeOwn;

  constructor(
    readonly name: string,
    /** The hash of its bytes and its place. */
    readonly hash: number,
    readonly mapSize: number,
  ) {
    this.index = name.includes("\ufffd") ? AMBIGUOUS_NAME : indexOf(name);
  }

  isCached(): boolean {
    return this.size !== UNCACHED;
  }

  forget(): void {
    this.size = UNCACHED;
    this.next = this.firstChild = this;
  }

  /** Moves the reader past this key, if it comes next. */
  skipIfNext(reader: ByteReader): boolean {
    const at = reader.position;
    if (!this.matches(reader.view, at, reader.end)) return false;
    reader.position = at + this.size;
    return true;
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

  store(object: PlainObject, value: unknown): void {
    if (this.site !== undefined) {
      this.site(object, this.name, value);
      return;
    }
    object[this.name] = value;
    if (this.usesUntilHot !== 0 && --this.usesUntilHot === 0) this.site = claimSite(this.hash);
  }

  remember(view: DataView, at: number, size: number): void {
    this.size = size;
    this.head = size < 4 ? view.getUint16(at, true) : view.getInt32(at, true);
    this.tail = size < 4 ? view.getUint8(at + size - 1) : view.getInt32(at + size - 4, true);
    this.middle = middlesEnd;
    for (let word = 4; word < size - 4; word += 4) {
      middles[middlesEnd++] = view.getInt32(at + word, true);
    }
    if (this.name in Object.prototype) return;
    this.site = undefined;
    if (this.mapSize <= LARGEST_RECORD) this.usesUntilHot = usesForSite();
  }

  private middleMatches(view: DataView, at: number): boolean {
    const last = at + this.size - 4;
    for (let word = at + 4, index = this.middle; word < last; word += 4) {
      if (view.getInt32(word, true) !== middles[index++]) return false;
    }
    return true;
  }
}

function indexOf(name: string): number {
  const length = name.length;
  if (length === 0 || length > 10 || (length > 1 && name.charCodeAt(0) === ZERO)) return PLAIN_NAME;
  let index = 0;
  for (let at = 0; at < length; at++) {
    const digit = name.charCodeAt(at) - ZERO;
    if (digit < 0 || digit > 9) return PLAIN_NAME;
    index = index * 10 + digit;
  }
  return index <= LARGEST_INDEX ? index | 0 : PLAIN_NAME;
}

/** The parent of the value at the top, and what stands in for a key that nothing foretells. */
export const NO_KEY = /* @__PURE__ */ new ReadKey("", 0, 0);

const slots = /* @__PURE__ */ new Array<ReadKey | undefined>(1 << SLOT_BITS).fill(undefined);
/** Every cached key, evicted ones too, since links may still lead to them. */
const admitted: ReadKey[] = [];

/** Gives undefined, and reads nothing, unless a short, whole str comes next. */
export function readCacheableKey(
  reader: ByteReader,
  textWindow: TextWindow,
  place: number,
  mapSize: number,
): ReadKey | undefined {
  const { view, position: start } = reader;
  if (start + 2 > reader.end) return undefined;
  const format = view.getUint8(start);
  const at = format === Format.Str8 ? start + 2 : start + 1;
  const length = format === Format.Str8 ? view.getUint8(start + 1) : format - Format.Fixstr;
  const end = at + length;
  const longest = format === Format.Str8 ? LONGEST_KEY : Longest.Fixstr;
  if (length <= 0 || length > longest || end > reader.end) return undefined;
  const size = end - start;
  reader.position = end;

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

  const name = textWindow.read(at, end);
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

/** One round of a multiplicative hash, whose high bits are the good ones. */
function mix(hash: number, word: number): number {
  return Math.imul(((hash << 5) | (hash >>> 27)) ^ word, 0x9e3779b1);
}
