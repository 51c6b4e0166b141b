import { writeMap as writePlainMap } from "../codec/built-ins.js";
import type { Decoder } from "../codec/decoder.js";
import type { Encoder } from "../codec/encoder.js";
import { type Fault, whileWriting } from "../codec/fault.js";
import { isArray, isMap } from "../codec/formats.js";
import { checkCollisions } from "../codec/key-flood.js";
import type { Extension } from "../codec/options.js";
import { type BuiltInOptions, builtIn, Code, failPayload } from "./built-in.js";

/** Sends a `Map`, with keys of any type, so that it comes back a `Map`. */
export function map(options?: BuiltInOptions): Extension {
  return builtIn(Code.Map, options, ({ type }) => ({
    type,
    classes: [Map],
    write(encoder: Encoder, value: Map<unknown, unknown>, depth: number): void {
      if (encoder.mapForm === "plain") writePlainMap(encoder, value, depth);
      else if (encoder.mapForm === "ext") encoder.nested(type, value, depth, writeMap, value);
      else writeEitherForm(encoder, type, value, depth);
    },
    read(decoder: Decoder, size: number, depth: number): unknown {
      const data = decoder.nested(size, depth, () => readContainer(decoder, depth));
      return data instanceof Map ? data : failPayload("a Map", "a map");
    },
  }));
}

/** Sends a `Set` so that it comes back a `Set`. */
export function set(options?: BuiltInOptions): Extension {
  return builtIn(Code.Set, options, ({ type }) => ({
    type,
    classes: [Set],
    write(encoder: Encoder, value: Set<unknown>, depth: number): void {
      encoder.nested(type, value, depth, writeItems, [...value]);
    },
    read(decoder: Decoder, size: number, depth: number): unknown {
      const items = decoder.nested(size, depth, readContainer);
      if (!Array.isArray(items)) failPayload("a Set", "an array");
      if (decoder.isTrusted) return new Set(items);
      checkCollisions(items, items.length);
      const members = new Set(items);
      if (members.size < items.length) checkCollisions(members, members.size);
      return members;
    },
  }));
}

/**
 * Under `maps: "Map"` a plain map arrives as a `Map`, and must be able to go back though it is too
 * long for an ext. The maps inside it take the same form, so nothing is written more than twice.
 */
function writeEitherForm(
  encoder: Encoder,
  type: number,
  value: Map<unknown, unknown>,
  depth: number,
): void {
  const { shapes, spent } = encoder;
  const [mark, blobCount] = [encoder.mark(), encoder.blobs.length];
  try {
    encoder.mapForm = "ext";
    encoder.nested(type, value, depth, writeMap, value);
  } catch (thrown) {
    if ((thrown as Fault | undefined)?.code !== "MAX_LENGTH") throw thrown;
    encoder.seek(mark);
    encoder.blobs.length = blobCount;
    encoder.shapes = shapes;
    encoder.spent = spent;
    encoder.mapForm = "plain";
    writePlainMap(encoder, value, depth);
  } finally {
    encoder.mapForm = "either";
  }
}

/**
 * Keeps the order and every entry, whatever the options say about objects. The ext and its map
 * count as one level, or what `maps: "Map"` has read could be too deep to send on.
 */
function writeMap(encoder: Encoder, value: Map<unknown, unknown>, depth: number): void {
  const pairs = [...value];
  encoder.startMap(pairs.length, -1);
  for (const [key, item] of pairs) {
    try {
      if (typeof key === "string") encoder.limitedStr(key);
      else encoder.anyValue(key, depth, "");
      encoder.anyValue(item, depth, "");
    } catch (thrown) {
      throw whileWriting(thrown, pairs, key);
    }
  }
}

function writeItems(encoder: Encoder, items: unknown[], depth: number): void {
  encoder.list(items, items, depth);
}

/** Reads an array, or a map as a `Map` whatever the options; undefined for any other value. */
export function readContainer(
  decoder: Decoder,
  depth: number,
): unknown[] | Map<unknown, unknown> | undefined {
  const format = decoder.peekByte();
  if (isArray(format)) return decoder.anyValue(depth) as unknown[];
  if (!isMap(format)) return undefined;
  return decoder.readMap(decoder.lengthOf(decoder.readUint8()), depth, true) as Map<
    unknown,
    unknown
  >;
}
