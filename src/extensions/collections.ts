import type { Decoder } from "../codec/decoder.js";
import type { Encoder } from "../codec/encoder.js";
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
      const data = decoder.nested(size, depth, readContainer);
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
      if (watch) items.forEach(watch);
      return new Set(items);
    },
  }));
}

/** Keeps the order and every entry, whatever the options say about objects. */
function writeMap(encoder: Encoder, value: Map<unknown, unknown>, depth: number): void {
  const pairs = [...value];
  encoder.pairs(pairs, depth);
}

function writeItems(encoder: Encoder, items: unknown[], depth: number): void {
  encoder.array(items, depth);
}

export function readContainer(
  decoder: Decoder,
  depth: number,
): unknown[] | Map<unknown, unknown> | undefined {
  return decoder.container(depth);
}
