/**
 * An adapter's message is part its own and part the app's. Only the app's values are subject to
 * the codec's extensions, each from depth 0, as in a packet. A layout says which.
 */
import {
  checkDepth,
  type Decoder,
  type Encoder,
  fail,
  isArray,
  isMap,
  type PlainObject,
  setOwn,
  whileReading,
  whileWriting,
} from "../codec/internal.js";
import { isRecord } from "../parser/json/plain.js";
import { readHandshake } from "../parser/read-packet.js";
import { writeEvent, writeHandshake } from "../parser/write-packet.js";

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
    writeEvent(encoder, value, 0);
  } else if (layout === "auth" && isRecord(value)) {
    writeHandshake(encoder, value, 0);
  } else if (typeof layout === "string") {
    encoder.writeValue(value, 0);
  } else if (typeof value === "string") {
    encoder.writeStr(value);
  } else if (typeof value === "number") {
    encoder.writeNumber(value);
  } else if (Array.isArray(value) || isRecord(value)) {
    writeContainer(encoder, value as PlainObject, layout, depth);
  } else {
    encoder.writeValue(value, 0);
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
  if (layout === "auth" && isMap(format)) return readHandshake(decoder, 0);
  if (typeof layout === "string") return decoder.readValue(0);
  if (isArray(format) || isMap(format))
    return readContainer(decoder, isArray(format), layout, depth);
  const scalar = decoder.readPlainScalar();
  return scalar === undefined ? decoder.readValue(0) : scalar;
}

function readContainer(
  decoder: Decoder,
  isList: boolean,
  layout: Container | undefined,
  depth: number,
): unknown {
  checkDepth(depth, OWN_DEPTH);
  const size = decoder.readHeader();
  const container = (isList ? [] : {}) as PlainObject;
  for (let index = 0; index < size; index++) {
    const key = isList ? index : decoder.readPlainScalar();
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
