import {
  checkDepth,
  type Decoder,
  dateFromMilliseconds,
  ExtType,
  Format,
  fail,
  failTruncated,
  isMap,
  type Kind,
  kindOf,
  MOST_SHAPE_KEYS,
  namesTableSlot,
  readTimestamp,
  Shapes,
  whileReading,
} from "../codec/internal.js";
import { Code } from "../extensions/built-in.js";
import { readDistance } from "../extensions/references/format.js";
import { makeTimestamp } from "../extensions/timestamp.js";
import { Uuid } from "../extensions/uuid.js";
import { Type } from "../parser/packet.js";
import type { SlotNames } from "./slots.js";

/** One value. */
export interface Node {
  offset: number;
  /** The specification's name, such as "fixmap" or "uint16". */
  format: string;
  /** Items of an array, entries of a map, or bytes of a str, bin or ext. */
  length?: number;
  extType?: number;
  /** A scalar's value. A bin or ext has its bytes in hex, and a number that JSON lacks is a string. */
  value?: string | number | boolean | null;
  /** What an ext or a record stands for. */
  meaning?: string;
  /** In a map, the node of this value's key. In a record, a key that an earlier map gave. */
  key?: Node | string;
  /** The items, the values of a map, or an ext's payload if that is MessagePack. */
  children?: Node[];
}

// biome-ignore format: from `Format.Nil` on, a row for each family
const FORMAT_NAMES = [
  "nil", "never used", "false", "true",
  "bin8", "bin16", "bin32", "ext8", "ext16", "ext32",
  "float32", "float64", "uint8", "uint16", "uint32", "uint64", "int8", "int16", "int32", "int64",
  "fixext1", "fixext2", "fixext4", "fixext8", "fixext16",
  "str8", "str16", "str32", "array16", "array32", "map16", "map32",
];
const BUILT_IN_TYPES = [
  "bigint",
  "Map",
  "Set",
  "RegExp",
  "URL",
  "Error",
  "typed array",
  "undefined",
  "reference",
  "Temporal",
];

/** Describes values as far as they can be read: a node is in the tree before its content is. */
export class TreeBuilder {
  /** Whether an ext of notepack.io has been seen. */
  hasNotepack = false;
  /** How many slots an adaptive frame defines. */
  defined = 0;
  private shapes: Shapes<(Node | string)[]> | undefined;
  /** Whether the next value is an adaptive frame, and not a value in one. */
  private isAtFrame: boolean;

  constructor(
    private readonly decoder: Decoder,
    isCompact: boolean,
    /** Given for an adaptive frame. */
    private readonly slots?: SlotNames,
  ) {
    this.isAtFrame = slots !== undefined;
    this.shapes = isCompact ? new Shapes() : undefined;
  }

  add(siblings: Node[], depth: number, key?: Node | string, step?: unknown): void {
    const { decoder } = this;
    const offset = decoder.position;
    try {
      const format = decoder.peekByte();
      const kind = kindOf(format);
      const node: Node = {
        offset,
        format: formatName(format, kind),
        ...(key !== undefined && { key }),
      };
      siblings.push(node);
      if (kind === "array" || kind === "map") this.fillContainer(node, depth);
      else if (kind === "bin" || kind === "ext") this.fillBytes(node, kind, depth);
      else this.fillScalar(node, kind);
    } catch (thrown) {
      throw whileReading(thrown, offset, step);
    }
  }

  private fillScalar(node: Node, kind: Kind): void {
    const { decoder } = this;
    if (kind === "str") {
      node.length = decoder.readHeader();
      node.value = decoder.readUtf8(node.length);
      return;
    }
    const value = decoder.readPlainScalar() as number | bigint;
    const jsonLacks = typeof value === "bigint" || (kind === "float" && !Number.isFinite(value));
    node.value = Object.is(value, -0) ? "-0" : jsonLacks ? String(value) : (value as number);
    if (this.shapes && value >= 0 && /^int(8|16)$/.test(node.format) && this.slots)
      node.meaning = this.slots.string(value as number);
  }

  private fillContainer(node: Node, depth: number): void {
    const { decoder, shapes } = this;
    const format = decoder.readUint8();
    const children: Node[] = [];
    const length = decoder.readLength(format);
    Object.assign(node, { length, children });
    checkDepth(depth, decoder.settings);
    if (this.isAtFrame && !isMap(format)) {
      this.fillFrame(children, length, depth);
    } else if (!isMap(format)) {
      for (let index = 0; index < length; index++) this.add(children, depth + 1, undefined, index);
    } else if (shapes && length === 1 && decoder.peekByte() <= Format.PositiveFixintMax) {
      this.fillRecord(node, children, shapes, depth);
    } else if (shapes && this.slots && length === 1 && namesTableSlot(decoder.peekByte())) {
      this.fillTableRecord(node, children, shapes, depth);
    } else {
      const keys: Node[] = [];
      for (let index = 0; index < length; index++) {
        this.add(keys, depth + 1);
        const key = keys[index] as Node;
        this.add(children, depth + 1, key, key.value);
      }
      if (length > 0) shapes?.add(keys);
    }
  }

