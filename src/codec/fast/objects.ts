import type { PlainObject } from "../own-property.js";
import { STORE_SITES, type Store } from "./store-sites.js";

/** `{}` has room for this many properties before it needs a second allocation. */
const LITERAL_ROOM = 4;
/** What a constructor's instances have room for. */
const CONSTRUCTED_ROOM = 10;
/** Larger maps are taken for dictionaries. */
export const LARGEST_RECORD = 64;

const Roomy = /* @__PURE__ */ roomyConstructor();

/** Its instances are plain objects in every respect, with more properties in line. */
function roomyConstructor(): new () => PlainObject {
  // Nameless, or a debugger would show the name beside each object.
  // biome-ignore lint/complexity/useArrowFunction: it is called with `new`
  const [plain] = [function (): void {}] as unknown as [new () => PlainObject];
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

/** Sites are given for good, so a key that was evicted and comes back finds its own again. */
const sitesByHash = /* @__PURE__ */ new Map<number, Store>();

/** A store for one key in one shape, while there are any left. */
export function claimStoreSite(hash: number): Store {
  const site = sitesByHash.get(hash) ?? STORE_SITES[sitesByHash.size];
  if (site) sitesByHash.set(hash, site);
  return site ?? storeAny;
}
