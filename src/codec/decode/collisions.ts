/**
 * V8 seeds the hash of a string, but not that of a number or a bigint. So a peer can choose keys
 * that share one bucket of a `Map` or `Set`, and a megabyte of them takes minutes to insert. This
 * follows V8's hashes to count the steps beforehand.
 */
import type { Message } from "../handler.js";
import type { Settings } from "../options.js";
import { type FaultCode, fail } from "../wire/fault.js";

/** Microseconds that the slow values of one message may take to build, at worst. */
export const MESSAGE_BUDGET = 100_000;
/** Smaller collections cost little however they collide. */
const WATCH_FROM = 256;
const FREE_STEPS_PER_KEY = 128;
const STEPS_PER_MICROSECOND = 100;
/** A step compares two keys, which takes longer for a bigint of more bits than this. */
const WIDEST_QUICK_KEY = 256;
/** V8 hashes a longer string by its length alone. */
const LONGEST_HASHED = 16383;
const MOST_LONG_KEYS = 256;

type Collection = ReadonlyMap<unknown, unknown> | ReadonlySet<unknown>;

/** Counts the keys that can collide as strings, for one message or one collection. */
export function countLongKey(count: { longKeys: number }, key: unknown, code?: FaultCode): void {
  if (typeof key !== "string" || key.length <= LONGEST_HASHED) return;
  if (++count.longKeys > MOST_LONG_KEYS) failCollisions(code);
}

function failCollisions(code: FaultCode = "ENGINE_LIMIT"): never {
  fail(code, "its keys collide in the engine's hash table; send them as an array");
}

/**
 * Gives a function to call with each key before it is inserted; undefined if there is no need.
 * Honest keys collide too, since V8 hashes only the low 64 bits of a bigint, and those of IPv6
 * prefixes are all zero. So steps past the free ones draw on the message's budget.
 */
export function watchKeys(
  size: number,
  message: Message,
  code?: FaultCode,
): ((key: unknown) => void) | undefined {
  if (size < WATCH_FROM || message.isTrusted) return undefined;
  // No more buckets than V8 will have, so keys that collide there collide here.
  const buckets = new Uint32Array(2 ** (30 - Math.clz32(size)));
  let excess = -FREE_STEPS_PER_KEY * size;
  let hasWideKey = false;
  let paid = 0;
  const count = { longKeys: 0 };
  return (key) => {
    countLongKey(count, key, code);
    if (typeof key === "bigint") hasWideKey ||= BigInt.asIntN(WIDEST_QUICK_KEY + 1, key) !== key;
    else if (typeof key !== "number") return;
    excess += (buckets[hashOf(key) & (buckets.length - 1)] as number)++;
    if (excess <= 0) return;
    // Whole numbers, so that the sum is the same in any order.
    const cost = Math.ceil(excess / STEPS_PER_MICROSECOND);
    message.parseCost += cost - paid;
    paid = cost;
    if (hasWideKey || message.parseCost > MESSAGE_BUDGET) failCollisions(code);
  };
}

export function checkCollisions(keys: unknown[], message: Message, code?: FaultCode): void {
  const watch = watchKeys(keys.length, message, code);
  if (watch) for (const key of keys) watch(key);
}

/** Refuses a collection that its reader would. */
export function checkKeysToWrite(collection: Collection, writer: Message): void {
  checkNextReader(collection, writer, false, "MAX_LENGTH");
}

/** The same for one that was read from `length` keys, so that it can be sent on. */
export function checkKeysRead(collection: Collection, length: number, reader: Message): void {
  checkNextReader(collection, reader, collection.size === length);
}

/**
 * Options can change a key on its way. Repeats and undefined values bring free steps, and may be
 * gone at the next reader, so the keys must pass both with and without them.
 */
function checkNextReader(
  collection: Collection,
  message: Message,
  isChecked: boolean,
  code?: FaultCode,
): void {
  if (collection.size < WATCH_FROM || message.isTrusted) return;
  const keys: unknown[] = [];
  const kept: unknown[] = [];
  let isChanged = false;
  collection.forEach((value: unknown, given: unknown) => {
    const key = typeof given === "number" ? asItArrives(given, message.settings) : given;
    isChanged ||= !Object.is(key, given);
    keys.push(key);
    if (value !== undefined) kept.push(key);
  });
  if (isChanged || !isChecked) checkCollisions(keys, message, code);
  const distinct = isChanged ? [...new Set(kept)] : kept;
  if (distinct.length < keys.length) checkCollisions(distinct, message, code);
}

function asItArrives(key: number, { floats, int64, integersAsFloats }: Settings): number | bigint {
  if (integersAsFloats || !Number.isSafeInteger(key))
    return floats === "float32" ? Math.fround(key) : key;
  return int64 === "bigint" && (key | 0) !== key && key >>> 0 !== key ? BigInt(key) : key;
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
