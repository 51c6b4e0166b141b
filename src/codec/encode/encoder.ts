/**
 * Values to bytes. `write` chooses by a value's type, and `writeArray` and `writeEntries` call it for
 * each member. An option costs the usual case one comparison, and does its work in a method of its
 * own. Flags are compared with `===`, because V8 tests a bare one against every falsy value.
 */
import type { PlainObject } from "../decode/own-property.js";
import type { Dialect, ValueWriter, WriteRule } from "../handler.js";
import type { Settings } from "../options.js";
import { checkDepth, checkLength, cycleFault, failKey } from "../refusals.js";
import type { Registry } from "../registry.js";
import { Shapes } from "../shapes.js";
import { ByteWriter, isWhole, LONGEST_HEADER } from "../wire/byte-writer.js";
import { fail, toFault, whileWriting } from "../wire/fault.js";
import { Format, Longest } from "../wire/formats.js";
import { tagOf } from "../wire/platform.js";
import { NOT_WRITTEN, putAscii, putConstant, putNumber, putPair, SCALAR_ROOM, SHORT_TEXT } from "../wire/put.js";
import { canBeRecord, findSlot, isRegular, sortEntries, valuesOf } from "./entries.js";
import { findKey, KEY_ROOM, learnKey, NO_KEY, type WriteKey } from "./key-cache.js";

/** Most data is shallower than this, and is not watched for cycles. */
const WATCH_FROM_DEPTH = 8;
const { hasOwnProperty: hasOwn } = Object.prototype;
/** A cached key and a scalar: one check makes room for both. */
const ENTRY_ROOM = KEY_ROOM + SCALAR_ROOM;
/** Stands for a value that JSON leaves out of an object, and writes as null in an array. */
const LEFT_OUT = /* @__PURE__ */ Symbol();

export class Encoder extends ByteWriter implements ValueWriter {
  parseCost = 0;
  isTrusted = false;
  /** Blobs that belong between the bytes, in order. */
  blobs: { mark: number; blob: Blob }[] = [];
  /** Where the running callback is, so that depth still counts if it calls the codec again. */
  callbackDepth = 0;
  /** Set while a compact payload is written. */
  private shapes: Shapes<unknown[]> | undefined = undefined;
  private readonly messageShapes = new Shapes<unknown[]>();
  /** The owners being written, by depth. */
  private ancestors: unknown[] | undefined = undefined;
  private lastName = NO_KEY;

  // What the options come to, in the form that is quickest to check.
  private readonly checksFromDepth: number;
  private readonly offersEveryValue: boolean;
  private readonly hasUsualScalars: boolean;
  private readonly allowsCachedKeys: boolean;
  private readonly streamsObjects: boolean;
  private readonly maxStrLength: number;

  constructor(
    readonly settings: Settings,
    readonly dialect: Dialect,
    private readonly registry: Registry,
    private readonly decode: (bytes: Uint8Array) => unknown,
  ) {
    super(!settings.oldSpec);
    this.checksFromDepth = Math.min(WATCH_FROM_DEPTH, settings.maxDepth);
    this.offersEveryValue = registry.claimsPlainValues;
    this.hasUsualScalars =
      settings.floats === "float64" && !settings.integersAsFloats && settings.maxStrLength >= SHORT_TEXT && !registry.claimsPlainValues && !dialect.marksWideNumbers;
    this.allowsCachedKeys = settings.maxStrLength >= Longest.Fixstr;
    this.streamsObjects = !settings.sortKeys && settings.maxStrLength === Longest.Uint32 && settings.maxMapLength >= Longest.Fixcontainer;
    this.maxStrLength = settings.maxStrLength;
  }

  /** Lets go of all that the message held. */
  endMessage(): void {
    this.shrink();
    this.messageShapes.clear();
    this.parseCost = 0;
    this.isTrusted = false;
    this.shapes = this.ancestors = undefined;
    if (this.blobs.length > 0) this.blobs = [];
  }

  /** From here on, a map whose keys have been sent is written as a record. */
  useRecords(): void {
    this.shapes = this.messageShapes;
  }

