import type { Engine } from "./engine.js";
import { Ext } from "./ext.js";
import { fastReadDepth, readFast } from "./fast/read.js";
import { TextWindow } from "./fast/text.js";
import { checkDepth, checkLength, Fault, fail, failKey, toFault, whileReading } from "./fault.js";
import { ExtType, Format, isArray, isExt, isMap, isStr, Longest } from "./formats.js";
import { failNeverUsed, failTruncated, Input } from "./input.js";
import { checkCollisions, watchKeys, watchLongKey } from "./key-flood.js";
import type { Settings } from "./options.js";
import { setOwn } from "./own-property.js";
import { platformView } from "./platform.js";
import { canBorrow, type Shapes } from "./shapes.js";
import { dateFromMilliseconds, dateFromTimestamp, readTimestamp } from "./time.js";
import { utf8Bytes } from "./utf8.js";

/** The value layer of reading, under every option. `depth` is the number of levels around a value. */
export class Decoder extends Input {
  /** Set while a compact payload is read. */
  shapes: Shapes<unknown[]> | undefined;
  /** Where the running callback is, so that depth still counts if it calls the codec again. */
  callbackDepth = 0;
  /** Containers shallower than this take the fast paths; 0 under options that those lack. */
  declare readonly fastDepth: number;
  declare readonly textWindow: TextWindow;
  /**
   * Every item takes at least a byte, so a message's containers cannot hold more than it has.
   * Counting them all together stops nested claims that each look possible alone.
   */
  unclaimed!: number;
  /** How much costly work extensions have done for this message. */
  spent!: number;
  declare longKeys: number;
  /** Whether this message is the app's own, and so may be as slow to build as it likes. */
  isTrusted!: boolean;
  /** Whether the rest of the input's buffer may hold what other peers sent. */
  isInSharedMemory!: boolean;
  /** Whether an extension has read part of this message. */
  hasExtensions!: boolean;

  readonly settings: Settings;

  constructor(readonly parentEngine: Engine) {
    super();
    this.settings = parentEngine.settings;
    if (FAST_PATHS) {
      this.fastDepth = fastReadDepth(this.settings);
      this.textWindow = new TextWindow();
    }
    this.load();
  }

  override load(bytes?: Uint8Array): void {
    super.load(bytes);
    this.unclaimed = this.end;
    this.spent = 0;
    this.isTrusted = this.isInSharedMemory = this.hasExtensions = false;
    this.shapes = undefined;
    if (FAST_PATHS) {
      this.longKeys = 0;
      this.textWindow.clear();
    }
  }

  expectEnd(): void {
    if (this.position === this.end) return;
    const fault = new Fault("TRAILING_BYTES", "more bytes follow; use decodeAll");
    throw whileReading(fault, this.position);
  }

  anyValue(depth: number): unknown {
    return FAST_PATHS && this.fastDepth > 0 ? readFast(this, depth) : this.generalValue(depth);
  }

  generalValue(depth: number): unknown {
    const format = this.peekByte();
    const { settings } = this;
    const isBin = format >= Format.Bin8 && format <= Format.Bin32;
    if (!isBin && !isStr(format) && !isArray(format) && !isMap(format) && !isExt(format)) {
      const value = this.scalar(settings.int64);
      return typeof value === "string" ? this.limited(value) : value;
    }
    const length = this.lengthOf(this.readUint8());
    if (isBin) return this.readBin(length);
    if (isArray(format)) return this.list(length, depth);
    if (isExt(format)) return this.readExt(format, length, depth);
    if (isMap(format)) {
      const map = this.readMap(length, depth, settings.maps === "Map");
      if (!(map instanceof Map) || !this.parentEngine.dialect.isBetweenNodes) return map;
      return format === Format.Map32 && length <= Longest.Uint16 ? map : objectIfPossible(map);
    }
    checkLength(length, settings.maxStrLength, "Str");
    return settings.rawStrings ? this.binaryValue(length) : this.limited(this.utf8(length));
  }

