import {
  checkCollisions,
  checkKeysRead,
  checkKeysToWrite,
  type Extension,
  type Fault,
  fail,
  isArray,
  isMap,
  isStr,
  readPayload,
  type ValueReader,
  type ValueWriter,
  whileWriting,
  writePayload,
  writePlainMap,
} from "../codec/internal.js";
import { type BuiltInOptions, builtIn, Code, failPayload } from "./built-in.js";

/** While the outermost `Map` is written, the form that it is being tried in. */
const formsInUse = /* @__PURE__ */ new WeakMap<ValueWriter, "ext" | "plain">();

/** Sends a `Map`, with keys of any type, so that it comes back a `Map`. */
export function map(options?: BuiltInOptions): Extension {
  return builtIn(Code.Map, options, ({ type }) => ({
    type,
    classes: [Map],
    yieldsToJson: true,
    write(writer: ValueWriter, value: Map<unknown, unknown>, depth: number): void {
      const form = writer.settings.maps === "Map" ? formsInUse.get(writer) : "ext";
      if (form === "ext") writePayload(writer, type, value, depth, writeMap, value);
      else if (form === "plain") writePlainMap(writer, value, depth);
      else writeEitherForm(writer, type, value, depth);
    },
    read(reader: ValueReader, size: number, depth: number): unknown {
      const data = readPayload(reader, size, depth, () => readContainer(reader, depth));
      return data instanceof Map ? data : failPayload("a Map", "a map");
    },
  }));
}

/** Sends a `Set` so that it comes back a `Set`. */
export function set(options?: BuiltInOptions): Extension {
  return builtIn(Code.Set, options, ({ type }) => ({
    type,
    classes: [Set],
    yieldsToJson: true,
    write(writer: ValueWriter, value: Set<unknown>, depth: number): void {
      checkKeysToWrite(value, writer);
      writePayload(writer, type, value, depth, writeItems, [...value]);
    },
    read(reader: ValueReader, size: number, depth: number): unknown {
      const start = reader.position;
      const items = readPayload(reader, size, depth, readContainer);
      if (!Array.isArray(items)) failPayload("a Set", "an array");
      checkCollisions(items, reader);
      const members = new Set(items);
      // Under `oldSpec`, binary members are written as such text, so a relay could pass them on.
      if (members.size < items.length && !reader.settings.oldSpec)
        refuseMergedText(reader, start, items);
      checkKeysRead(members, items.length, reader);
      return members;
    },
  }));
}

/** Reads the array at `start` again, to tell true repeats from text that only reads alike. */
function refuseMergedText(reader: ValueReader, start: number, items: unknown[]): void {
  const seen = new Set<string>();
  let hasMalformedText = false;
  reader.position = start;
  reader.readHeader();
  for (const item of items) {
    if (typeof item !== "string" || !item.includes("\ufffd") || !isStr(reader.peekByte())) {
      reader.skipValue();
      continue;
    }
    if (reader.readIfMalformed(item)) hasMalformedText = true;
    if (hasMalformedText && seen.has(item))
      fail("INVALID_KEY", "members that are not UTF-8 would merge; set rawStrings");
    seen.add(item);
  }
}

/**
 * Under `maps: "Map"` a plain map arrives as a `Map`, and must be able to go back though it is too
 * long for an ext. The maps inside it take the same form, so nothing is written more than twice.
 */
function writeEitherForm(
  writer: ValueWriter,
  type: number,
  value: Map<unknown, unknown>,
  depth: number,
): void {
  const { shapes, parseCost } = writer;
  const [mark, blobCount] = [writer.mark(), writer.blobs.length];
  try {
    formsInUse.set(writer, "ext");
    writePayload(writer, type, value, depth, writeMap, value);
  } catch (thrown) {
    if ((thrown as Fault | undefined)?.code !== "MAX_LENGTH") throw thrown;
    writer.seek(mark);
    writer.blobs.length = blobCount;
    writer.shapes = shapes;
    writer.parseCost = parseCost;
    formsInUse.set(writer, "plain");
    writePlainMap(writer, value, depth);
  } finally {
    formsInUse.delete(writer);
  }
}

/**
 * Keeps the order and every entry, whatever the options say about objects. The ext and its map
 * count as one level, or what `maps: "Map"` has read could be too deep to send on.
 */
function writeMap(writer: ValueWriter, value: Map<unknown, unknown>, depth: number): void {
  checkKeysToWrite(value, writer);
  const pairs = [...value];
  writer.startMap(pairs.length);
  for (const [key, item] of pairs) {
    try {
      if (typeof key === "string") writer.writeLimitedStr(key);
      else writer.writeValue(key, depth);
      writer.writeValue(item, depth);
    } catch (thrown) {
      throw whileWriting(thrown, pairs, key);
    }
  }
}

function writeItems(writer: ValueWriter, items: unknown[], depth: number): void {
  writer.writeArray(items, items, depth);
}

/** Reads an array, or a map as a `Map` whatever the options; undefined for any other value. */
export function readContainer(
  reader: ValueReader,
  depth: number,
): unknown[] | Map<unknown, unknown> | undefined {
  const format = reader.peekByte();
  if (isArray(format)) return reader.readValue(depth) as unknown[];
  if (!isMap(format)) return undefined;
  return reader.readMap(reader.readHeader(), depth);
}
