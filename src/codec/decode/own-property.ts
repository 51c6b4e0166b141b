export type PlainObject = Record<string, unknown>;

/** An index so large that an object which had it keeps its integer keys in a hash table for good. */
const SPARSE_INDEX = 2 ** 32 - 2;

/** Gives an object of `size` entries a property as `JSON.parse` would, whatever its name. */
export function setOwn(object: PlainObject, key: string, value: unknown, size: number): void {
  // Digits sort before the colon, which spares other keys the conversion.
  if (key < ":" && isSparse(+key, size)) makeSparse(object);
  storeOwn(object, key, value);
}

export function storeOwn(object: PlainObject, key: string, value: unknown): void {
  // Assigning `__proto__` would set the prototype, and a frozen prototype refuses its other names.
  if (key in Object.prototype) defineOwn(object, key, value);
  else object[key] = value;
}

export function defineOwn(object: PlainObject, key: string, value: unknown): void {
  Object.defineProperty(object, key, {
    value,
    writable: true,
    enumerable: true,
    configurable: true,
  });
}

/** Left alone, V8 answers the 7 bytes of `{"1000": 0}` with an array of 12 kB. */
export function isSparse(index: number, size: number): boolean {
  return index > 8 * size;
}

export function makeSparse(object: PlainObject): void {
  if (SPARSE_INDEX in object) return;
  object[SPARSE_INDEX] = 0;
  delete object[SPARSE_INDEX];
}
