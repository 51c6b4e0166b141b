/**
 * An adapter's message is part its own and part the app's. Only the app's values are subject to
 * the codec's extensions, each from depth 0, as in a packet. A layout says which.
 */
import type { Decoder } from "../codec/decoder.js";
import type { Encoder } from "../codec/encoder.js";
import { checkDepth, fail, whileReading, whileWriting } from "../codec/fault.js";
import { isArray, isMap, isStr } from "../codec/formats.js";
import { type PlainObject, setOwn } from "../codec/own-property.js";
import { HANDSHAKE_FIELDS } from "../parser/packet.js";
import { isRecord } from "../parser/plain-json.js";

/** `"arguments"` is an event's name and values, and `"auth"` a map of values. Undefined is the adapter's. */
export type Layout = "value" | "arguments" | "auth" | Container | undefined;
/** The layout of each member, given the members before it. */
type Container = (key: string | number, container: PlainObject) => Layout;

/** A socket, as `fetchSockets` describes it to another node. */
const socket: Container = (key) =>
  key === "data" ? "value" : key === "handshake" ? handshake : undefined;
const handshake: Container = (key) => (key === "auth" ? "auth" : undefined);
export const SOCKETS: Container = () => socket;
export const PACKET: Container = (key) => (key === "data" ? "arguments" : undefined);

/** No adapter nests its own parts deeper. */
const OWN_DEPTH = { maxDepth: 16 };

export function writeLaidOut(encoder: Encoder, value: unknown, layout: Layout, depth = 0): void {
  if (layout === "arguments" && Array.isArray(value)) {
    encoder.list(value, value, 0, (index) => index === 0);
  } else if (layout === "auth" && isRecord(value)) {
    encoder.writeMap(Object.keys(value), (key) => value[key as string], value, 0, HANDSHAKE_FIELDS);
  } else if (typeof layout === "string") {
    encoder.anyValue(value, 0, "");
  } else if (typeof value === "string") {
    encoder.writeStr(value);
  } else if (typeof value === "number") {
    encoder.anyNumber(value);
  } else if (Array.isArray(value) || isRecord(value)) {
    writeContainer(encoder, value as PlainObject, layout, depth);
  } else {
    encoder.anyValue(value, 0, "");
  }
}

function writeContainer(
  encoder: Encoder,
  container: PlainObject,
  layout: Container | undefined,
  depth: number,
): void {
  checkDepth(depth, OWN_DEPTH);
  const isList = Array.isArray(container);
  const keys = isList
    ? [...container.keys()]
    : Object.keys(container).filter((key) => container[key] !== undefined);
  if (isList) encoder.writeArrayHeader(keys.length);
  else encoder.writeMapHeader(keys.length);
  for (const key of keys) {
    if (typeof key === "string") encoder.writeStr(key);
    try {
      writeLaidOut(encoder, container[key], layout?.(key, container), depth + 1);
    } catch (thrown) {
      throw whileWriting(thrown, undefined, typeof key === "string" ? key : undefined);
    }
  }
}

export function readLaidOut(decoder: Decoder, layout: Layout, depth = 0): unknown {
  const format = decoder.peekByte();
  if (layout === "arguments" && isArray(format)) {
    return decoder.list(
      decoder.lengthOf(decoder.readUint8()),
      0,
      (index) => index === 0 && isStr(decoder.peekByte()),
    );
  }
  if (layout === "auth" && isMap(format)) {
    return decoder.readMap(decoder.lengthOf(decoder.readUint8()), 0, false, HANDSHAKE_FIELDS);
  }
  if (typeof layout === "string") return decoder.anyValue(0);
  if (isArray(format) || isMap(format))
    return readContainer(decoder, isArray(format), layout, depth);
  const scalar = decoder.scalar();
  return scalar === undefined ? decoder.anyValue(0) : scalar;
}

function readContainer(
  decoder: Decoder,
  isList: boolean,
  layout: Container | undefined,
  depth: number,
): unknown {
  checkDepth(depth, OWN_DEPTH);
  const size = decoder.lengthOf(decoder.readUint8());
  const container = (isList ? [] : {}) as PlainObject;
  for (let index = 0; index < size; index++) {
    const key = isList ? index : decoder.scalar();
    if (typeof key !== "string" && !isList) fail("INVALID_KEY", "an adapter's keys are strings");
    const start = decoder.position;
    try {
      const value = readLaidOut(decoder, layout?.(key as string, container), depth + 1);
      if (isList) container[index] = value;
      else setOwn(container, key as string, value, index);
    } catch (thrown) {
      throw whileReading(thrown, start, isList ? undefined : key);
    }
  }
  return container;
}
