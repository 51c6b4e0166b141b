import { Ext } from "./ext.js";
import { Fault, fail, failLimit, toFault, tooDeep, whileReading } from "./fault.js";
import { ExtType, Format, isArray, isMap, isNumber, isStr, Longest } from "./formats.js";
import { failNeverUsed, failTruncated, Input } from "./input.js";
import { finishObject, LARGEST_RECORD, type PlainObject, startObject } from "./object-stores.js";
import type { Settings } from "./options.js";
import { platformView } from "./platform.js";
import { ReadKey, ROOT_KEY, readKey } from "./read-keys.js";
import type { Registry } from "./registry.js";
import { type Shapes, withinKeyBudget } from "./shapes.js";
import { dateFromMilliseconds, dateFromTimestamp, readTimestamp } from "./time.js";
import { utf8Bytes } from "./utf8.js";

/** A map's keys, with a gap for each that was no str. */
export type Shape = (ReadKey | undefined)[];

/** What `scalar` returns for a value that is none. */
export const NOT_SCALAR = {};

/** The value layer of reading. `depth` is always the number of levels around the value. */
export class Decoder extends Input {
  /** Set while a compact payload is read. */
  shapes: Shapes<Shape> | undefined = undefined;
  /**
   * Every item takes at least a byte, so a message's containers cannot hold more than it has.
   * Counting them all together stops nested claims that each look possible alone.
   */
  private unclaimed = 0;
  /** Whether strings need no look at the options. */
  private readonly plainStrings: boolean;
  private readonly cachesKeys: boolean;
  /** Where the running callback is, so that depth still counts if it calls the codec again. */
  callbackDepth = 0;

  constructor(
    readonly settings: Settings,
    private readonly registry: Registry,
    /** Whether an unregistered ext 0 is read as notepack.io writes it. */
    private readonly readsNotepack: boolean,
  ) {
    super();
    this.cachesKeys = settings.maxStrLength >= Longest.Uint32;
    this.plainStrings = this.cachesKeys && !settings.rawStrings;
  }

  override open(bytes: Uint8Array): void {
    super.open(bytes);
    this.unclaimed = this.end;
  }

  override close(): void {
    super.close();
    this.shapes = undefined;
  }

  expectEnd(): void {
    if (this.position === this.end) return;
    const fault = new Fault(
      "TRAILING_BYTES",
      "more bytes follow it; decodeAll reads several values",
    );
    throw whileReading(fault, this.position);
  }

  /** `above` is the nearest key, which foretells the keys below it. */
  value(depth: number, above: ReadKey = ROOT_KEY): unknown {
    const format = this.uint8();
    if (format <= Format.PositiveFixintMax) return format;
    if (format < Format.Nil) {
      if (format >= Format.Fixstr) return this.string(format & Longest.Fixstr);
      const size = format & Longest.Fixcontainer;
      return format < Format.Fixarray
        ? this.map(size, depth, above)
        : this.array(size, depth, above);
    }
    switch (format) {
      case Format.Nil:
        return null;
      case Format.False:
        return false;
      case Format.True:
        return true;
      case Format.Float64:
        return this.view.getFloat64(this.take(8));
      case Format.Uint8:
        return this.uint8();
      case Format.Uint16:
        return this.uint16();
      case Format.Uint32:
        return this.uint32();
      case Format.Str8:
        return this.string(this.uint8());
      default:
        return this.rarerValue(format, depth, above);
    }
  }

  /** Apart from `value`, which stays small enough to be inlined. */
  private rarerValue(format: number, depth: number, above: ReadKey): unknown {
    switch (format) {
      case Format.Float32:
        return this.view.getFloat32(this.take(4));
      case Format.Int8:
        return this.view.getInt8(this.take(1));
      case Format.Int16:
        return this.view.getInt16(this.take(2));
      case Format.Int32:
        return this.view.getInt32(this.take(4));
      case Format.Uint64:
      case Format.Int64:
        return this.int64(format === Format.Int64, this.settings.int64);
      case Format.Str16:
      case Format.Str32:
        return this.string(this.length(format));
      case Format.Bin8:
      case Format.Bin16:
      case Format.Bin32:
        return this.bin(this.length(format));
      case Format.Array16:
      case Format.Array32:
        return this.array(this.length(format), depth, above);
      case Format.Map16:
      case Format.Map32:
        return this.map(this.length(format), depth, above);
      case Format.NeverUsed:
        return failNeverUsed();
      default:
        return format >= Format.NegativeFixint ? format - 0x100 : this.ext(format, depth);
    }
  }

  /** Reads a string, number, boolean or nil the same way under every option. */
  scalar(): unknown {
    const format = this.peek();
    if (isStr(format)) return this.text(this.length(this.uint8()));
    if (format === Format.Uint64 || format === Format.Int64) {
      return this.int64(this.uint8() === Format.Int64, "auto");
    }
    const isScalar = isNumber(format) || (format >= Format.Nil && format <= Format.True);
    return isScalar ? this.value(0) : NOT_SCALAR;
  }

