/** Every codec in a process shares the key caches. They hold no option or type, so they affect speed alone. */

/** The most keys that each key cache holds. At this count it starts again. */
export const MOST_KEYS = 8192;
const ADMIT_EVERY = 16;

let misses = 0;

/**
 * Whether to cache a key that was missed. A cache that is half full takes only a sample: keys that
 * repeat are soon in it, and a flood of keys that never do costs little.
 */
export function admits(cached: number): boolean {
  if (cached < MOST_KEYS / 2) return true;
  misses = (misses + 1) % ADMIT_EVERY;
  return misses === 0;
}

/** The engine's one copy of a property name: quick to compare, and no slice of a longer string. */
export function interned(name: string): string {
  const holder = Object.create(null);
  holder[name] = 0;
  return Object.keys(holder)[0] as string;
}