  writeValue(value: unknown, depth: number): void {
    this.writeItem(value, "", depth);
  }

  /** `key` is for `toJSON`. `parent` is the key that the value is under, which foretells its keys. */
  writeItem(value: unknown, key: unknown, depth: number, parent = NO_KEY): void {
    const resolved = isFinal(value) ? value : this.resolve(value, key);
    if (resolved === LEFT_OUT) this.writeByte(Format.Nil);
    else this.write(resolved, depth, parent);
  }

  /** Writes a name that no option may touch, such as an event's. Gives the parent of what follows. */
  writeName(name: string): WriteKey {
    const key = this.lastName.name === name ? this.lastName : findKey(name);
    if (key === undefined) {
      this.writeStr(name);
      return NO_KEY;
    }
    this.writeKey(key);
    this.lastName = key;
    return key;
  }

  /** What is written for a value: the result of its `toJSON`, `LEFT_OUT`, or else itself. */
  resolve(given: unknown, key: unknown): unknown {
    let value = given;
    const toJSON = Object(value) === value && (value as { toJSON?: unknown }).toJSON;
    if (typeof toJSON === "function") {
      if (this.registry.ruleFor(value) !== undefined) return value;
      value = toJSON.call(value, String(key));
    }
    const isLeftOut =
      value === undefined
        ? !this.settings.undefinedAsNil
        : typeof value === "function" || typeof value === "symbol";
    return isLeftOut && this.registry.ruleFor(value) === undefined ? LEFT_OUT : value;
  }

  /** Writes a value that has been resolved. */
  write(value: unknown, depth: number, parent = NO_KEY): void {
    if (this.offersEveryValue === true && this.writeIfClaimed(value, depth)) return;
    if (typeof value !== "object" || value === null) {
      this.writePrimitive(value, depth);
    } else if (Array.isArray(value)) {
      const isPlain = value.constructor === Array;
      if (isPlain || !this.writeIfClaimed(value, depth)) this.writeArray(value, value, depth, parent);
    } else if (value.constructor !== Object) {
      this.writeInstance(value, depth, parent);
    } else if (parent.holdsRegularObjects === true && this.streamsObjects === true && this.shapes === undefined) {
      this.streamObject(value as PlainObject, depth, parent);
    } else {
      const keys = Object.keys(value);
      parent.holdsRegularObjects = parent !== NO_KEY && isRegular(keys);
      this.writeEntries(keys, valuesOf(value, keys), value, depth, parent);
    }
  }

  private writeInstance(value: object, depth: number, parent: WriteKey): void {
    if (this.writeIfClaimed(value, depth)) return;
    if (isBoxed(value)) {
      this.write(value.valueOf(), depth);
    } else {
      const keys = Object.keys(value);
      this.writeEntries(keys, valuesOf(value, keys), value, depth, parent);
    }
  }

  private writePrimitive(value: unknown, depth: number): void {
    if (typeof value === "string") {
      if (this.registry.claimsStrings === false || !this.writeIfClaimed(value, depth)) this.writeLimitedStr(value);
    } else if (typeof value === "number") {
      this.writeNumberByOptions(value);
    } else if (value === null || typeof value === "boolean") {
      this.writeConstant(value);
    } else if (!this.writeIfClaimed(value, depth)) {
      if (typeof value === "bigint") this.writeBigint(value);
      else this.writeConstant(null);
    }
  }

  private writeConstant(value: unknown): void {
    const at = this.reserve(1);
    this.position = putConstant(this.view, at, value);
  }

  /** Writes a string, number, boolean or null where there is room, if no option has a say in it. */
  private putScalar(at: number, value: unknown): number {
    if (this.hasUsualScalars === false) return NOT_WRITTEN;
    if (typeof value === "number") return putNumber(this.view, at, value);
    if (typeof value === "string") return this.putString(at, value);
    return typeof value === "boolean" || value === null ? putConstant(this.view, at, value) : NOT_WRITTEN;
  }

  private putString(at: number, text: string): number {
    const end = putAscii(this.view, at, text);
    if (end !== NOT_WRITTEN || this.registry.claimsStrings === true) return end;
    this.position = at;
    this.writeLimitedStr(text);
    return this.position;
  }

