import { fail, failLimit, toFault, tooDeep, whileWriting } from "./fault.js";
import { Format, Longest } from "./formats.js";
import type { Settings } from "./options.js";
import { isFixextSize, lengthHeaderSize, Output, putNumber } from "./output.js";
import { tagOf } from "./platform.js";
import type { Registry, ValueWriter } from "./registry.js";
import { type Entries, findShape, type Shapes } from "./shapes.js";
import { findWriteKey, UNKNOWN_KEY, type WriteKey } from "./write-keys.js";

/** What the parser writes differently from the plain codec. */
export interface WriteDialect {
  readonly notepackDates: boolean;
  readonly splicesBlobs: boolean;
  /** Throws if the same options would not read this `Ext` back. */
  checkExt(bytes: Uint8Array, depth: number): void;
}

/** Nearly all data is shallower than this, and is spared the search for cycles. */
const WATCH_FROM_DEPTH = 24;
const EXT32_HEADER = 6;
const NUMBER_ROOM = 9;

type Pairs = Iterable<readonly [unknown, unknown]>;

const hasOwn = Object.prototype.hasOwnProperty;

/** The value layer of writing. `depth` is always the number of levels around the value. */
export class Encoder extends Output {
  /** Set while a compact payload is written. */
  shapes: Shapes<Entries> | undefined = undefined;
  /** Blobs that belong between the bytes, in order. */
  blobs: { mark: number; blob: Blob }[] = [];
  /** The containers being written, from `WATCH_FROM_DEPTH` down. */
  private readonly ancestors = new Set<unknown>();
  /** Containers this deep leave the fast paths. */
  private readonly carefulDepth: number;
  /** Whether strings, and numbers, need no look at the options or the extensions. */
  private readonly plainStrings: boolean;
  private readonly plainNumbers: boolean;
  /** Where the running callback is, so that depth still counts if it calls the codec again. */
  callbackDepth = 0;

  constructor(
    readonly settings: Settings,
    private readonly registry: Registry,
    readonly dialect: WriteDialect,
  ) {
    super(settings.oldSpec);
    this.carefulDepth = Math.min(WATCH_FROM_DEPTH, settings.maxDepth);
    this.plainStrings = !registry.claimsStrings && settings.maxStrLength >= Longest.Uint32;
    this.plainNumbers =
      !registry.claimsPlainValues && settings.floats === "float64" && !settings.integersAsFloats;
  }

  override discard(): void {
    super.discard();
    this.ancestors.clear();
    this.blobs = [];
    this.shapes = undefined;
  }

  /** Writes a value, or nil for one that JSON would leave out. */
  item(value: unknown, depth: number, key: string | number | undefined, above = UNKNOWN_KEY): void {
    if (!this.value(value, depth, key, above)) this.byte(Format.Nil);
  }

  /**
   * Writes a value, or returns false for one that JSON would leave out. `key` is for `toJSON`, and
   * undefined once that has been called. `above` is the nearest key, which foretells those below.
   */
  private value(
    value: unknown,
    depth: number,
    key: string | number | undefined,
    above: WriteKey,
  ): boolean {
    if (typeof value !== "object") return this.primitive(value, depth, key);
    if (value === null) {
      this.byte(Format.Nil);
      return true;
    }
    const { constructor: type, toJSON } = value as { constructor: unknown; toJSON?: unknown };
    if ((type !== Object && type !== Array) || this.registry.claimsPlainValues) {
      const writer = this.registry.forObject(value);
      if (writer) return this.claimed(writer, value, depth);
    }
    if (typeof toJSON === "function" && key !== undefined) {
      return this.value(toJSON.call(value, String(key)), depth, undefined, above);
    }
    if (Array.isArray(value)) this.array(value, depth, above, value);
    else if (type === Object || !isBoxed(value)) this.object(value, depth, above);
    else return this.primitive(value.valueOf(), depth, undefined);
    return true;
  }

  private primitive(value: unknown, depth: number, key: string | number | undefined): boolean {
    if (typeof value === "boolean" && !this.registry.claimsPlainValues) {
      this.byte(value ? Format.True : Format.False);
      return true;
    }
    const handler = this.registry.forPrimitive(value);
    if (handler) return this.claimed(handler, value, depth);
    if (key !== undefined && typeof value === "function" && "toJSON" in value) {
      return this.value(this.converted(value, key), depth, undefined, UNKNOWN_KEY);
    }
    if (this.leavesOut(value)) return false;
    this.scalar(value);
    return true;
  }

