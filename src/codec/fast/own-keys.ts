export const hasOwn = Object.prototype.hasOwnProperty;
const EMPTY = {};

/**
 * `hasOwn` costs nothing inside `for…in`, until the loop has met one object that is a hash table.
 * From then on it is a third of the loop's cost, so a wide object is asked once instead.
 */
export const ASK_AT_KEY = 8;

export function inheritsKeys(object: object): boolean {
  for (const _ in EMPTY) return true;
  return Object.getPrototypeOf(object) !== Object.prototype;
}
