/**
 * Values to bytes. `write` chooses by a value's type, and the loops over arrays and maps call it for
 * each member that is not a scalar. As in `JSON.stringify`, a member is read once, resolved and
 * written before the next is read. An option costs the usual case one comparison.
 *
 * The loops keep the position in `at`, a register, and hand it over only around a call. They spell
 * out `putNumber`, since a float is boxed whenever the engine does not put a call in line. Flags are
 * compared with `===`, because V8 tests a bare one against every falsy value.
 */
import type { Dialect, ReadMember, ValueWriter } from "../handler.js";
import type { Settings } from "../options.js";
import { checkDepth, checkLength, cycleFault, failKey } from "../refusals.js";
import type { Registry } from "../registry.js";
import { toFault, whileWriting } from "../wire/fault.js";
import { Format } from "../wire/formats.js";
import { isBoxed } from "../wire/platform.js";
import { NOT_WRITTEN, putConstant, putFraction, putInteger, SCALAR_ROOM } from "../wire/put.js";
import { KEY_ROOM, NO_KEY, ROOT, type WriteKey } from "./key-cache.js";
import { sortNames } from "./key-order.js";
import { findSlot, type Keys, MapFramer, NO_SLOT } from "./map-framer.js";
import { isScalar } from "./scalar-writer.js";

/** Most data is shallower than this, and is not watched for cycles. */
const WATCH_FROM_DEPTH = 8;
const CHECK_ALL_FROM_DEPTH = 512;
/** A cached key and a scalar: one check makes room for both. */
const ENTRY_ROOM = KEY_ROOM + SCALAR_ROOM;
/** Stands for a value that JSON leaves out of an object, and writes as null in an array. */
export const LEFT_OUT = /* @__PURE__ */ Symbol();
/** In place of a record's number: the members are written with their keys. */
export const WITH_KEYS = -1;

export class Encoder extends MapFramer implements ValueWriter {
  parseCost = 0;
  isTrusted = false;
  spellsBinary = false;
  callbackDepth = 0;
  /** For a subclass that guesses shapes: the number of the innermost record, plus the index in it. */
  protected place = WITH_KEYS;
  /** The owners being written, by depth. */
  private ancestors: unknown[] | undefined = undefined;
  private readonly checksFromDepth: number;
  /** An array at a lesser depth may write its pairs of numbers without `write`. */
  private readonly pairsUntilDepth: number;

  constructor(
    settings: Settings,
    dialect: Dialect,
    registry: Registry,
    readonly readBack: ValueWriter["readBack"],
  ) {
    super(settings, dialect, registry);
    this.checksFromDepth = Math.min(WATCH_FROM_DEPTH, settings.maxDepth);
    const seesEveryArray = registry.claimsPlainValues || registry.tracker !== undefined;
    this.pairsUntilDepth =
      seesEveryArray || settings.maxArrayLength < 2 ? -Infinity : settings.maxDepth - 1;
  }

  /** Lets go of all that the message held. */
  override endMessage(): void {
    super.endMessage();
    this.parseCost = 0;
    this.isTrusted = this.spellsBinary = false;
    this.ancestors = undefined;
  }

  /** `key` is for `toJSON`. `parent` is the key that the value is under, which foretells its keys. */
  writeValue(
    value: unknown,
    depth: number,
    key: unknown = "",
    parent = depth === 0 ? ROOT : NO_KEY,
  ): void {
    this.write(this.resolve(value, key), depth, parent);
  }

  /** What is written for a value: the result of its `toJSON`, `LEFT_OUT`, or else itself. */
  resolve(value: unknown, key: unknown): unknown {
    if (value === null || isScalar(value)) return value;
    const toJSON = (value as { toJSON?: unknown } | undefined)?.toJSON;
    return toJSON === undefined && typeof value === "object"
      ? value
      : this.convert(value, toJSON, key);
  }