  /** Reads a string, number, boolean or nil. Anything else is left unread, and gives undefined. */
  scalar(int64: Settings["int64"] = "auto"): unknown {
    const format = this.readUint8();
    if (format <= Format.PositiveFixintMax) return format;
    if (format >= Format.NegativeFixint) return format - 0x100;
    if (format === Format.Nil) return null;
    if (format === Format.NeverUsed) failNeverUsed();
    if (format === Format.False || format === Format.True) return format === Format.True;
    if (isStr(format)) return this.utf8(this.lengthOf(format));
    if (format < Format.Float32 || format > Format.Int64) return void this.position--;

    const { view } = this;
    const width = this.lengthOf(format);
    const signed = format >= Format.Int8;
    if (format === Format.Float32) return view.getFloat32(this.take(4));
    if (format === Format.Float64) return view.getFloat64(this.take(8));
    if (width < 8) {
      const unused = 32 - 8 * width;
      const bits = this.unsigned(width);
      return signed ? (bits << unused) >> unused : bits;
    }
    const at = this.position;
    const rounded = this.roundedInt64(signed);
    if (int64 === "number" || (int64 !== "bigint" && Number.isSafeInteger(rounded))) return rounded;
    const exact = signed ? view.getBigInt64(at) : view.getBigUint64(at);
    return int64 === "string" ? String(exact) : exact;
  }

  /** Holds text to the limit as it would be written again: a bad byte has grown to three. */
  limited(text: string): string {
    const limit = this.settings.maxStrLength;
    if (text.length * 3 > limit) checkLength(utf8Bytes(text).length, limit, "Str");
    return text;
  }

  /** Checks a container's header. `kind` names its limit. */
  enter(length: number, depth: number, kind: "Array" | "Map"): void {
    const { maxArrayLength, maxMapLength } = this.settings;
    checkLength(length, kind === "Map" ? maxMapLength : maxArrayLength, kind);
    checkDepth(depth, this.settings);
    if (length > this.unclaimed) failTruncated();
    this.unclaimed -= length;
  }

  /**
   * Reads an array's items. `isPlain` picks those that no option may touch, and `uncounted` is how
   * many `maxArrayLength` does not count.
   */
  list(
    length: number,
    depth: number,
    isPlain?: (index: number) => boolean,
    uncounted = 0,
  ): unknown[] {
    this.enter(Math.max(0, length - uncounted), depth, "Array");
    const items = new Array(length);
    for (let index = 0; index < length; index++) {
      items[index] = this.member(index, depth, isPlain?.(index));
    }
    return items;
  }

  /** Reads a map's entries, or a record. `plainKeys` have strings that no option may touch. */
  readMap(length: number, depth: number, asMap: boolean, plainKeys?: readonly unknown[]): object {
    const { shapes } = this;
    const borrowed = this.recordKeys(length);
    if (borrowed && !canBorrow(borrowed)) failRecord();
    const keys = borrowed ?? [];
    const size = borrowed?.length ?? length;
    this.enter(size, depth, "Map");
    const map = asMap ? new Map() : {};
    const watch = FAST_PATHS && asMap && !this.isTrusted ? watchKeys(size) : undefined;
    for (let index = 0; index < size; index++) {
      const key = borrowed ? keys[index] : this.mapKey(depth, asMap, !!plainKeys);
      if (shapes) keys[index] = key;
      if (FAST_PATHS) watch?.(key);
      const value = this.member(key, depth, plainKeys?.includes(key) && isStr(this.peekByte()));
      if (map instanceof Map) map.set(key, value);
      else setOwn(map, key as string, value, size);
    }
    if (watch && map instanceof Map && map.size < size) checkCollisions(map.keys(), map.size);
    if (!borrowed && size > 0) shapes?.addShape(keys);
    return map;
  }

  /** If the map of this length is a record, moves to its values and returns its slot's keys. */
  recordKeys(length: number): unknown[] | undefined {
    if (length !== 1 || !this.shapes || this.peekByte() > Format.PositiveFixintMax)
      return undefined;
    const keys = this.shapes.slots[this.readUint8()];
    const format = this.readUint8();
    return keys && isArray(format) && this.lengthOf(format) === keys.length ? keys : failRecord();
  }

