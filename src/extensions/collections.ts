import type { Decoder } from "../codec/decoder.js";
import type { Encoder } from "../codec/encoder.js";
import { whileWriting } from "../codec/fault.js";
import { isArray, isMap } from "../codec/formats.js";
import { watchKeys } from "../codec/key-flood.js";
import type { Extension } from "../codec/options.js";
import { type BuiltInOptions, builtIn, Code, failPayload } from "./built-in.js";

/** Sends a `Map`, with keys of any type, so that it comes back a `Map`. */
export function map(options?: BuiltInOptions): Extension {
  return builtIn(Code.Map, options, ({ type }) => ({
    type,
    classes: [Map],
    write(encoder: Encoder, value: Map<unknown, unknown>, depth: number): void {
      encoder.nested(type, value, depth, writeMap, value);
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
      const watch = watchKeys(items.length);
      if (watch) for (const item of items) watch(item);
      return new Set(items);
    },
  }));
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
