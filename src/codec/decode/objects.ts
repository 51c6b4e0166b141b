/** How an object is started, so that the engine fills it quickly. */
import type { PlainObject } from "./own-property.js";

/** `{}` has room for this many properties before it needs a second allocation. */
const LITERAL_ROOM = 4;
/** What the instances of an empty constructor have room for. */
const CONSTRUCTED_ROOM = 10;
/** Larger maps are taken for dictionaries, unless they start with a key that has come before. */
export const LARGEST_RECORD = 32;
/** V8 keeps larger objects as hash tables. */
const LARGEST_SHAPE = 128;

type Constructor = new () => PlainObject;

const Roomy = /* @__PURE__ */ roomyConstructor(CONSTRUCTED_ROOM);
const Wide = /* @__PURE__ */ roomyConstructor(LARGEST_RECORD);
/** An object may have as many properties out of line as in line before it becomes a hash table. */
const Widest = /* @__PURE__ */ roomyConstructor(LARGEST_SHAPE / 2);

/** Its instances are plain objects in every respect, with room in line for more properties. */
function roomyConstructor(room: number): Constructor {
  // V8 adds room for two properties for each function that a constructor inherits from.
  let plain = Function.prototype as unknown as Constructor;
  for (let reached = CONSTRUCTED_ROOM; reached <= room; reached += 2) {
    // biome-ignore lint/complexity/useArrowFunction: it is called with `new`
    plain = Object.setPrototypeOf(function (): void {}, plain);
  }
  plain.prototype = Object.prototype;
  // It then trims the room to what the first few instances use.
  const first = new plain();
  for (let index = 0; index < room; index++) first[`_${index}`] = first;
  for (let index = 0; index < CONSTRUCTED_ROOM; index++) new plain();
  return plain;
}

export function isDictionary(size: number, isFamiliar: boolean): boolean {
  return size > LARGEST_RECORD && (size > LARGEST_SHAPE || !isFamiliar);
}

/** An object that is about to get `size` properties. */
export function startObject(size: number): PlainObject {
  if (size <= LITERAL_ROOM) return {};
  if (size <= CONSTRUCTED_ROOM + 3) return new Roomy();
  return size <= LARGEST_RECORD ? new Wide() : new Widest();
}

/** With no prototype, an object starts as a hash table, and skips a hidden class for each key. */
export function startDictionary(): PlainObject {
  return Object.create(null);
}

export function finishDictionary(object: PlainObject): PlainObject {
  return Object.setPrototypeOf(object, Object.prototype);
}
