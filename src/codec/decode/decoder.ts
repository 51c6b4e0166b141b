/**
 * Bytes to values. `read` chooses by the format byte, and `readArray`, `readObject` and `readMap`
 * call it for each member. An option costs the usual case one comparison, and does its work in a
 * method of its own. Flags are compared with `===`, because V8 tests a bare one against every falsy
 * value.
 */
import { Ext } from "../ext.js";
import type { Dialect, ValueReader } from "../handler.js";
import type { Settings } from "../options.js";
import {
  checkDepth,
  checkLength,
  failKey,
  failMergedKeys,
  failSlot,
  RELAY_LEVELS,
} from "../refusals.js";
import type { Registry } from "../registry.js";
import { Shapes, type ToldTable } from "../shapes.js";
import { failNeverUsed, failTruncated } from "../wire/byte-reader.js";
import { Fault, fail, toFault, whileReading } from "../wire/fault.js";
import { ExtType, Format, isScalar, isStr, Longest } from "../wire/formats.js";
import { dateFromMilliseconds, dateFromTimestamp, readTimestamp } from "../wire/timestamp.js";
import { checkKeysRead, countLongKey, watchKeys } from "./collisions.js";
import { areFloats, FLOAT64_SIZE, isOrdinaryFloat, readFloatPair, readFloats } from "./floats.js";
import { AMBIGUOUS_NAME, NO_KEY, PLAIN_NAME, ReadKey, readCacheableKey } from "./key-cache.js";
import {
  finishDictionary,
  isDictionary,
  LARGEST_RECORD,
  startDictionary,
  startObject,
} from "./objects.js";
import { isSparse, makeSparse, type PlainObject } from "./own-property.js";
import { canBeRecord, endRecord, readRecordStart } from "./records.js";
import { ScalarReader, SMALL_INTEGER } from "./scalar-reader.js";

export class Decoder extends ScalarReader implements ValueReader {
  parseCost = 0;
  isTrusted = false;
  spellsBinary = false;
  /** Whether an extension has read part of this message. */
  hasReadExtension = false;
  /** The depth of the deepest container or ext that was checked, as all that are near `maxDepth` are. */
  checkedDepth = -1;
  /** Under `values: "json"`, where the last `undefined` of notepack.io began. It was read as null. */
  undefinedAt = -1;
  callbackDepth = 0;
  longKeys = 0;
  /**
   * Every item takes at least a byte, so a message's containers cannot hold more than it has.
   * Counting them all together stops nested lengths that each look possible alone.
   */
  private itemsLeft = 0;
  shapes: Shapes<ReadKey[]> | undefined = undefined;
  private readonly messageShapes = new Shapes<ReadKey[]>();

  /** Short containers that are shallower than this pass every check, and so skip them. */
  protected uncheckedDepth: number;

  constructor(
    settings: Settings,
    readonly dialect: Dialect,
    protected readonly registry: Registry,
  ) {
    super(settings);
    const { maxDepth, maxArrayLength, maxMapLength } = settings;
    const isUsual =
      this.allowsCachedKeys &&
      !settings.rawStrings &&
      settings.maps === "object" &&
      Math.min(maxArrayLength, maxMapLength) >= Longest.Fixcontainer;
    this.uncheckedDepth = isUsual ? Math.min(maxDepth - RELAY_LEVELS - 1, SMALL_INTEGER) : 0;
  }

  startMessage(bytes: Uint8Array): void {
    this.load(bytes);
    this.startValue();
  }

  /** Renews the budgets, for the next of several values in one input. */
  startValue(): void {
    this.itemsLeft = this.end - this.position;
    this.parseCost = this.longKeys = 0;
  }

  /** Lets go of all that the message held. */
  endMessage(): void {
    this.unload();
    this.messageShapes.clear();
    this.shapes = undefined;
    this.isTrusted = this.spellsBinary = this.hasReadExtension = false;
    this.checkedDepth = this.undefinedAt = -1;
  }

  expectEnd(): void {
    if (this.position === this.end) return;
    const fault = new Fault("TRAILING_BYTES", "more bytes follow; decodeAll reads several values");
    throw whileReading(fault, this.position);
  }

  /** From here on, a map may be a record: of this message's shapes, or of the table's. */
  useRecords(table?: ToldTable<ReadKey[]>): void {
    this.shapes = this.messageShapes;
    this.shapes.table = table;
  }

