import type { Engine } from "./engine.js";
import { fastWriteDepth, writeFastArray, writeFastObject } from "./fast/write.js";
import {
  checkDepth,
  checkLength,
  circular,
  fail,
  failKey,
  toFault,
  whileWriting,
} from "./fault.js";
import { Format } from "./formats.js";
import type { Settings } from "./options.js";
import { isWhole, Output } from "./output.js";
import { tagOf } from "./platform.js";
import type { Registry, ValueWriter } from "./registry.js";
import { findShape, type Shapes } from "./shapes.js";

/**
 * Nearly all data is shallower than this, so the fast paths do not watch for cycles, and end here.
 * The owners that a fault collects then show where a cycle closed first.
 */
const WATCH_FROM_DEPTH = FAST_PATHS ? 16 : 0;
const EXT32_HEADER = 6;

/**
 * The value layer of writing, under every option. `depth` is always the number of levels around a
 * value, and `owner` is what a container's content came from, which a cycle would lead back to.
 */
export class Encoder extends Output {
  /** Set while a compact payload is written. */
  shapes: Shapes<unknown[]> | undefined = undefined;
  /** Blobs that belong between the bytes, in order. */
  blobs: { mark: number; blob: Blob }[] = [];
  /** Where the running callback is, so that depth still counts if it calls the codec again. */
  callbackDepth = 0;
  /** How much costly work reading this message will be. */
  spent = 0;
  /** Whether this message is the app's own, and has no budget for that. */
  isTrusted = false;
  /** How `map()` writes a `Map`. */
  mapForm: "ext" | "plain" | "either";
  /** Containers shallower than this take the fast paths; 0 under options that those lack. */
  declare readonly fastDepth: number;
  /** The owners being written, by depth, from `WATCH_FROM_DEPTH` down. */
  private ancestors: unknown[] | undefined = undefined;

  /** See `Dialect.isBetweenNodes`. */
  private readonly marksMaps: boolean;
  private readonly marksNumbers: boolean;

  readonly settings: Settings;
  readonly registry: Registry;

  constructor(readonly parentEngine: Engine) {
    super(!parentEngine.settings.oldSpec);
    this.settings = parentEngine.settings;
    this.registry = parentEngine.registry;
    this.mapForm = this.settings.maps === "Map" ? "either" : "ext";
    const isBetweenNodes = parentEngine.dialect.isBetweenNodes === true;
    this.marksMaps = isBetweenNodes && this.settings.maps === "Map";
    this.marksNumbers = isBetweenNodes && this.settings.int64 === "bigint";
    if (FAST_PATHS) {
      const deepest = this.marksNumbers ? 0 : WATCH_FROM_DEPTH;
      this.fastDepth = fastWriteDepth(this.settings, this.registry, deepest);
    }
  }

  override reset(): void {
    super.reset();
    this.spent = 0;
    this.isTrusted = false;
    this.shapes = this.ancestors = undefined;
    if (this.blobs.length > 0) this.blobs = [];
  }

  /** Writes a value, or nil for one that JSON would leave out. */
  anyValue(value: unknown, depth: number, key: unknown): void {
    if (!this.keptValue(value, depth, key)) this.byte(Format.Nil);
  }

  /**
   * Writes a value, or returns false for one that JSON would leave out. `key` is for `toJSON`, and
   * undefined once that has been called.
   */
  keptValue(value: unknown, depth: number, key: unknown): boolean {
    const writer = this.registry.writerFor(value);
    if (writer !== undefined) {
      this.claimed(writer, value, depth);
    } else if (key !== undefined && hasToJson(value)) {
      return this.keptValue(value.toJSON(String(key)), depth, undefined);
    } else if (typeof value !== "object" || value === null) {
      if (this.leavesOut(value)) return false;
      this.primitive(value);
    } else if (Array.isArray(value)) {
      this.list(value, value, depth);
    } else if (value.constructor !== Object && isBoxed(value)) {
      return this.keptValue(value.valueOf(), depth, undefined);
    } else if (FAST_PATHS && depth < this.fastDepth) {
      writeFastObject(this, value, depth);
    } else {
      const keys: string[] = Object.keys(value);
      this.writeMap(keys, (key) => (value as Record<string, unknown>)[key as string], value, depth);
    }
    return true;
  }

