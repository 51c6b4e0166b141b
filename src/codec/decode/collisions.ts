/**
 * V8 seeds the hash of a string, but not that of a number or a bigint. So a peer can choose keys
 * that share one bucket of a `Map` or `Set`, and a megabyte of them takes minutes to insert. This
 * follows V8's hashes to count the steps beforehand.
 */
import { fail } from "../wire/fault.js";

/** Smaller collections cost little however they collide. */
const WATCH_FROM = 256;
const STEPS_PER_KEY = 128;
/** V8 hashes a longer string by its length alone. */
const LONGEST_HASHED = 16383;
const MOST_LONG_KEYS = 256;

/** Counts the keys that can collide as strings, for one message or one collection. */
export function countLongKey(count: { longKeys: number }, key: unknown): void {
  if (typeof key !== "string" || key.length <= LONGEST_HASHED) return;
  if (++count.longKeys > MOST_LONG_KEYS) failCollisions();
}

function failCollisions(): never {
  fail("ENGINE_LIMIT", "its keys collide in the engine's hash table");
}

/** Gives a function to call with each key before it is inserted; undefined if there is no need. */
export function watchKeys(size: number): ((key: unknown) => void) | undefined {
  if (size < WATCH_FROM) return undefined;
  // No more buckets than V8 will have, so keys that collide there collide here.
  const buckets = new Uint32Array(2 ** (30 - Math.clz32(size)));
  let stepsLeft = STEPS_PER_KEY * size;
  const count = { longKeys: 0 };
  return (key) => {
    countLongKey(count, key);
    if (typeof key !== "number" && typeof key !== "bigint") return;
    const bucket = hashOf(key) & (buckets.length - 1);
    stepsLeft -= (buckets[bucket] as number)++;
    if (stepsLeft < 0) failCollisions();
  };
}

/**
 * Repeated keys raise what a collection is allowed, and are gone when it is sent on. So one that
 * had them is checked again as it now is, or the next reader would refuse it.
 */
export function checkCollisions(keys: Iterable<unknown>, size: number): void {
  const watch = watchKeys(size);
  if (watch) for (const key of keys) watch(key);
}

function hashOf(key: number | bigint): number {
  if (typeof key === "bigint") return hash64(BigInt.asUintN(64, key < 0 ? -key : key));
  if ((key | 0) === key) return hash32(key);
  bits.setFloat64(0, key);
  return hash64(bits.getBigUint64(0));
}

const bits = /* @__PURE__ */ new DataView(new ArrayBuffer(8));

/** Thomas Wang's hash for 32 bits. */
function hash32(key: number): number {
  let hash = (~key + (key << 15)) | 0;
  hash ^= hash >>> 12;
  hash = Math.imul(hash, 5);
  hash ^= hash >>> 4;
  hash = Math.imul(hash, 2057);
  return hash ^ (hash >>> 16);
}

/** Thomas Wang's hash from 64 bits to 32. */
function hash64(key: bigint): number {
  let hash = BigInt.asUintN(64, ~key + (key << 18n));
  hash = BigInt.asUintN(64, (hash ^ (hash >> 31n)) * 21n);
  hash = BigInt.asUintN(64, (hash ^ (hash >> 11n)) * 65n);
  return Number(BigInt.asUintN(32, hash ^ (hash >> 22n)));
}
