import { admits, interned, MOST_KEYS } from "../key-policy.js";
import { Format, Longest } from "../wire/formats.js";

/** The four words of a cached key. */
export const KEY_ROOM = 32;

const spelling = /* @__PURE__ */ new DataView(new ArrayBuffer(KEY_ROOM));

/**
 * A short ASCII key with its bytes ready, header included. They are kept as doubles, the widest
 * store that there is without a bigint. ASCII never spells a NaN, whose bits an engine may change.
 */
export class WriteKey {
  // A field that began as an integer would change the hidden class, and undo compiled code.
  private readonly word0: number = Number.NaN;
  private readonly word1: number = Number.NaN;
  private readonly word2: number = Number.NaN;
  private readonly word3: number = Number.NaN;
  private readonly size: number;
  /** The key that followed this one last time. Any key will do as a wrong guess. */
  next: WriteKey = this;
  /** The one before that, since a key such as "id" is in several shapes. */
  otherNext: WriteKey = this;
  /** The first key of the last object found under this one. */
  firstChild: WriteKey = this;

  constructor(readonly name: string) {
    for (let at = 0; at < KEY_ROOM; at += 4) spelling.setInt32(at, 0);
    spelling.setUint8(0, Format.Fixstr | name.length);
    for (let at = 1; at <= name.length; at++) spelling.setUint8(at, name.charCodeAt(at - 1));
    this.word0 = spelling.getFloat64(0, true);
    this.word1 = spelling.getFloat64(8, true);
    this.word2 = spelling.getFloat64(16, true);
    this.word3 = spelling.getFloat64(24, true);
    this.size = name.length + 1;
  }

  /** Writes the key where there is `KEY_ROOM`, and returns its end. */
  put(view: DataView, at: number): number {
    view.setFloat64(at, this.word0, true);
    if (this.size > 8) this.putRest(view, at);
    return at + this.size;
  }

  private putRest(view: DataView, at: number): void {
    view.setFloat64(at + 8, this.word1, true);
    view.setFloat64(at + 16, this.word2, true);
    view.setFloat64(at + 24, this.word3, true);
  }
}

/** The parent of the value at the top. */
export const ROOT = /* @__PURE__ */ new WriteKey("");
/** Stands in for a key that is not cached. */
export const NO_KEY = /* @__PURE__ */ new WriteKey("");
const keys = /* @__PURE__ */ new Map<string, WriteKey>();

/** Undefined for a name that is not worth caching. */
export function findKey(name: string): WriteKey | undefined {
  if (name.length > Longest.Fixstr) return undefined;
  const cached = keys.get(name);
  if (cached !== undefined || !admits(keys.size)) return cached;
  if (/[^ -~]/.test(name)) return undefined;
  if (keys.size === MOST_KEYS) {
    for (const key of [ROOT, NO_KEY, ...keys.values()])
      key.next = key.otherNext = key.firstChild = key;
    keys.clear();
  }
  const key = new WriteKey(interned(name));
  keys.set(key.name, key);
  return key;
}

/** Finds a key that was guessed wrong, and makes it the guess for next time. */
export function learnKey(
  name: string,
  previous: WriteKey | undefined,
  parent: WriteKey,
): WriteKey | undefined {
  if (previous?.otherNext.name === name && previous.next !== previous) return previous.otherNext;
  const key = findKey(name);
  if (key === undefined) return undefined;
  if (previous === undefined) {
    parent.firstChild = key;
  } else {
    previous.otherNext = previous.next;
    previous.next = key;
  }
  return key;
}
