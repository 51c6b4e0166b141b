/**
 * Values to bytes. `write` chooses by a value's type, and the loops over arrays and maps call it for
 * each member that is not a scalar. An option costs the usual case one comparison.
 *
 * The loops keep the position in `at`, a register, and hand it over only around a call. They spell
 * out `putNumber`, since a float is boxed whenever the engine does not put a call in line. Flags are
 * compared with `===`, because V8 tests a bare one against every falsy value.
 */
import type { Dialect, ValueWriter } from "../handler.js";
import type { Settings } from "../options.js";
import { checkDepth, checkLength, cycleFault, failKey } from "../refusals.js";
import type { Registry } from "../registry.js";
import { Shapes } from "../shapes.js";
import { toFault, whileWriting } from "../wire/fault.js";
import { Format, Longest } from "../wire/formats.js";
import { isBoxed, tagOf } from "../wire/platform.js";
import { NOT_WRITTEN, putConstant, putFraction, putInteger, SCALAR_ROOM } from "../wire/put.js";
import { canBeRecord, ForInLoop, findSlot, isRegular, sortEntries, valuesOf } from "./entries.js";
import { KEY_ROOM, NO_KEY, ROOT, type WriteKey } from "./key-cache.js";
import { isScalar, ScalarWriter } from "./scalar-writer.js";

/** Most data is shallower than this, and is not watched for cycles. */
const WATCH_FROM_DEPTH = 8;
const CHECK_ALL_FROM_DEPTH = 512;
/** A cached key and a scalar: one check makes room for both. */
const ENTRY_ROOM = KEY_ROOM + SCALAR_ROOM;
/** Stands for a value that JSON leaves out of an object, and writes as null in an array. */
export const LEFT_OUT = /* @__PURE__ */ Symbol();
const streaming = /* @__PURE__ */ new ForInLoop();
const hasOwn = Object.prototype.hasOwnProperty;

export class Encoder extends ScalarWriter implements ValueWriter {
  parseCost = 0;
  isTrusted = false;
  spellsBinary = false;
  callbackDepth = 0;
  blobs: ValueWriter["blobs"] = [];
  shapes: Shapes<unknown[]> | undefined = undefined;
  private readonly messageShapes = new Shapes<unknown[]>();
  /** The owners being written, by depth. */
  private ancestors: unknown[] | undefined = undefined;
  private readonly checksFromDepth: number;
  protected readonly streamsObjects: boolean;

  constructor(
    settings: Settings,
    dialect: Dialect,
    registry: Registry,
    readonly readBack: ValueWriter["readBack"],
  ) {
    super(settings, dialect, registry);
    this.checksFromDepth = Math.min(WATCH_FROM_DEPTH, settings.maxDepth);
    this.streamsObjects =
      settings.maxStrLength >= Longest.Uint32 &&
      !settings.sortKeys &&
      settings.maxMapLength >= Longest.Fixcontainer;
  }

  /** Lets go of all that the message held. */
  endMessage(): void {
    this.shrink();
    this.messageShapes.clear();
    this.parseCost = 0;
    this.isTrusted = this.spellsBinary = false;
    this.shapes = this.ancestors = undefined;
    if (this.blobs.length > 0) this.blobs = [];
  }

  /** From here on, a map whose keys have been sent is written as a record. */
  useRecords(): void {
    this.shapes = this.messageShapes;
  }

  /** `key` is for `toJSON`. `parent` is the key that the value is under, which foretells its keys. */
  writeValue(
    value: unknown,
    depth: number,
    key: unknown = "",
    parent = depth === 0 ? ROOT : NO_KEY,
  ): void {
    const resolved = isFinal(value) ? value : this.resolve(value, key);
    if (resolved === LEFT_OUT) this.writeByte(Format.Nil);
    else this.write(resolved, depth, parent);
  }