  writeArray(items: readonly unknown[], owner: object, depth: number, parent = NO_KEY): void {
    const length = items.length;
    this.enter(owner, depth);
    checkLength(length, this.settings.maxArrayLength, "Array");
    this.writeArrayHeader(length);
    const takesPairs = this.hasUsualScalars === true && depth + 1 < this.settings.maxDepth && this.settings.maxArrayLength > 1;
    let at = this.position;
    let index = 0;
    try {
      for (; index < length; index++) {
        const start = this.reserveAt(at, SCALAR_ROOM);
        const item = items[index];
        at = takesPairs && Array.isArray(item) ? putPair(this.view, start, item) : this.putScalar(start, item);
        if (at !== NOT_WRITTEN) continue;
        this.position = start;
        this.writeItem(item, index, depth + 1, parent);
        at = this.position;
      }
      this.position = at;
    } catch (thrown) {
      throw whileWriting(thrown, owner, index);
    }
  }

  /** Writes a small object as its properties come, without listing them. Its header is filled in last. */
  private streamObject(object: PlainObject, depth: number, parent: WriteKey): void {
    this.enter(object, depth);
    const mark = this.mark();
    let at = this.reserve(1) + 1;
    let size = 0;
    let previous: WriteKey | undefined;
    let current: string | undefined;
    try {
      for (const name in object) {
        if (!hasOwn.call(object, name)) continue;
        current = name;
        const value = object[name];
        at = this.reserveAt(at, ENTRY_ROOM);
        const entryMark = at - this.start;
        let key = previous === undefined ? parent.firstChild : previous.next;
        if (key.name === name) {
          at = key.put(this.view, at);
        } else {
          this.position = at;
          key = this.writeUnexpectedKey(name, previous, parent);
          at = this.position;
        }
        previous = key;
        size++;
        const start = at;
        at = this.putScalar(start, value);
        if (at !== NOT_WRITTEN) continue;
        this.position = start;
        const resolved = isFinal(value) ? value : this.resolve(value, name);
        if (resolved === LEFT_OUT) {
          this.seek(entryMark);
          size--;
        } else {
          this.write(resolved, depth + 1, key);
        }
        at = this.position;
      }
    } catch (thrown) {
      throw whileWriting(thrown, object, current);
    }
    this.position = at;
    if (size <= Longest.Fixcontainer) this.view.setUint8(this.start + mark, Format.Fixmap | size);
    else this.widenMapHeader(mark, size, parent);
  }

  private widenMapHeader(mark: number, size: number, parent: WriteKey): void {
    parent.holdsRegularObjects = false;
    const end = this.mark();
    this.startMap(size);
    this.moveHeader(end, mark, 1);
  }

  writeEntries(keys: unknown[], values: unknown[], owner: object, depth: number, parent = NO_KEY): void {
    this.enter(owner, depth);
    this.resolveEntries(keys, values, owner);
    const { shapes } = this;
    const size = keys.length;
    const slot = shapes === undefined ? -1 : findSlot(shapes, keys);
    if (slot >= 0) this.startRecord(slot, size);
    else if (this.dialect.marksMaps === true && tagOf(owner) === "Map") this.writeFormat(Format.Map32, 4, size);
    else this.startMap(size);

    let at = this.position;
    let previous: WriteKey | undefined;
    let key = parent;
    let index = 0;
    try {
      for (; index < size; index++) {
        at = this.reserveAt(at, ENTRY_ROOM);
        if (slot < 0) {
          const name = keys[index];
          key = previous === undefined ? parent.firstChild : previous.next;
          if (key.name === name && this.allowsCachedKeys === true) {
            at = key.put(this.view, at);
          } else {
            this.position = at;
            key = typeof name === "string" ? this.writeUnexpectedKey(name, previous, parent) : this.writeKeyOfOtherType(name, depth + 1, size);
            at = this.position;
          }
          previous = key;
        }
        const start = at;
        at = this.putScalar(start, values[index]);
        if (at !== NOT_WRITTEN) continue;
        this.position = start;
        this.write(values[index], depth + 1, key);
        at = this.position;
      }
      this.position = at;
    } catch (thrown) {
      throw whileWriting(thrown, owner, keys[index]);
    }
    if (shapes !== undefined && slot < 0 && size > 0) shapes.add(canBeRecord(keys) ? keys : undefined);
  }