  /** Reads any value. `parent` is the key that it is under, which foretells its keys. */
  readValue(depth: number, parent = NO_KEY): unknown {
    const { view, position } = this;
    if (position >= this.end) failTruncated();
    const format = view.getUint8(position);
    this.position = position + 1;
    if (format <= Format.PositiveFixintMax) return format;
    if (format < Format.Nil) {
      if (format >= Format.Fixstr) return this.readString(format & Longest.Fixstr);
      const length = format & Longest.Fixcontainer;
      if (format >= Format.Fixarray) return this.readArray(length, depth, parent);
      return this.readMapByOptions(format, length, depth, parent);
    }
    switch (format) {
      case Format.Nil:
        return null;
      case Format.False:
        return false;
      case Format.True:
        return true;
      case Format.Float64:
        return this.floatOrNull(view.getFloat64(this.advance(8)));
      case Format.Uint8:
        return this.readUint8();
      case Format.Uint16:
        return this.readUint16();
      case Format.Uint32:
        return this.readUint32();
      case Format.Str8:
        return this.readString(this.readUint8());
      case Format.Int8:
        return this.integerOrToldString(this.readInt8());
      case Format.Int16:
        return this.integerOrToldString(this.view.getInt16(this.advance(2)));
      case Format.Int32:
        return this.view.getInt32(this.advance(4));
      case Format.Float32:
        return this.floatOrNull(view.getFloat32(this.advance(4)));
      case Format.Uint64:
      case Format.Int64:
        return this.readInt64(format === Format.Int64, this.settings.int64);
      case Format.Str16:
      case Format.Str32:
        return this.readString(this.readLength(format));
      case Format.Bin8:
      case Format.Bin16:
      case Format.Bin32:
        return this.readBinOrSpell(this.readLength(format), depth);
      case Format.Array16:
      case Format.Array32:
        return this.readArray(this.readLength(format), depth, parent);
      case Format.Map16:
      case Format.Map32:
        return this.readMapByOptions(format, this.readLength(format), depth, parent);
      case Format.NeverUsed:
        return failNeverUsed();
      default:
        if (format >= Format.NegativeFixint) return format - 0x100;
        return this.readExt(format, this.readLength(format), depth);
    }
  }

  private readBinOrSpell(size: number, depth: number): unknown {
    if (this.spellsBinary === false) return this.readBin(size);
    checkLength(size, this.settings.maxBinLength, "Bin");
    // It goes back as a map around an array, and under their limits.
    this.checkHeader(size, depth + 1, "Array");
    checkLength(2, this.settings.maxMapLength, "Map");
    return { type: this.checkText("Buffer"), data: [...this.readBytes(size)] };
  }

  /** No writer needs a signed format for these numbers, so in an adaptive frame they are slots. */
  private integerOrToldString(value: number): unknown {
    const table = value < 0 ? undefined : this.shapes?.table;
    if (table === undefined) return value;
    return this.textOrRaw(table.strings[value] ?? failSlot("string", value));
  }

  /** Reads a string, number, boolean or nil by no option. Anything else stays, and gives undefined. */
  readPlainScalar(): unknown {
    const format = this.peekByte();
    if (isStr(format)) return this.readText(this.readHeader());
    if (format === Format.Uint64 || format === Format.Int64) {
      return this.readInt64(this.readUint8() === Format.Int64, "auto");
    }
    return isScalar(format) ? this.readValue(0) : undefined;
  }

  enter(length: number, depth: number, kind: "Array" | "Map"): void {
    if (length > Longest.Fixcontainer || depth >= this.uncheckedDepth)
      this.checkHeader(length, depth, kind);
  }

  /** Checks a container's header. `kind` names its limit. */
  checkHeader(length: number, depth: number, kind: "Array" | "Map"): void {
    const { maxArrayLength, maxMapLength } = this.settings;
    checkLength(length, kind === "Map" ? maxMapLength : maxArrayLength, kind);
    checkDepth(depth, this.settings);
    this.checkedDepth = Math.max(this.checkedDepth, depth);
    if (length > this.itemsLeft) failTruncated();
    this.itemsLeft -= length;
  }

  /** Sees each array and object before it is filled. It is for `references()` to override. */
  protected begin<Container>(container: Container): Container {
    return container;
  }