  /** What is written for a value: the result of its `toJSON`, `LEFT_OUT`, or else itself. */
  resolve(given: unknown, key: unknown): unknown {
    let value = given;
    const { toJSON } = (value ?? {}) as { toJSON?: unknown };
    if (typeof toJSON === "function" && typeof value !== "symbol") {
      const rule = this.registry.ruleFor(value);
      if (rule !== undefined && (!rule.yieldsToJson || isPlatforms(toJSON))) return value;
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
    if (typeof value !== "object" || value === null) {
      const end = this.putScalar(this.reserve(SCALAR_ROOM), value);
      if (end === NOT_WRITTEN) this.writeByRule(value, depth, parent);
      else this.position = end;
    } else if (this.registry.claimsPlainValues === true && this.registry.mayClaimPlain(value)) {
      this.writeByRule(value, depth, parent);
    } else if (Array.isArray(value) && value.constructor === Array) {
      this.writeArray(value, value, depth, parent);
    } else if (value.constructor !== Object) {
      this.writeByRule(value, depth, parent);
    } else if (
      parent.holdsRegularObjects === true &&
      this.streamsObjects === true &&
      streaming.isSpoilt === false &&
      // With no shape so far, it cannot be a record.
      (this.shapes === undefined || this.shapes.count() === 0)
    ) {
      this.streamObject(value as Record<string, unknown>, depth, parent);
    } else {
      this.listObject(value, depth, parent);
    }
  }

  /** Writes a value by its extension or its built-in rule, or else as JSON would see it. */
  private writeByRule(value: unknown, depth: number, parent: WriteKey): void {
    const rule = this.registry.ruleFor(value);
    if (rule !== undefined) {
      try {
        this.callbackDepth = depth;
        rule.write(this, value as never, depth);
      } catch (thrown) {
        if (rule.type === undefined) throw thrown;
        throw whileWriting(toFault(thrown, "EXTENSION_FAILED", `extension ${rule.type}`), value);
      }
    } else if (typeof value === "bigint") {
      this.writeBigint(value);
    } else if (typeof value !== "object") {
      this.writeByte(Format.Nil);
    } else if (Array.isArray(value)) {
      this.writeArray(value, value, depth, parent);
    } else if (isBoxed(value)) {
      this.write((value as object).valueOf(), depth);
    } else if ((JSON as { isRawJSON?: (value: unknown) => boolean }).isRawJSON?.(value)) {
      this.write(JSON.parse(JSON.stringify(value)), depth);
    } else {
      this.listObject(value as object, depth, parent);
    }
  }

  writeArray(items: readonly unknown[], owner: object, depth: number, parent = NO_KEY): void {
    const { length } = items;
    const { maxArrayLength, maxDepth } = this.settings;
    this.enter(owner, depth);
    checkLength(length, maxArrayLength, "Array");
    this.writeArrayHeader(length);
    const { isJson } = this;
    const allowsPairs = depth + 1 < maxDepth && maxArrayLength > 1;
    let at = this.position;
    let index = 0;
    try {
      for (; index < length; index++) {
        const start = this.reserveAt(at, SCALAR_ROOM);
        const item = items[index];
        if (typeof item === "number" && this.hasUsualScalars === true)
          at = Number.isInteger(item)
            ? putInteger(this.view, start, item, isJson)
            : putFraction(this.view, start, item, isJson);
        else if (allowsPairs && Array.isArray(item)) at = this.putPair(start, item);
        else at = this.putScalar(start, item);
        if (at !== NOT_WRITTEN) continue;
        this.position = start;
        this.writeValue(item, depth + 1, index, parent);
        at = this.position;
      }
      this.position = at;
    } catch (thrown) {
      throw whileWriting(thrown, owner, index);
    }
  }

  /** Two numbers, such as a point or a price level, where `writeArray` would cost more than they do. */
  protected putPair(start: number, items: unknown[]): number {
    if (items.length !== 2 || items.constructor !== Array) return NOT_WRITTEN;
    // Not `isFinal`, where the engine has seen so many classes that it must look each one up.
    if ((items as { toJSON?: unknown }).toJSON !== undefined) return NOT_WRITTEN;
    const { isJson, hasUsualScalars } = this;
    if (hasUsualScalars === false && this.registry.mayClaimPlain(items)) return NOT_WRITTEN;
    this.view.setUint8(start, Format.Fixarray | 2);
    let at = start + 1;
    for (let index = 0; index < 2 && at !== NOT_WRITTEN; index++) {
      const item = items[index];
      if (typeof item !== "number") return NOT_WRITTEN;
      if (hasUsualScalars === false) at = this.putScalar(at, item);
      else
        at = Number.isInteger(item)
          ? putInteger(this.view, at, item, isJson)
          : putFraction(this.view, at, item, isJson);
    }
    return at;
  }

  /** Writes a small object as its properties come, which saves listing them. Its header comes last. */
  protected streamObject(object: Record<string, unknown>, depth: number, parent: WriteKey): void {
    this.enter(object, depth);
    const mark = this.mark();
    let at = this.reserve(1) + 1;
    let size = 0;
    let previous: WriteKey | undefined;
    let current: string | undefined;
    const { shapes, isJson } = this;
    const names: string[] | undefined = shapes === undefined ? undefined : [];
    try {
      for (const name in object) {
        if (!hasOwn.call(object, name)) continue;
        current = name;
        const value = object[name];
        let start = this.reserveAt(at, ENTRY_ROOM);
        const entryMark = start - this.start;
        let key = previous === undefined ? parent.firstChild : previous.next;
        if (key.name === name) {
          start = key.put(this.view, start);
        } else {
          this.position = start;
          if (previous === undefined) streaming.watch(name);
          key = this.writeUnexpectedKey(name, previous, parent);
          start = this.position;
        }
        previous = key;
        size++;
        names?.push(name);
        if (typeof value === "number" && this.hasUsualScalars === true)
          at = Number.isInteger(value)
            ? putInteger(this.view, start, value, isJson)
            : putFraction(this.view, start, value, isJson);
        else at = this.putScalar(start, value);
        if (at !== NOT_WRITTEN) continue;
        this.position = start;
        const resolved = isFinal(value) ? value : this.resolve(value, name);
        if (resolved === LEFT_OUT) {
          this.seek(entryMark);
          size--;
          names?.pop();
        } else {
          this.write(resolved, depth + 1, key);
        }
        at = this.position;
      }
    } catch (thrown) {
      throw whileWriting(thrown, object, current);
    }
    this.position = at;
    if (names !== undefined && size > 0) shapes?.add(canBeRecord(names) ? names : undefined);
    if (size <= Longest.Fixcontainer) {
      this.view.setUint8(this.start + mark, Format.Fixmap | size);
    } else {
      parent.holdsRegularObjects = false;
      const end = this.mark();
      this.startMap(size);
      this.moveHeader(end, mark, 1);
    }
  }

  protected listObject(object: object, depth: number, parent: WriteKey): void {
    const keys = Object.keys(object);
    parent.holdsRegularObjects = parent !== NO_KEY && isRegular(keys);
    this.writeEntries(keys, valuesOf(object, keys), object, depth, parent);
  }

  writeEntries(
    keys: unknown[],
    values: unknown[],
    owner: object,
    depth: number,
    parent = NO_KEY,
  ): void {
    this.enter(owner, depth);
    this.resolveEntries(keys, values, owner);
    this.writeResolved(keys, values, owner, depth, parent);
  }

  protected writeResolved(
    keys: unknown[],
    values: unknown[],
    owner: object,
    depth: number,
    parent: WriteKey,
  ): void {
    const { shapes } = this;
    const size = keys.length;
    const slot = shapes === undefined ? -1 : findSlot(shapes, keys);
    if (slot >= 0) {
      this.writeFormat(Format.Fixmap | 1, 1, slot);
      this.writeArrayHeader(size);
    } else if (this.dialect.marksMaps === true && tagOf(owner) === "Map") {
      this.writeFormat(Format.Map32, 4, size);
    } else {
      this.startMap(size);
    }

    let at = this.position;
    let previous: WriteKey | undefined;
    let key = parent;
    let index = 0;
    try {
      for (; index < size; index++) {
        let start = this.reserveAt(at, ENTRY_ROOM);
        if (slot < 0) {
          const name = keys[index];
          key = previous === undefined ? parent.firstChild : previous.next;
          if (key.name === name && this.allowsShortText === true) {
            start = key.put(this.view, start);
          } else {
            this.position = start;
            key =
              typeof name === "string"
                ? this.writeUnexpectedKey(name, previous, parent)
                : this.writeKeyOfOtherType(name, depth + 1, size);
            start = this.position;
          }
          previous = key;
        }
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
    if (shapes !== undefined && slot < 0 && size > 0)
      shapes.add(canBeRecord(keys) ? keys : undefined);
  }

  /** Turns the two lists into what is written: in order, resolved, and without what is left out. */
  resolveEntries(keys: unknown[], values: unknown[], owner: object): void {
    if (this.settings.sortKeys === true) sortEntries(keys, values);
    let size = 0;
    for (let index = 0; index < values.length; index++) {
      let value = values[index];
      if (isFinal(value) && size === index) {
        size++;
        continue;
      }
      const key = keys[index];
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

  /** A `Map`'s key that is no string. It leaves room for a scalar. */
  protected writeKeyOfOtherType(key: unknown, depth: number, mapSize: number): WriteKey {
    const mark = this.mark();
    if (this.settings.maps === "Map") {
      this.writeValue(key, depth);
    } else {
      if (Object(key) === key || typeof key === "symbol") failKey();
      // The key will arrive as a string.
      checkLength(String(key ?? null).length, this.settings.maxStrLength, "Str");
      if (typeof key === "number") this.writeNumber(key);
      else if (typeof key === "bigint") this.writeBigint(key);
      else this.position = putConstant(this.view, this.position, key);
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
    // Objects that callbacks make anew on each lap can hide a cycle from it, up to here.
    if (depth >= CHECK_ALL_FROM_DEPTH && this.ancestors.indexOf(owner) < depth) throw cycleFault();
  }

  override moveHeader(end: number, mark: number, reserved: number): number {
    const shift = super.moveHeader(end, mark, reserved);
    for (const splice of this.blobs) if (splice.mark > mark) splice.mark += shift;
    return shift;
  }
}

/** Whether a value is written as it is: it has no `toJSON`, and is not left out. */
export function isFinal(value: unknown): boolean {
  if (typeof value !== "object") return isScalar(value);
  return value === null || (value as { toJSON?: unknown }).toJSON === undefined;
}

let lastNative: unknown;

/** Whether a `toJSON` is the one that came with `Date`, in any realm. An app may have replaced that. */
function isPlatforms(toJSON: { name: string }): boolean {
  if (toJSON === lastNative) return true;
  const isNative = toJSON.name === "toJSON" && /\[native code]\s*}\s*$/.test(String(toJSON));
  if (isNative) lastNative = toJSON;
  return isNative;
}