  /** Writes a primitive by the options, whatever the extensions claim. */
  private scalar(value: unknown): void {
    if (typeof value === "string") this.limitedString(value);
    else if (typeof value === "number") this.numberByOptions(value);
    else if (typeof value === "bigint") this.bigint(value);
    else if (typeof value === "boolean") this.byte(value ? Format.True : Format.False);
    else this.byte(Format.Nil);
  }

  private leavesOut(value: unknown): boolean {
    if (value === undefined) return !this.settings.undefinedAsNil;
    return typeof value === "function" || typeof value === "symbol";
  }

  /** The result of a value's `toJSON`, if that is what gets written; else the value. */
  converted(value: unknown, key: unknown): unknown {
    const toJSON = (value as { toJSON?: unknown }).toJSON;
    return typeof toJSON === "function" && !this.registry.forObject(value as object)
      ? toJSON.call(value, String(key))
      : value;
  }

  private limitedString(text: string): void {
    const size = this.string(text);
    const limit = this.settings.maxStrLength;
    if (size > limit) failLimit("maxStrLength", size, limit);
  }

  private numberByOptions(value: number): void {
    const { floats, integersAsFloats } = this.settings;
    if (!integersAsFloats && Number.isSafeInteger(value) && !Object.is(value, -0)) {
      this.number(value);
    } else if (
      floats === "float32" ||
      (floats === "auto" && Object.is(Math.fround(value), value))
    ) {
      this.float32(value);
    } else {
      this.float64(value);
    }
  }

  private bigint(value: bigint): void {
    if (value < -(2 ** 63) || value >= 2 ** 64) {
      fail("BIGINT_RANGE", "this bigint needs more than 64 bits; add bigint() to the extensions");
    }
    const number = Number(value);
    if (Number.isSafeInteger(number) && this.settings.int64 !== "bigint") this.number(number);
    else this.int64(value);
  }

  /** `owner` is what the items came from, and so what a cycle would lead back to. */
  array(
    items: readonly unknown[],
    depth: number,
    above = UNKNOWN_KEY,
    owner: object = items,
  ): void {
    const careful = depth >= this.carefulDepth;
    if (careful) this.enter(owner, depth);
    const length = items.length;
    this.startArray(length);
    let index = 0;
    try {
      // Numbers are handled here, because passing one on would box it.
      for (; index < length; index++) {
        const item = items[index];
        if (typeof item === "number" && this.plainNumbers) {
          const at = this.reserve(NUMBER_ROOM);
          this.position = putNumber(this.view, at, item);
        } else if (typeof item === "string" && this.plainStrings) {
          this.string(item);
        } else if (!this.value(item, depth + 1, index, above)) {
          this.byte(Format.Nil);
        }
      }
    } catch (thrown) {
      throw whileWriting(thrown, owner, index);
    }
    if (careful) this.ancestors.delete(owner);
  }

  /**
   * The hottest loop, so it is long: `for…in` with `hasOwn` reads a property without looking it
   * up, and the header, which needs the count, is filled in afterwards.
   */
  object(object: object, depth: number, above = UNKNOWN_KEY): void {
    if (depth >= this.carefulDepth || this.shapes || this.settings.sortKeys) {
      this.listedObject(object, depth, above);
      return;
    }
    const mark = this.advance(1) - this.start;
    let size = 0;
    let previous: WriteKey | undefined;
    let name = "";
    try {
      for (const property in object) {
        if (!hasOwn.call(object, property)) continue;
        name = property;
        const value = (object as Record<string, unknown>)[property];
        const entryMark = this.mark();
        const key = this.key(property, previous, above);
        if (typeof value === "number" && this.plainNumbers) {
          const at = this.reserve(NUMBER_ROOM);
          this.position = putNumber(this.view, at, value);
        } else if (typeof value === "string" && this.plainStrings) {
          this.string(value);
        } else if (!this.value(value, depth + 1, property, key)) {
          this.seek(entryMark);
          size--;
        }
        previous = key;
        size++;
      }
    } catch (thrown) {
      throw whileWriting(thrown, object, name);
    }
    const limit = this.settings.maxMapLength;
    if (size > limit) failLimit("maxMapLength", size, limit);
    if (size <= Longest.Fixcontainer) {
      this.view.setUint8(this.start + mark, Format.Fixmap | size);
    } else {
      const end = this.resizeHeader(mark, 1, lengthHeaderSize(size, false));
      this.mapHeader(size);
      this.seek(end);
    }
  }

  /** Writes a string key, which is most often the one that came at this point last time. */
  private key(name: string, previous: WriteKey | undefined, above: WriteKey): WriteKey {
    const expected = previous === undefined ? above.first : previous.next;
    if (expected === undefined || expected.name !== name || !this.cachesKeys) {
      return this.unexpectedKey(name, previous, above);
    }
    expected.write(this);
    return expected;
  }