  private readArray(length: number, depth: number, parent: ReadKey): unknown[] {
    this.enter(length, depth, "Array");
    if (length === 0) return [];
    const { view, end } = this;
    if (areFloats(view, this.position, length, end))
      return readFloats(view, this.advance(FLOAT64_SIZE * length), length);
    const items = this.begin(new Array(length));
    const takesPairs = depth + 1 < this.uncheckedDepth;
    let at = this.position;
    let index = 0;
    try {
      for (; index < length; index++) {
        const format = at < end ? view.getUint8(at) : Format.NeverUsed;
        if (format <= Format.PositiveFixintMax) {
          items[index] = format;
          at++;
        } else if (
          format === (Format.Fixarray | 2) &&
          takesPairs &&
          at + 2 * FLOAT64_SIZE < end &&
          isOrdinaryFloat(view, at + 1) &&
          isOrdinaryFloat(view, at + 1 + FLOAT64_SIZE)
        ) {
          items[index] = readFloatPair(view, at + 1);
          at += 1 + 2 * FLOAT64_SIZE;
        } else {
          this.position = at;
          items[index] = this.readValue(depth + 1, parent);
          at = this.position;
        }
      }
      this.position = at;
    } catch (thrown) {
      throw whileReading(thrown, at, index);
    }
    return items;
  }

  private readMapByOptions(format: number, size: number, depth: number, parent: ReadKey): object {
    if (this.settings.maps === "object") return this.readObject(size, depth, parent);
    const map = this.readMap(size, depth, parent);
    return this.dialect.reviseMap?.(map, format) ?? map;
  }

  /** The hottest loop. Most keys are the one that came at this point last time. */
  private readObject(length: number, depth: number, parent: ReadKey): PlainObject {
    const { shapes, position } = this;
    const record = shapes !== undefined && length === 1 ? readRecordStart(this, shapes) : undefined;
    const size = record === undefined ? length : record.length;
    this.enter(size, depth, "Map");
    if (size === 0) return {};
    const shape =
      shapes !== undefined && record === undefined ? new Array<ReadKey>(size) : undefined;

    let key = record === undefined ? this.readKey(undefined, parent, size) : (record[0] as ReadKey);
    const asDictionary = isDictionary(size, key.isCached());
    const object = this.begin(asDictionary ? startDictionary() : startObject(size));
    let hasSparseKeys = false;
    let hasMalformedKey = false;
    const { view, end } = this;
    let at = this.position;
    for (let index = 0; ; ) {
      const format = at < end ? view.getUint8(at) : Format.NeverUsed;
      let value: unknown;
      let isLeftOut = false;
      if (format <= Format.PositiveFixintMax) {
        value = format;
        at++;
      } else if (
        format === Format.Float64 &&
        at + FLOAT64_SIZE <= end &&
        isOrdinaryFloat(view, at)
      ) {
        value = view.getFloat64(at + 1);
        at += FLOAT64_SIZE;
      } else if (format === Format.Uint16 && at + 3 <= end) {
        value = view.getUint16(at + 1);
        at += 3;
      } else if (format === Format.True || format === Format.False) {
        value = format === Format.True;
        at++;
      } else {
        try {
          this.position = at;
          value = this.readValue(depth + 1, key);
        } catch (thrown) {
          throw whileReading(thrown, at, key.name);
        }
        isLeftOut = at === this.undefinedAt;
        at = this.position;
      }
      if (isLeftOut === true) {
        // As JSON leaves out a property that is undefined.
      } else if (key.index === PLAIN_NAME) {
        // A dictionary has no prototype yet, so no name is special.
        if (asDictionary) object[key.name] = value;
        else key.store(object, value);
      } else if (key.index === AMBIGUOUS_NAME) {
        // Valid keys may repeat: a writer makes U+FFFD of every lone surrogate.
        if (key.malformed) hasMalformedKey = true;
        if (hasMalformedKey && key.name in object) failMergedKeys();
        object[key.name] = value;
      } else {
        if (hasSparseKeys === false && isSparse(key.index, size)) {
          makeSparse(object);
          hasSparseKeys = true;
        }
        object[key.index] = value;
      }
      if (shape !== undefined) shape[index] = key;
      if (++index === size) break;
      if (record !== undefined) key = record[index] as ReadKey;
      else if (this.allowsCachedKeys === true && key.next.matches(view, at, end)) {
        key = key.next;
        at += key.size;
      } else {
        this.position = at;
        key = this.readUnexpectedKey(key, parent, size);
        at = this.position;
      }
    }
    this.position = at;
    if (shape !== undefined) shapes?.add(canBeRecord(shape) ? shape : undefined);
    else if (record !== undefined) endRecord(this, shapes as Shapes<ReadKey[]>, record, position);
    return asDictionary ? finishDictionary(object) : object;
  }