  /** `[head, ...]`, or `[7, slot, definition, ...]` with such a frame as its last item or none. */
  private fillFrame(children: Node[], length: number, depth: number): void {
    const next = (): Node => {
      this.add(children, depth + 1, undefined, children.length);
      return children.at(-1) as Node;
    };
    this.isAtFrame = false;
    this.shapes = undefined;
    const first = next();
    if (first.value === Type.Definitions) {
      first.meaning = "definitions";
      for (; children.length + 1 < length; this.defined++) {
        const [slot, definition] = [next(), next()];
        const number = slot.value as number;
        const kind = number < 0 ? "shape" : definition.children ? "head" : "string";
        slot.meaning = `${kind} slot ${number < 0 ? ~number : number}`;
      }
      this.isAtFrame = true;
    } else {
      if (typeof first.value === "number") first.meaning = this.slots?.head(first.value);
      this.shapes = new Shapes();
    }
    while (children.length < length) next();
  }

  private fillTableRecord(
    node: Node,
    children: Node[],
    shapes: Shapes<(Node | string)[]>,
    depth: number,
  ): void {
    const { decoder } = this;
    const number = decoder.readPlainScalar() as number;
    const size = kindOf(decoder.peekByte()) === "array" ? decoder.readHeader() : -1;
    if (size < 1 || size > MOST_SHAPE_KEYS) failRecord();
    const { keys, meaning } = (this.slots as SlotNames).shape(number < 0 ? ~number : number, size);
    node.meaning = meaning;
    if (keys.length !== size) failRecord();
    this.addValues(children, keys, depth);
    shapes.add(keys);
  }

  private addValues(children: Node[], keys: (Node | string)[], depth: number): void {
    for (const key of keys) {
      const name = String(typeof key === "string" ? key : key.value).slice(0, 64);
      this.add(children, depth + 1, name, name);
    }
  }

  private fillRecord(
    node: Node,
    children: Node[],
    shapes: Shapes<(Node | string)[]>,
    depth: number,
  ): void {
    const { decoder } = this;
    const slot = decoder.readUint8();
    const keys = shapes.slots[slot];
    node.meaning = `record with the keys of slot ${slot}`;
    if (kindOf(decoder.peekByte()) !== "array" || decoder.readHeader() !== keys?.length)
      failRecord();
    this.addValues(children, keys, depth);
  }

  private fillBytes(node: Node, kind: Kind, depth: number): void {
    const { decoder } = this;
    const format = decoder.readUint8();
    const length = decoder.readLength(format);
    node.length = length;
    if (kind === "ext") node.extType = decoder.readInt8();
    const start = decoder.position;
    if (length > decoder.end - start) failTruncated();
    if (kind === "ext") {
      node.meaning = this.meaningOf(node.extType as number, format, length);
      decoder.position = start;
      const holdsValue =
        node.meaning === undefined || /^(Map|Set|Error|Temporal)$/.test(node.meaning);
      if (holdsValue && this.tryPayload(node, start + length, depth)) return;
    }
    decoder.position = start;
    node.value = Array.from(decoder.readBytes(length), (byte) =>
      byte.toString(16).padStart(2, "0"),
    ).join("");
  }

  private meaningOf(type: number, format: number, length: number): string | undefined {
    const { decoder } = this;
    if (type === ExtType.Timestamp) {
      const time = readTimestamp(decoder, length, makeTimestamp);
      return `timestamp ${time.toJSON() ?? `${time.seconds} s`}`;
    }
    if (
      length === 16 &&
      (type === Code.Uuid || (type === ExtType.Notepack && format === Format.Fixext16))
    ) {
      return `UUID ${new Uuid(decoder.readBytes(length))}`;
    }
    if (type === Code.Reference && format >= Format.Fixext1 && format <= Format.Fixext4) {
      const start = decoder.position - 2;
      return `the value at offset ${start - readDistance(decoder, length)}`;
    }
    if (type !== ExtType.Notepack) return BUILT_IN_TYPES[type - Code.Bigint];
    let meaning: string | undefined;
    if (format <= Format.Ext32) meaning = "binary";
    else if (format === Format.Fixext1 && decoder.peekByte() === 0) meaning = "undefined";
    else if (format === Format.Fixext8)
      meaning = `Date ${dateFromMilliseconds(decoder.readRoundedInt64(true)).toJSON()}`;
    this.hasNotepack ||= meaning !== undefined;
    return meaning && `notepack ${meaning}`;
  }

  /** An extension in the value or fields form has one value as its payload. */
  private tryPayload(node: Node, payloadEnd: number, depth: number): boolean {
    const { decoder, shapes } = this;
    const { end, position } = decoder;
    decoder.end = payloadEnd;
    this.shapes = undefined;
    try {
      // Skipping first is cheap, and spares building a tree, and its hex, only to drop it.
      decoder.skipValue();
      if (decoder.position !== payloadEnd || depth >= decoder.settings.maxDepth) return false;
      decoder.position = position;
      const children: Node[] = [];
      this.add(children, depth + 1);
      node.children = children;
      return true;
    } catch {
      return false;
    } finally {
      decoder.end = end;
      this.shapes = shapes;
    }
  }
}

function failRecord(): never {
  fail("INVALID_RECORD", "it does not fit the keys of its slot");
}

function formatName(format: number, kind: Kind): string {
  return FORMAT_NAMES[format - Format.Nil] ?? `fix${kind}`;
}