  private int64(signed: boolean, mode: Settings["int64"]): unknown {
    const rounded = this.roundedInt64(signed);
    if (mode === "number" || (mode !== "bigint" && Number.isSafeInteger(rounded))) return rounded;
    const at = this.position - 8;
    const exact = signed ? this.view.getBigInt64(at) : this.view.getBigUint64(at);
    return mode === "string" ? this.limited(String(exact)) : exact;
  }

  private string(size: number): unknown {
    if (this.plainStrings) return this.text(size);
    const { rawStrings, maxStrLength } = this.settings;
    if (size > maxStrLength) failLimit("maxStrLength", size, maxStrLength);
    return rawStrings ? this.binary(size) : this.limited(this.text(size));
  }

  /** Holds text to the limit as it would be written again: a bad byte has grown to three. */
  private limited(text: string): string {
    const limit = this.settings.maxStrLength;
    const size = text.length * 3 > limit ? utf8Bytes(text).length : 0;
    if (size > limit) failLimit("maxStrLength", size, limit);
    return text;
  }

  private bin(size: number): unknown {
    const limit = this.settings.maxBinLength;
    if (size > limit) failLimit("maxBinLength", size, limit);
    return this.binary(size);
  }

  private binary(size: number): unknown {
    const { binary, copyBinary } = this.settings;
    if (!binary && !copyBinary) {
      return platformView(this.bytes.buffer, this.bytes.byteOffset + this.take(size), size);
    }
    const view = this.raw(size);
    const bytes = copyBinary || binary === "ArrayBuffer" ? view.slice() : view;
    if (binary === "Uint8Array") return bytes;
    return binary ? bytes.buffer : platformView(bytes.buffer, 0, size);
  }

  startArray(length: number, depth: number): void {
    const { maxArrayLength, maxDepth } = this.settings;
    if (length > maxArrayLength) failLimit("maxArrayLength", length, maxArrayLength);
    if (depth >= maxDepth) throw tooDeep(maxDepth);
    this.claim(length);
  }

  startMap(size: number, depth: number): void {
    const { maxMapLength, maxDepth } = this.settings;
    if (size > maxMapLength) failLimit("maxMapLength", size, maxMapLength);
    if (depth >= maxDepth) throw tooDeep(maxDepth);
    this.claim(size);
  }

  private claim(items: number): void {
    if (items > this.unclaimed) failTruncated();
    this.unclaimed -= items;
  }

  private array(length: number, depth: number, above: ReadKey): unknown[] {
    this.startArray(length, depth);
    if (length === 0) return [];
    const floats = this.floats(length);
    if (floats) return floats;
    const array = new Array(length);
    let index = 0;
    let start = 0;
    try {
      for (; index < length; index++) {
        start = this.position;
        array[index] = this.value(depth + 1, above);
      }
    } catch (thrown) {
      throw whileReading(thrown, start, index);
    }
    return array;
  }

  /** An array of nothing but float64 has code of its own, where the engine keeps it unboxed. */
  private floats(length: number): number[] | undefined {
    const { view, position } = this;
    const end = position + 9 * length;
    if (end > this.end) return undefined;
    for (let at = position; at < end; at += 9) {
      if (view.getUint8(at) !== Format.Float64) return undefined;
    }
    this.position = end;
    // Pairs are points and price levels. A literal is allocated in line.
    if (length === 2) return [view.getFloat64(position + 1), view.getFloat64(position + 10)];
    const array = new Array<number>(length);
    for (let index = 0; index < length; index++) {
      array[index] = view.getFloat64(position + 1 + 9 * index);
    }
    return array;
  }

  private map(size: number, depth: number, above: ReadKey): unknown {
    const shapes = this.shapes;
    if (shapes && size === 1 && this.peek() <= Format.PositiveFixintMax) {
      return this.record(shapes.slots[this.uint8()] ?? [], depth);
    }
    this.startMap(size, depth);
    const shape = shapes && size > 0 ? (new Array(size) as Shape) : undefined;
    const map =
      this.settings.maps === "Map"
        ? this.anyKeys(size, depth, shape)
        : this.object(size, depth, above, shape);
    if (shape) shapes?.define(shape);
    return map;
  }

  /** The hottest loop. Most keys are the one that came at this point last time. */
  private object(size: number, depth: number, above: ReadKey, shape?: Shape): PlainObject {
    const object = startObject(size);
    let previous: ReadKey | undefined;
    let expected = above.first?.mapSize === size ? above.first : undefined;
    let name: string | undefined;
    let start = 0;
    try {
      for (let index = 0; index < size; index++) {
        start = this.position;
        name = undefined;
        let key: ReadKey;
        if (
          expected !== undefined &&
          this.cachesKeys &&
          expected.matches(this.view, start, this.end)
        ) {
          key = expected;
          this.position = start + key.size;
        } else {
          key = this.key(size <= LARGEST_RECORD ? (previous?.hash ?? size) : 0, size);
          if (key.size > 0) {
            if (previous) previous.next = key;
            else above.first = key;
          }
        }
        if (shape && isStr(this.view.getUint8(start))) shape[index] = key;
        start = this.position;
        name = key.name;
        key.set(object, this.value(depth + 1, key));
        previous = key;
        expected = key.next;
      }
    } catch (thrown) {
      throw whileReading(thrown, start, name);
    }
    return finishObject(object, size);
  }