  /** `resolve`, once `toJSON` has been read. */
  protected convert(given: unknown, toJSON: unknown, key: unknown): unknown {
    let value = given;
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
      const end = this.putScalar(this.reserve(SCALAR_ROOM), value === LEFT_OUT ? null : value);
      if (end === NOT_WRITTEN) this.writeByRule(value, depth, parent);
      else this.position = end;
    } else if (this.registry.claimsPlainValues === true && this.registry.mayClaimPlain(value)) {
      this.writeByRule(value, depth, parent);
    } else if (Array.isArray(value) && value.constructor === Array) {
      this.writeArray(value, value, depth, parent);
    } else if (value.constructor === Object) {
      this.writeObject(value, depth, parent);
    } else {
      this.writeByRule(value, depth, parent);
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
      this.writeObject(value as object, depth, parent);
    }
  }

  writeArray(items: readonly unknown[], owner: object, depth: number, parent = NO_KEY): void {
    const { length } = items;
    this.enter(owner, depth);
    checkLength(length, this.settings.maxArrayLength, "Array");
    this.writeArrayHeader(length);
    const { isJson } = this;
    const allowsPairs = depth < this.pairsUntilDepth;
    let at = this.position;
    let index = 0;
    try {
      for (; index < length; index++) {
        const start = this.reserveAt(at, SCALAR_ROOM);
        let item = items[index];
        if (typeof item === "number" && this.hasUsualScalars === true) {
          at = Number.isInteger(item)
            ? putInteger(this.view, start, item, isJson)
            : putFraction(this.view, start, item, isJson);
          continue;
        }
        if (allowsPairs && Array.isArray(item)) {
          // Not in `resolve`, where the engine has seen so many classes that it must look each one up.
          const { toJSON } = item as { toJSON?: unknown };
          if (toJSON !== undefined) item = this.convert(item, toJSON, index);
          else if (item.length === 2 && item.constructor === Array) {
            at = this.putPair(start, item, depth + 1, parent);
            continue;
          }
        } else {
          at = this.putScalar(start, item);
          if (at !== NOT_WRITTEN) continue;
          item = this.resolve(item, index);
        }
        this.position = start;
        this.write(item, depth + 1, parent);
        at = this.position;
      }
      this.position = at;
    } catch (thrown) {
      throw whileWriting(thrown, owner, index);
    }
  }

  /** Most often two numbers, such as a point or a price level, where `writeArray` would cost more than they do. */
  private putPair(start: number, pair: unknown[], depth: number, parent: WriteKey): number {
    const { isJson } = this;
    this.view.setUint8(start, Format.Fixarray | 2);
    let at = start + 1;
    let index = 0;
    try {
      for (; index < 2; index++) {
        const item = pair[index];
        if (typeof item === "number" && this.hasUsualScalars === true) {
          at = Number.isInteger(item)
            ? putInteger(this.view, at, item, isJson)
            : putFraction(this.view, at, item, isJson);
        } else {
          this.position = at;
          this.enter(pair, depth);
          this.writeValue(item, depth + 1, index, parent);
          at = this.reserve(SCALAR_ROOM);
        }
      }
    } catch (thrown) {
      throw whileWriting(thrown, pair, index);
    }
    return at;
  }

  /** Not `for…in`: V8 makes such a loop several times slower for good once it has met one odd object. */
  private writeObject(object: object, depth: number, parent: WriteKey): void {
    const keys = Object.keys(object);
    if (this.settings.sortKeys === true) sortNames(keys);
    this.writeEntries(keys, object, depth, undefined, parent);
  }

  writeEntries(keys: Keys, owner: object, depth: number, read?: ReadMember, parent = NO_KEY): void {
    const { shapes } = this;
    const slot = shapes === undefined ? NO_SLOT : findSlot(shapes, keys);
    if (slot === NO_SLOT && (shapes === undefined || findSlot(this.trimmed, keys) === NO_SLOT)) {
      this.writeMap(keys, owner, depth, read, parent);
      return;
    }
    const mark = this.mark();
    const { added } = shapes as NonNullable<typeof shapes>;
    this.writeRecordStart(slot, keys.length);
    const first = this.mark();
    const kept = this.writeMembers(keys, owner, depth, read, parent, 0);
    const isRight = kept === keys && slot !== NO_SLOT;
    if (!isRight && !this.mendRecord(kept, mark, first, added))
      this.endMap(keys, kept, mark, shapes as NonNullable<typeof shapes>);
  }

  /** Gives the keys that were not left out. */
  protected writeMap(
    keys: Keys,
    owner: object,
    depth: number,
    read: ReadMember | undefined,
    parent: WriteKey,
  ): Keys {
    const mark = this.mark();
    this.writeMapStart(keys.length, owner);
    const first = this.mark();
    const kept = this.writeMembers(keys, owner, depth, read, parent, WITH_KEYS);
    checkLength(kept.length, this.settings.maxMapLength, "Map");
    if (kept !== keys) {
      const end = this.mark();
      this.writeMapStart(kept.length, owner);
      this.moveHeader(end, mark, first - mark);
    }
    if (this.shapes !== undefined) this.endMap(keys, kept, mark, this.shapes);
    return kept;
  }

  /** The hottest loop, and the only one over a map's members. Gives `keys` itself if none is left out. */
  protected writeMembers(
    keys: Keys,
    owner: object,
    depth: number,
    read: ReadMember | undefined,
    parent: WriteKey,
    record: number,
  ): Keys {
    this.enter(owner, depth);
    const { isJson, valueMarks, valueCount } = this;
    let count = valueCount;
    let kept: unknown[] | undefined;
    let previous: WriteKey | undefined;
    let at = this.position;
    let index = 0;
    try {
      for (; index < keys.length; index++) {
        const name = keys[index];
        let value = read === undefined ? owner[name as never] : read(index);
        // A `Map`'s key may have a `toJSON` too, which must be done with before the value's runs.
        if (
          !isScalar(value) &&
          (typeof name !== "object" || name === null || typeof value !== "object")
        ) {
          value = this.resolve(value, typeof name === "string" ? name : "");
          if (value === LEFT_OUT) {
            kept ??= keys.slice(0, index);
            continue;
          }
        }
        if (kept !== undefined) kept.push(name);
        let start = this.reserveAt(at, ENTRY_ROOM);
        if (record !== WITH_KEYS) {
          valueMarks[count++] = start - this.start;
        } else {
          const key = previous === undefined ? parent.firstChild : previous.next;
          if (key.name === name && this.allowsShortText === true) {
            start = key.put(this.view, start);
            previous = key;
          } else {
            this.position = start;
            previous =
              typeof name === "string"
                ? this.writeUnexpectedKey(name, previous, parent)
                : this.writeKeyOfOtherType(name, depth + 1);
            start = this.position;
          }
        }
        if (typeof value === "number" && this.hasUsualScalars === true)
          at = Number.isInteger(value)
            ? putInteger(this.view, start, value, isJson)
            : putFraction(this.view, start, value, isJson);
        else at = this.putScalar(start, value);
        if (at !== NOT_WRITTEN) continue;
        this.position = start;
        this.valueCount = count;
        this.place = record === WITH_KEYS ? record : record + index;
        if (typeof name === "object" && name !== null) this.writeValue(value, depth + 1);
        else this.write(value, depth + 1, previous ?? parent);
        at = this.position;
      }
    } catch (thrown) {
      throw whileWriting(thrown, owner, keys[index]);
    }
    this.position = at;
    this.valueCount = valueCount;
    return kept ?? keys;
  }

  /** A `Map`'s key that is no string. It leaves room for a scalar. */
  protected writeKeyOfOtherType(key: unknown, depth: number): WriteKey {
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
}

let lastNative: unknown;

/** Whether a `toJSON` is the one that came with `Date`, in any realm. An app may have replaced that. */
function isPlatforms(toJSON: { name: string }): boolean {
  if (toJSON === lastNative) return true;
  const isNative = toJSON.name === "toJSON" && /\[native code]\s*}\s*$/.test(String(toJSON));
  if (isNative) lastNative = toJSON;
  return isNative;
}