  /** Writes a string that foretells the keys after it, as an event's name does. No limit applies. */
  name(name: string): WriteKey {
    const key = findWriteKey(name);
    if (key) key.write(this);
    else this.string(name);
    return key ?? UNKNOWN_KEY;
  }

  private get cachesKeys(): boolean {
    return this.settings.maxStrLength >= Longest.Fixstr;
  }

  private unexpectedKey(name: string, previous: WriteKey | undefined, above: WriteKey): WriteKey {
    const key = this.cachesKeys ? findWriteKey(name) : undefined;
    if (!key) {
      this.limitedString(name);
      return UNKNOWN_KEY;
    }
    if (previous) previous.next = key;
    else above.first = key;
    key.write(this);
    return key;
  }

  private listedObject(object: object, depth: number, above: WriteKey): void {
    const entries: Entries = [];
    let name = "";
    try {
      for (const property in object) {
        if (!hasOwn.call(object, property)) continue;
        name = property;
        const value = (object as Record<string, unknown>)[property];
        if (typeof value === "number" || typeof value === "string") entries.push(property, value);
        else this.list(entries, property, value);
      }
    } catch (thrown) {
      throw whileWriting(thrown, object, name);
    }
    this.entries(entries, object, depth, above);
  }

  /** Writes pairs by the rules for objects. */
  map(pairs: Pairs, owner: object, depth: number): void {
    this.entries(this.listEntries(pairs, owner), owner, depth, UNKNOWN_KEY);
  }

  /** Writes every pair, in order, with keys of any type. */
  pairs(pairs: (readonly [unknown, unknown])[], depth: number): void {
    if (depth >= this.settings.maxDepth) throw tooDeep(this.settings.maxDepth);
    this.startMap(pairs.length);
    for (const [key, value] of pairs) {
      try {
        if (typeof key === "string") this.limitedString(key);
        else this.item(key, depth + 1, "");
        this.item(value, depth + 1, "");
      } catch (thrown) {
        throw whileWriting(thrown, pairs, key);
      }
    }
  }

  listEntries(pairs: Pairs, owner: object): Entries {
    const entries: Entries = [];
    for (const [key, value] of pairs) {
      try {
        this.list(entries, key, value);
      } catch (thrown) {
        throw whileWriting(thrown, owner, key);
      }
    }
    return entries;
  }

  /** Adds an entry, unless JSON would leave it out. */
  private list(entries: Entries, key: unknown, given: unknown): void {
    const isObject = (typeof given === "object" && given !== null) || typeof given === "function";
    const value = isObject ? this.converted(given, typeof key === "string" ? key : "") : given;
    if (!this.leavesOut(value) || this.registry.forPrimitive(value)) entries.push(key, value);
  }

  /** Writes a map whose entries are known beforehand: sorted, as a record, or with any keys. */
  private entries(unsorted: Entries, owner: object, depth: number, above: WriteKey): void {
    const careful = depth >= this.carefulDepth;
    if (careful) this.enter(owner, depth);
    const { shapes, settings } = this;
    const entries = settings.sortKeys ? sortEntries(unsorted) : unsorted;
    const size = entries.length >> 1;
    if (size > settings.maxMapLength) failLimit("maxMapLength", size, settings.maxMapLength);
    const slot = shapes ? findShape(shapes, entries) : -1;
    if (slot < 0) {
      this.mapHeader(size);
    } else {
      this.byte(Format.Fixmap | 1);
      this.byte(slot);
      this.arrayHeader(size);
    }
    let index = 0;
    let previous: WriteKey | undefined;
    try {
      for (; index < entries.length; index += 2) {
        const value = entries[index + 1];
        if (slot < 0) {
          const key = entries[index];
          if (typeof key === "string") previous = this.key(key, previous, above);
          else this.otherKey(key, depth + 1, size === 1);
        }
        if (typeof value === "number" && this.plainNumbers) this.number(value);
        else if (typeof value === "string" && this.plainStrings) this.string(value);
        else if (!this.value(value, depth + 1, undefined, previous ?? UNKNOWN_KEY)) {
          this.byte(Format.Nil);
        }
      }
    } catch (thrown) {
      throw whileWriting(thrown, owner, entries[index]);
    }
    if (slot < 0 && size > 0) shapes?.define(entries);
    if (careful) this.ancestors.delete(owner);
  }