  readMap(length: number, depth: number, parent = NO_KEY): Map<unknown, unknown> {
    const { shapes, position } = this;
    const record = shapes !== undefined && length === 1 ? readRecordStart(this, shapes) : undefined;
    const size = record === undefined ? length : record.length;
    this.checkHeader(size, depth, "Map");
    const map = new Map<unknown, unknown>();
    const watch = watchKeys(size, this);
    const shape: ReadKey[] = [];
    let previous: ReadKey | undefined;
    let hasMalformedKey = false;
    for (let index = 0; index < size; index++) {
      let key = record?.[index];
      let start = this.position;
      let name: unknown;
      try {
        if (key === undefined && isStr(this.peekByte())) key = this.readKey(previous, parent, size);
        name = key?.name ?? this.readValue(depth + 1);
      } catch (thrown) {
        throw whileReading(thrown, start);
      }
      if (key?.index === AMBIGUOUS_NAME) {
        if (key.malformed) hasMalformedKey = true;
        // A binary key that `oldSpec` wrote arrives as a str too.
        if (key.malformed && (this.settings.rawStrings || this.settings.oldSpec))
          name = this.asBinary(key.malformed.slice());
        if (hasMalformedKey && map.has(name)) failMergedKeys();
      }
      watch?.(name);
      start = this.position;
      try {
        map.set(name, this.readValue(depth + 1, key ?? NO_KEY));
      } catch (thrown) {
        throw whileReading(thrown, start, key?.name ?? name);
      }
      if (shapes !== undefined && key !== undefined) shape.push(key);
      previous = key;
    }
    if (watch !== undefined) checkKeysRead(map, size, this);
    if (record !== undefined) endRecord(this, shapes as Shapes<ReadKey[]>, record, position);
    else if (size > 0) shapes?.add(shape.length === size && canBeRecord(shape) ? shape : undefined);
    return map;
  }

  readKey(previous: ReadKey | undefined, parent: ReadKey, mapSize: number): ReadKey {
    const guess = previous === undefined ? parent.firstChild : previous.next;
    const isLikely = previous !== undefined || guess.mapSize === mapSize;
    if (isLikely && this.allowsCachedKeys === true && guess.skipIfNext(this)) return guess;
    return this.readUnexpectedKey(previous, parent, mapSize);
  }

  private readUnexpectedKey(
    previous: ReadKey | undefined,
    parent: ReadKey,
    mapSize: number,
  ): ReadKey {
    const start = this.position;
    // The keys of a dictionary come in no fixed order, so they all share one place.
    const place = mapSize > LARGEST_RECORD ? 0 : (previous?.hash ?? mapSize);
    try {
      const key =
        readCacheableKey(this, this.textWindow, place, mapSize) ??
        new ReadKey(this.readKeyText(), place, mapSize);
      this.checkText(key.name);
      if (key.index === AMBIGUOUS_NAME) {
        this.position = start;
        key.malformed = this.readIfMalformed(key.name);
      }
      if (key.isCached()) {
        if (previous === undefined) parent.firstChild = key;
        else previous.next = key;
      }
      return key;
    } catch (thrown) {
      throw whileReading(thrown, start);
    }
  }

  /** Reads a key of any scalar type, as the name of a property. */
  readKeyText(): string {
    const key = this.readPlainScalar();
    if (key === undefined) failKey();
    if (this.isTrusted === false) countLongKey(this, key);
    return String(key);
  }

  private readExt(format: number, size: number, depth: number): unknown {
    const type = this.readInt8();
    checkLength(size, this.settings.maxExtLength, "Ext");
    if (size > this.end - this.position) failTruncated();

    const handler = this.registry.handlerOf(type);
    if (handler !== undefined) {
      try {
        this.callbackDepth = depth;
        this.hasReadExtension = true;
        this.checkedDepth = Math.max(this.checkedDepth, depth);
        return handler.read(this, size, depth);
      } catch (thrown) {
        throw toFault(thrown, "EXTENSION_FAILED", `extension ${type}`);
      }
    }
    if (type === ExtType.Timestamp)
      return this.dateOrText(readTimestamp(this, size, dateFromTimestamp));
    if (type === ExtType.Notepack && this.dialect.readsNotepack) {
      if (format <= Format.Ext32) return this.readBinOrSpell(size, depth);
      if (format === Format.Fixext8)
        return this.dateOrText(dateFromMilliseconds(this.readRoundedInt64(true)));
      if (format === Format.Fixext1 && this.peekByte() === 0) {
        const start = this.advance(1) - 2;
        if (this.settings.values === "typed") return undefined;
        this.undefinedAt = start;
        return null;
      }
    }
    if (this.settings.unknownExtensions === "error") {
      fail(
        "UNKNOWN_EXTENSION",
        `it is ext ${type}, which is not registered; add it to the extensions`,
      );
    }
    return new Ext(type, this.readBytes(size).slice());
  }
}
