import { STORE_SITES, type Store } from "./store-sites.js";

export type PlainObject = Record<string, unknown>;

/** `{}` has room for this many properties before it needs a second allocation. */
const LITERAL_ROOM = 4;
/** What a constructor's instances have room for. */
const CONSTRUCTED_ROOM = 10;
/** Larger maps are taken for dictionaries. */
export const LARGEST_RECORD = 64;
/** Integer keys below this are left to the engine. */
const SMALL_INDEX = 8;
/** An index so large that an object which had it keeps its integer keys in a hash table for good. */
const SPARSE_INDEX = 2 ** 32 - 2;

const Roomy = /* @__PURE__ */ roomyConstructor();

/** Its instances are plain objects in every respect, with more properties in line. */
function roomyConstructor(): new () => PlainObject {
  // Nameless, or a debugger would show the name beside each object.
  const [plain] = [(): void => {}] as unknown as [new () => PlainObject];
  plain.prototype = Object.prototype;
  // V8 trims the room to what the first few instances use.
  const first = new plain();
  for (let index = 0; index < CONSTRUCTED_ROOM; index++) first[`_${index}`] = first;
  for (let index = 0; index < CONSTRUCTED_ROOM; index++) new plain();
  return plain;
}

/** An object that is about to get `size` properties. Pass it to `finishObject` afterwards. */
export function startObject(size: number): PlainObject {
  if (size <= LITERAL_ROOM) return {};
  // An object with no prototype starts as a hash table, and skips a hidden class for each key.
  return size <= LARGEST_RECORD ? new Roomy() : Object.create(null);
}

export function finishObject(object: PlainObject, size: number): PlainObject {
  return size <= LARGEST_RECORD ? object : Object.setPrototypeOf(object, Object.prototype);
}

export const storeAny: Store = (object, key, value) => {
  object[key] = value;
};

/** Assigning `__proto__` would set the prototype, and a frozen prototype refuses its other names. */
export const storeOwn: Store = (object, key, value) => {
  Object.defineProperty(object, key, {
    value,
    writable: true,
    enumerable: true,
    configurable: true,
  });
};

/** Left alone, V8 answers the 7 bytes of `{"1000": 0}` with an array of 12 kB. */
const storeIndex: Store = (object, key, value) => {
  if (Number(key) >= SMALL_INDEX && !(SPARSE_INDEX in object)) {
    object[SPARSE_INDEX] = 0;
    delete object[SPARSE_INDEX];
  }
  object[key] = value;
};

/** The store that is safe for a key. */
export function storeFor(key: string): Store {
  const first = key.charCodeAt(0);
  if (first >= 0x30 && first <= 0x39 && /^\d{1,10}$/.test(key)) return storeIndex;
  return key in Object.prototype ? storeOwn : storeAny;
}

/** Sites are given for good, so a key that was evicted and comes back finds its own again. */
const sitesByHash = /* @__PURE__ */ new Map<number, Store>();

/** A store for one key in one shape, while there are any left. */
export function claimStoreSite(hash: number): Store {
  const site = sitesByHash.get(hash) ?? STORE_SITES[sitesByHash.size];
  if (site) sitesByHash.set(hash, site);
  return site ?? storeAny;
}