  /** Turns the two lists into what is written: in order, resolved, and without what is left out. */
  resolveEntries(keys: unknown[], values: unknown[], owner: object): void {
    if (this.settings.sortKeys === true) sortEntries(keys, values);
    let first = 0;
    while (first < values.length && isFinal(values[first])) first++;
    if (first < values.length) this.resolveEntriesFrom(first, keys, values, owner);
  }

  private resolveEntriesFrom(
    first: number,
    keys: unknown[],
    values: unknown[],
    owner: object,
  ): void {
    let size = first;
    for (let index = first; index < values.length; index++) {
      const key = keys[index];
      let value = values[index];
      try {
        if (!isFinal(value)) value = this.resolve(value, typeof key === "string" ? key : "");
      } catch (thrown) {
        throw whileWriting(thrown, owner, key);
      }
      if (value === LEFT_OUT) continue;
      keys[size] = key;
      values[size++] = value;
    }
    while (keys.length > size) keys.pop();
  }

  private writeKey(key: WriteKey): void {
    const at = this.reserve(KEY_ROOM);
    this.position = key.put(this.view, at);
  }

  /** This and the next leave room for a scalar, and give the parent of the value. */
  private writeUnexpectedKey(name: string, previous: WriteKey | undefined, parent: WriteKey): WriteKey {
    const key = this.allowsCachedKeys === true ? learnKey(name, previous, parent) : undefined;
    if (key === undefined) this.writeLimitedStr(name);
    else this.writeKey(key);
    this.reserve(SCALAR_ROOM);
    return key ?? NO_KEY;
  }

  private writeKeyOfOtherType(key: unknown, depth: number, mapSize: number): WriteKey {
    const mark = this.mark();
    if (this.settings.maps === "Map") {
      this.writeValue(key, depth);
    } else {
      if (Object(key) === key || typeof key === "symbol") failKey();
      // The key will arrive as a string.
      checkLength(String(key ?? null).length, this.maxStrLength, "Str");
      if (typeof key === "number") this.writeNumber(key);
      else if (typeof key === "bigint") this.writeBigint(key);
      else this.writeConstant(key);
    }
    const format = this.view.getUint8(this.start + mark);
    if (mapSize === 1 && this.shapes !== undefined && format <= Format.PositiveFixintMax) {
      // As a fixint, it would make the map look like a record.
      this.seek(mark);
      this.writeFormat(Format.Uint8, 1, format);
    }
    this.reserve(SCALAR_ROOM);
    return NO_KEY;
  }

  private writeNumberByOptions(value: number): void {
    const { floats, integersAsFloats } = this.settings;
    const isMarked =
      this.dialect.marksWideNumbers === true && (value | 0) !== value && value >>> 0 !== value;
    if (integersAsFloats === false && !isMarked && isWhole(value)) this.writeNumber(value);
    else if (floats === "float32" || (floats === "auto" && Object.is(Math.fround(value), value)))
      this.writeFloat32(value);
    else this.writeFloat64(value);
  }

  private writeBigint(value: bigint): void {
    if (value < -(2 ** 63) || value >= 2 ** 64) {
      fail("BIGINT_RANGE", "it needs over 64 bits; add bigint() to the extensions");
    }
    if (this.settings.int64 !== "bigint" && isWhole(Number(value))) this.writeNumber(Number(value));
    else this.writeInt64(value, value < 0);
  }

  /** Writes a value by its extension or its built-in rule, if it has one. */
  private writeIfClaimed(value: unknown, depth: number): boolean {
    const rule = this.registry.ruleFor(value);
    if (rule !== undefined) this.writeByRule(rule, value, depth);
    return rule !== undefined;
  }

  private writeByRule(rule: WriteRule, value: unknown, depth: number): void {
    try {
      this.callbackDepth = depth;
      rule.write(this, value as never, depth);
    } catch (thrown) {
      if (rule.type === undefined) throw thrown;
      throw whileWriting(toFault(thrown, "EXTENSION_FAILED", `extension ${rule.type}`), value);
    }
  }