  /**
   * `isPlain` picks the items whose strings and numbers no option may touch, and `uncounted` is how
   * many items `maxArrayLength` does not count.
   */
  list(
    items: readonly unknown[],
    owner: object,
    depth: number,
    isPlain?: (index: number) => boolean,
    uncounted = 0,
  ): void {
    if (FAST_PATHS && depth < this.fastDepth && items === owner && !isPlain) {
      writeFastArray(this, items, depth);
      return;
    }
    this.enter(owner, depth);
    const length = items.length;
    checkLength(length - uncounted, this.settings.maxArrayLength, "Array");
    this.writeArrayHeader(length);
    for (let index = 0; index < length; index++) {
      try {
        this.member(items[index], depth, index, isPlain?.(index));
      } catch (thrown) {
        throw whileWriting(thrown, owner, index);
      }
    }
  }

  /** Writes a map by the rules for objects. `plainKeys` have strings that no option may touch. */
  writeMap(
    allKeys: unknown[],
    valueAt: (key: unknown) => unknown,
    owner: object,
    depth: number,
    plainKeys?: readonly unknown[],
  ): void {
    this.enter(owner, depth);
    const { shapes } = this;
    const keys: unknown[] = [];
    const values: unknown[] = [];
    let key: unknown;
    try {
      for (key of this.settings.sortKeys ? allKeys.sort(compareKeys) : allKeys) {
        const value = this.converted(valueAt(key), key);
        if (this.leavesOut(value) && !this.registry.writerFor(value)) continue;
        keys.push(key);
        values.push(value);
      }
      key = undefined;
      const slot = shapes ? findShape(shapes, keys) : -1;
      if (this.marksMaps && tagOf(owner) === "Map") this.sized(Format.Map32, 4, keys.length);
      else this.startMap(keys.length, slot);
      for (let index = 0; index < keys.length; index++) {
        key = keys[index];
        if (plainKeys) this.writeStr(key as string);
        else if (slot < 0) this.mapKey(key, depth + 1, keys.length === 1);
        this.member(values[index], depth, undefined, plainKeys?.includes(key));
      }
      if (slot < 0 && keys.length > 0) shapes?.addShape(keys);
    } catch (thrown) {
      throw whileWriting(thrown, owner, key);
    }
  }

  /** The result of a value's `toJSON`, if that is what gets written; else the value. */
  converted(value: unknown, key: unknown): unknown {
    return hasToJson(value) && !this.registry.writerFor(value)
      ? value.toJSON(typeof key === "string" ? key : "")
      : value;
  }

  /** Writes an ext whose payload is the one value that `write` writes. */
  nested<Data>(
    type: number,
    owner: unknown,
    depth: number,
    write: (encoder: Encoder, data: Data, depth: number) => void,
    data: Data,
  ): void {
    this.enter(owner, depth);
    // With room for the longest header, a long payload is not moved once for each level.
    const mark = this.advance(EXT32_HEADER) - this.start;
    const { shapes, blobs } = this;
    const firstBlob = blobs.length;
    // A peer without the extension skips the payload, so it takes no part in the message's shapes.
    this.shapes = undefined;
    write(this, data, depth + 1);
    this.shapes = shapes;
    const end = this.mark();
    let size = end - mark - EXT32_HEADER;
    for (let index = firstBlob; index < blobs.length; index++) size += blobs[index]?.blob.size ?? 0;
    this.startExt(type, size);
    this.moveHeader(end, mark, EXT32_HEADER);
  }

  override moveHeader(end: number, mark: number, reserved: number): number {
    const shift = super.moveHeader(end, mark, reserved);
    for (const splice of this.blobs) if (splice.mark > mark) splice.mark += shift;
    return shift;
  }

  limitedStr(text: string): void {
    checkLength(this.writeStr(text), this.settings.maxStrLength, "Str");
  }

  startArray(length: number): void {
    checkLength(length, this.settings.maxArrayLength, "Array");
    this.writeArrayHeader(length);
  }

  /** Starts a map, or a record with the keys of `slot` if that is not -1. */
  startMap(size: number, slot: number): void {
    checkLength(size, this.settings.maxMapLength, "Map");
    this.writeMapHeader(slot < 0 ? size : 1);
    if (slot < 0) return;
    this.byte(slot);
    this.writeArrayHeader(size);
  }