  /** Reads a key of an object. */
  key(place: number, mapSize: number): ReadKey {
    const start = this.position;
    let key: ReadKey;
    if (isStr(this.peek())) {
      key = readKey(this, start, this.length(this.uint8()), place, mapSize);
    } else {
      const scalar = this.scalar();
      if (scalar === NOT_SCALAR) {
        fail("INVALID_KEY", 'an object cannot have this key; set maps: "Map" to accept any');
      }
      key = new ReadKey(String(scalar), place, mapSize);
    }
    if (!this.cachesKeys) this.limited(key.name);
    return key;
  }

  /** Reads an array, or a map as a `Map` whatever the options; undefined for any other value. */
  container(depth: number): unknown[] | Map<unknown, unknown> | undefined {
    const format = this.uint8();
    if (isArray(format)) return this.array(this.length(format), depth, ROOT_KEY);
    if (!isMap(format)) return undefined;
    const size = this.length(format);
    this.startMap(size, depth);
    return this.anyKeys(size, depth);
  }

  private anyKeys(size: number, depth: number, shape?: Shape): Map<unknown, unknown> {
    const map = new Map<unknown, unknown>();
    for (let index = 0; index < size; index++) {
      let start = this.position;
      let key: unknown;
      try {
        const named = isStr(this.peek()) ? this.key(0, size) : undefined;
        if (shape) shape[index] = named;
        key = named ? named.name : this.value(depth + 1);
        start = this.position;
        map.set(key, this.value(depth + 1, named));
      } catch (thrown) {
        throw whileReading(thrown, start, key);
      }
    }
    return map;
  }

  /** Reads the values of a record, after its slot. */
  private record(shape: Shape, depth: number): unknown {
    const size = shape.length;
    const format = this.uint8();
    let keyText = 0;
    for (let index = 0; index < size; index++) keyText += shape[index]?.name.length ?? Infinity;
    if (
      !size ||
      !isArray(format) ||
      this.length(format) !== size ||
      !withinKeyBudget(size, keyText)
    ) {
      fail("INVALID_RECORD", "this record fits no earlier map of the message");
    }
    this.startMap(size, depth);
    const map = this.settings.maps === "Map" ? new Map<string, unknown>() : undefined;
    const object = startObject(size);
    let index = 0;
    let start = 0;
    try {
      for (; index < size; index++) {
        const key = shape[index] as ReadKey;
        start = this.position;
        const value = this.value(depth + 1, key);
        if (map) map.set(key.name, value);
        else key.set(object, value);
      }
    } catch (thrown) {
      throw whileReading(thrown, start, shape[index]?.name);
    }
    return map ?? finishObject(object, size);
  }

  private ext(format: number, depth: number): unknown {
    const size = this.length(format);
    const type = this.view.getInt8(this.take(1));
    const { maxExtLength, unknownExtensions } = this.settings;
    if (size > maxExtLength) failLimit("maxExtLength", size, maxExtLength);
    if (size > this.end - this.position) failTruncated();

    const handler = this.registry.byType[type & 0xff];
    if (handler) {
      try {
        this.callbackDepth = depth;
        return handler.read(this, size, depth);
      } catch (thrown) {
        throw toFault(thrown, "EXTENSION_FAILED", `extension ${type}`);
      }
    }
    if (type === ExtType.Timestamp) return readTimestamp(this, size, dateFromTimestamp);
    if (type === ExtType.Notepack && this.readsNotepack) {
      if (format <= Format.Ext32) return this.bin(size);
      if (format === Format.Fixext8) return dateFromMilliseconds(this.roundedInt64(true));
      if (format === Format.Fixext1 && this.peek() === 0) return void this.take(1);
    }
    if (unknownExtensions === "error") {
      fail("UNKNOWN_EXTENSION", `ext type ${type} is not registered; add it to the extensions`);
    }
    return new Ext(type, this.raw(size).slice());
  }

  /** Reads an ext's payload as the one value that `read` reads. */
  nested<Data>(size: number, depth: number, read: (decoder: Decoder, depth: number) => Data): Data {
    if (depth >= this.settings.maxDepth) throw tooDeep(this.settings.maxDepth);
    const { end, shapes } = this;
    this.end = this.position + size;
    this.shapes = undefined;
    const data = read(this, depth + 1);
    if (this.position !== this.end) fail("INVALID_EXTENSION", "the payload is more than one value");
    this.end = end;
    this.shapes = shapes;
    this.callbackDepth = depth;
    return data;
  }
}