  writePayload<Data>(
    type: number,
    owner: unknown,
    depth: number,
    write: (writer: ValueWriter, data: Data, depth: number) => void,
    data: Data,
  ): void {
    this.enter(owner, depth);
    // With room for the longest header, a long payload is not moved once for each level.
    const mark = this.advance(LONGEST_HEADER) - this.start;
    const { shapes, blobs } = this;
    const firstBlob = blobs.length;
    // A peer without the extension skips the payload, so it takes no part in the message's shapes.
    this.shapes = undefined;
    write(this, data, depth + 1);
    this.shapes = shapes;
    const end = this.mark();
    let size = end - mark - LONGEST_HEADER;
    for (let index = firstBlob; index < blobs.length; index++) size += blobs[index]?.blob.size ?? 0;
    this.startExt(type, size);
    this.moveHeader(end, mark, LONGEST_HEADER);
  }

  override moveHeader(end: number, mark: number, reserved: number): number {
    const shift = super.moveHeader(end, mark, reserved);
    for (const splice of this.blobs) if (splice.mark > mark) splice.mark += shift;
    return shift;
  }

  /** Checks the depth of a container that is about to be written, and looks for a cycle. */
  enter(owner: unknown, depth: number): void {
    if (depth >= this.checksFromDepth) this.enterDeep(owner, depth);
  }

  private enterDeep(owner: unknown, depth: number): void {
    checkDepth(depth, this.settings);
    this.ancestors ??= [];
    this.ancestors[depth] = owner;
    // Floyd's check: a cycle repeats, so it soon meets itself at half the depth. The owners that
    // the fault collects on its way out then show where the cycle closed first.
    if (this.ancestors[depth >> 1] === owner) throw cycleFault();
  }

  writeLimitedStr(text: string): void {
    checkLength(this.writeStr(text), this.maxStrLength, "Str");
  }

  startMap(size: number): void {
    checkLength(size, this.settings.maxMapLength, "Map");
    this.writeMapHeader(size);
  }

  private startRecord(slot: number, size: number): void {
    this.writeFormat(Format.Fixmap | 1, 1, slot);
    this.writeArrayHeader(size);
  }

  startBin(size: number): void {
    const { oldSpec, maxStrLength, maxBinLength } = this.settings;
    checkLength(size, oldSpec ? maxStrLength : maxBinLength, oldSpec ? "Str" : "Bin");
    if (oldSpec) this.writeStrHeader(size);
    else this.writeBinHeader(size);
  }

  startExt(type: number, size: number): void {
    checkLength(size, this.settings.maxExtLength, "Ext");
    this.writeExtHeader(type, size);
  }

  spliceBlob(blob: Blob): void {
    this.blobs.push({ mark: this.mark(), blob });
  }

  checkReadable(mark: number): void {
    try {
      this.decode(this.slab.subarray(this.start + mark, this.position));
    } catch (thrown) {
      throw toFault(thrown, "INVALID_EXTENSION", "reading it back");
    }
  }

  checkpoint(): () => void {
    const { shapes, parseCost } = this;
    const [mark, blobCount] = [this.mark(), this.blobs.length];
    return () => {
      this.seek(mark);
      this.blobs.length = blobCount;
      this.shapes = shapes;
      this.parseCost = parseCost;
    };
  }
}

/** Whether a value is written as it is: it has no `toJSON`, and is not left out. */
function isFinal(value: unknown): boolean {
  if (typeof value !== "object") {
    return typeof value === "number" || typeof value === "string" || typeof value === "boolean";
  }
  if (value === null) return true;
  // The same read, twice: arrays have few hidden classes, and stay quick on a line of their own.
  if (Array.isArray(value)) return (value as { toJSON?: unknown }).toJSON === undefined;
  return (value as { toJSON?: unknown }).toJSON === undefined;
}

function isBoxed(value: object): boolean {
  return /^(Number|String|Boolean|BigInt)$/.test(tagOf(value));
}