  private otherKey(key: unknown, depth: number, alone: boolean): void {
    const mark = this.mark();
    if (this.settings.maps === "Map") {
      this.item(key, depth, "");
    } else if (key === null || /^(number|bigint|boolean|undefined)/.test(typeof key)) {
      // The key will arrive as a string.
      const limit = this.settings.maxStrLength;
      if (typeof key === "number") this.number(key);
      else this.scalar(key);
      const { length } = String(key ?? null);
      if (length > limit) failLimit("maxStrLength", length, limit);
    } else {
      fail("INVALID_KEY", 'an object cannot have this key; set maps: "Map", or add richTypes()');
    }
    const format = this.view.getUint8(this.start + mark);
    if (alone && this.shapes && format <= Format.PositiveFixintMax) {
      // As a fixint, it would make the map look like a record.
      this.seek(mark);
      this.byte(Format.Uint8);
      this.byte(format);
    }
  }

  private enter(container: unknown, depth: number): void {
    const { maxDepth } = this.settings;
    if (this.ancestors.has(container)) throw whileWriting(tooDeep(maxDepth), container);
    if (depth >= maxDepth) throw tooDeep(maxDepth);
    this.ancestors.add(container);
  }

  private claimed(writer: ValueWriter, value: unknown, depth: number): true {
    if (writer.type === undefined) {
      writer.write(this, value as never, depth);
      return true;
    }
    try {
      this.callbackDepth = depth;
      writer.write(this, value as never, depth);
      return true;
    } catch (thrown) {
      throw whileWriting(toFault(thrown, "EXTENSION_FAILED", `extension ${writer.type}`), value);
    }
  }

  startArray(length: number): void {
    const limit = this.settings.maxArrayLength;
    if (length > limit) failLimit("maxArrayLength", length, limit);
    this.arrayHeader(length);
  }

  startMap(size: number): void {
    const limit = this.settings.maxMapLength;
    if (size > limit) failLimit("maxMapLength", size, limit);
    this.mapHeader(size);
  }

  startBin(size: number): void {
    const option = this.oldSpec ? "maxStrLength" : "maxBinLength";
    const limit = Math.min(this.settings[option], Longest.Uint32);
    if (size > limit) failLimit(option, size, limit);
    this.binHeader(size);
  }

  startExt(type: number, size: number): void {
    const limit = this.settings.maxExtLength;
    if (size > limit) failLimit("maxExtLength", size, limit);
    this.extHeader(type, size);
  }

  /** Writes an ext whose payload is the one value that `write` writes. */
  nested<Data>(
    type: number,
    owner: unknown,
    depth: number,
    write: (encoder: Encoder, data: Data, depth: number) => void,
    data: Data,
  ): void {
    const careful = depth >= this.carefulDepth;
    if (careful) this.enter(owner, depth);
    // With room for the longest header, a long payload is not moved once for each level.
    const mark = this.advance(EXT32_HEADER) - this.start;
    // A peer without the extension skips the payload, so it takes no part in the message's shapes.
    const { shapes, blobs } = this;
    const firstBlob = blobs.length;
    this.shapes = undefined;
    write(this, data, depth + 1);
    this.shapes = shapes;
    let size = this.mark() - mark - EXT32_HEADER;
    for (let index = firstBlob; index < blobs.length; index++) size += blobs[index]?.blob.size ?? 0;
    const header = isFixextSize(size) ? 2 : lengthHeaderSize(size, true) + 1;
    const end = this.resizeHeader(mark, EXT32_HEADER, header);
    this.startExt(type, size);
    this.seek(end);
    if (careful) this.ancestors.delete(owner);
  }

  private resizeHeader(mark: number, reserved: number, needed: number): number {
    for (let index = this.blobs.length - 1; index >= 0; index--) {
      const splice = this.blobs[index] as { mark: number };
      if (splice.mark <= mark) break;
      splice.mark += needed - reserved;
    }
    return this.reopen(mark, reserved, needed);
  }
}

function isBoxed(value: object): boolean {
  return /^(Number|String|Boolean|BigInt)$/.test(tagOf(value));
}

function sortEntries(entries: Entries): Entries {
  const pairs: [unknown, unknown][] = [];
  for (let index = 0; index < entries.length; index += 2) {
    pairs.push([entries[index], entries[index + 1]]);
  }
  return pairs.sort(([a], [b]) => compareKeys(a, b)).flat();
}

/** By type first, then by value. Keys that are objects keep their order. */
function compareKeys(a: unknown, b: unknown): number {
  if (typeof a !== typeof b) return typeof a < typeof b ? -1 : 1;
  if (typeof a === "object" || typeof a === "symbol") return 0;
  return (a as number) < (b as number) ? -1 : Number((a as number) > (b as number));
}