  startBin(size: number): void {
    const { oldSpec, maxStrLength, maxBinLength } = this.settings;
    checkLength(size, oldSpec ? maxStrLength : maxBinLength, oldSpec ? "Str" : "Bin");
    if (oldSpec) this.writeStrHeader(size);
    else this.lengthHeader(Format.Bin16, size, true);
  }

  startExt(type: number, size: number): void {
    checkLength(size, this.settings.maxExtLength, "Ext");
    this.writeExtHeader(type, size);
  }

  enter(owner: unknown, depth: number): void {
    if (!FAST_PATHS || depth >= WATCH_FROM_DEPTH) {
      this.ancestors ??= [];
      this.ancestors[depth] = owner;
      if (this.ancestors.indexOf(owner) < depth) throw circular();
    }
    checkDepth(depth, this.settings);
  }

  leavesOut(value: unknown): boolean {
    if (value === undefined) return !this.settings.undefinedAsNil;
    return typeof value === "function" || typeof value === "symbol";
  }

  private member(value: unknown, depth: number, key: unknown, isPlain: boolean | undefined): void {
    if (isPlain && typeof value === "string") this.writeStr(value);
    else if (isPlain && typeof value === "number") this.anyNumber(value);
    else this.anyValue(value, depth + 1, key);
  }

  /** Writes a primitive by the options, whatever the extensions claim. */
  private primitive(value: unknown): void {
    const { floats, integersAsFloats, int64 } = this.settings;
    if (typeof value === "string") {
      this.limitedStr(value);
    } else if (typeof value === "number") {
      const isExact = floats === "auto" && Object.is(Math.fround(value), value);
      const isWide = value >= 2 ** 32 || value < -(2 ** 31);
      const isFloat = integersAsFloats || (isWide && this.marksNumbers);
      if (!isFloat && isWhole(value)) this.anyNumber(value);
      else this.writeFloat(value, isExact || floats === "float32");
    } else if (typeof value === "bigint") {
      if (value < -(2 ** 63) || value >= 2 ** 64) {
        fail("BIGINT_RANGE", "it needs over 64 bits; add bigint() to the extensions");
      }
      if (int64 !== "bigint" && isWhole(Number(value))) this.anyNumber(Number(value));
      else this.wideInteger(value, value < 0);
    } else {
      this.byte(value === true ? Format.True : value === false ? Format.False : Format.Nil);
    }
  }

  private mapKey(key: unknown, depth: number, isAlone: boolean): void {
    const mark = this.mark();
    if (typeof key === "string") {
      this.limitedStr(key);
    } else if (this.settings.maps === "Map") {
      this.anyValue(key, depth, "");
    } else if (Object(key) === key || typeof key === "symbol") {
      failKey();
    } else {
      // The key will arrive as a string.
      checkLength(String(key ?? null).length, this.settings.maxStrLength, "Str");
      if (typeof key === "number") this.anyNumber(key);
      else this.primitive(key);
    }
    const format = this.view.getUint8(this.start + mark);
    if (isAlone && this.shapes && format <= Format.PositiveFixintMax) {
      // As a fixint, it would make the map look like a record.
      this.seek(mark);
      this.sized(Format.Uint8, 1, format);
    }
  }

  claimed(writer: ValueWriter, value: unknown, depth: number): void {
    try {
      this.callbackDepth = depth;
      writer.write(this, value as never, depth);
    } catch (thrown) {
      if (writer.type === undefined) throw thrown;
      throw whileWriting(toFault(thrown, "EXTENSION_FAILED", `extension ${writer.type}`), value);
    }
  }
}

function hasToJson(value: unknown): value is { toJSON(key: string): unknown } {
  const isObject = (typeof value === "object" && value !== null) || typeof value === "function";
  return isObject && typeof (value as { toJSON?: unknown }).toJSON === "function";
}

function isBoxed(value: object): boolean {
  return /^(Number|String|Boolean|BigInt)$/.test(tagOf(value));
}

/** By type first, then by value. Keys that are objects keep their order. */
function compareKeys(a: unknown, b: unknown): number {
  const areAlike = typeof a === typeof b && Object(a) !== a;
  const [x, y] = (areAlike ? [a, b] : [typeof a, typeof b]) as [string, string];
  return x < y ? -1 : +(x > y);
}
