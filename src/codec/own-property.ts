export type PlainObject = Record<string, unknown>;

/** Integer keys below this are left to the engine. */
const SMALL_INDEX = 8;
/** An index so large that an object which had it keeps its integer keys in a hash table for good. */
const SPARSE_INDEX = 2 ** 32 - 2;

/** Whether `object[key] = value` is not enough for a key that a peer chose. */
export function needsCare(key: string): boolean {
  // Digits sort before the colon, which spares other keys the conversion.
  return (key < ":" && +key >= SMALL_INDEX) || key in Object.prototype;
}

/** Gives an object a property as `JSON.parse` would, whatever its name. */
export function setOwn(object: PlainObject, key: string, value: unknown): void {
  if (!needsCare(key)) {
    object[key] = value;
    return;
  }
  // Left alone, V8 answers the 7 bytes of `{"1000": 0}` with an array of 12 kB.
  if (+key >= SMALL_INDEX && !(SPARSE_INDEX in object)) {
    object[SPARSE_INDEX] = 0;
    delete object[SPARSE_INDEX];
  }
  // Assigning `__proto__` would set the prototype, and a frozen prototype refuses its other names.
  Object.defineProperty(object, key, {
    value,
    writable: true,
    enumerable: true,
    configurable: true,
  });
}