  mapKey(depth: number, ofAnyType: boolean, isExempt: boolean): unknown {
    const start = this.position;
    try {
      if (ofAnyType && !isStr(this.peekByte())) return this.anyValue(depth + 1);
      const key = this.scalar();
      if (key === undefined) failKey();
      if (FAST_PATHS && !this.isTrusted) watchLongKey(this, key);
      return isExempt ? String(key) : this.limited(String(key));
    } catch (thrown) {
      throw whileReading(thrown, start);
    }
  }

  /** Reads an ext's payload as the one value that `read` reads. */
  nested<Data>(size: number, depth: number, read: (decoder: Decoder, depth: number) => Data): Data {
    checkDepth(depth, this.settings);
    const { end, shapes } = this;
    this.end = this.position + size;
    this.shapes = undefined;
    const data = read(this, depth + 1);
    if (this.position !== this.end) fail("INVALID_EXTENSION", "the payload must be one value");
    this.end = end;
    this.shapes = shapes;
    this.callbackDepth = depth;
    return data;
  }

  readExt(format: number, size: number, depth: number): unknown {
    const type = this.view.getInt8(this.take(1));
    checkLength(size, this.settings.maxExtLength, "Ext");
    if (size > this.end - this.position) failTruncated();

    const handler = this.parentEngine.registry.byType[type & 0xff];
    if (handler !== undefined) {
      try {
        this.callbackDepth = depth;
        this.hasExtensions = true;
        return handler.read(this, size, depth);
      } catch (thrown) {
        throw toFault(thrown, "EXTENSION_FAILED", `extension ${type}`);
      }
    }
    if (type === ExtType.Timestamp) return readTimestamp(this, size, dateFromTimestamp);
    if (type === ExtType.Notepack && this.parentEngine.dialect.readsNotepack) {
      if (format <= Format.Ext32) return this.readBin(size);
      if (format === Format.Fixext8) return dateFromMilliseconds(this.roundedInt64(true));
      if (format === Format.Fixext1 && this.peekByte() === 0) return void this.take(1);
    }
    if (this.settings.unknownExtensions === "error") {
      fail("UNKNOWN_EXTENSION", `add type ${type} to the extensions`);
    }
    return new Ext(type, this.rawBytes(size).slice());
  }

  private member(key: unknown, depth: number, isPlain: boolean | undefined): unknown {
    const start = this.position;
    try {
      return isPlain ? this.scalar() : this.anyValue(depth + 1);
    } catch (thrown) {
      throw whileReading(thrown, start, key);
    }
  }

  readBin(size: number): unknown {
    checkLength(size, this.settings.maxBinLength, "Bin");
    return this.binaryValue(size);
  }

  /** Before a view of the input is handed out, whose `buffer` must show no other message. */
  leaveSharedMemory(): void {
    if (!this.isInSharedMemory) return;
    this.isInSharedMemory = false;
    const { inputBytes } = this;
    if (inputBytes.length < inputBytes.buffer.byteLength)
      this.inputBytes = new Uint8Array(inputBytes);
  }

  private binaryValue(size: number): unknown {
    const { binary, copyBinary } = this.settings;
    if (!copyBinary && binary !== "ArrayBuffer") this.leaveSharedMemory();
    if (FAST_PATHS && !binary && !copyBinary) {
      return platformView(
        this.inputBytes.buffer,
        this.inputBytes.byteOffset + this.take(size),
        size,
      );
    }
    const view = this.rawBytes(size);
    const bytes = copyBinary || binary === "ArrayBuffer" ? view.slice() : view;
    if (FAST_PATHS && !binary) return platformView(bytes.buffer, 0, size);
    return binary === "ArrayBuffer" ? bytes.buffer : bytes;
  }
}

function objectIfPossible(map: Map<unknown, unknown>): object {
  const object = {};
  for (const [key, value] of map) {
    if (typeof key !== "string") return map;
    setOwn(object, key, value, map.size);
  }
  return object;
}

export function failRecord(): never {
  fail("INVALID_RECORD", "it fits no earlier map");
}

export function readOne(decoder: Decoder, depth: number): unknown {
  const value = decoder.anyValue(depth);
  decoder.expectEnd();
  return value;
}
