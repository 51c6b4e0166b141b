import type { Encoder } from "../codec/encoder.js";
import { whileWriting } from "../codec/fault.js";
import { Format } from "../codec/formats.js";
import { Shapes } from "../codec/shapes.js";
import type { WriteKey } from "../codec/write-keys.js";
import { HANDSHAKE_FIELDS, MAIN_NAMESPACE, type Packet, Type, Word } from "./packet.js";

export type Frame = Uint8Array | Blob;

/** The longest run of constant bytes below. */
const ENVELOPE_ROOM = 16;

/** `{ type, nsp, id, data }`, in words, since most packets are small and this is half of them. */
export function writeMapPacket(
  encoder: Encoder,
  { type, nsp = MAIN_NAMESPACE, data, id }: Packet,
  depth: number,
  recovers: boolean,
): Frame {
  const hasId = id !== undefined && id !== null;
  const hasData = data !== undefined && data !== null;
  let at = encoder.reserve(ENVELOPE_ROOM);
  const { view } = encoder;
  view.setUint16(at, ((Format.Fixmap | (2 + +hasId + +hasData)) << 8) | Format.Fixstr | 4);
  view.setInt32(at + 2, Word.Type);
  view.setUint8(at + 6, type);
  view.setInt32(at + 7, Word.Nsp);
  encoder.position = at + 11;
  encoder.string(nsp);
  if (hasData) {
    at = encoder.advance(5);
    encoder.view.setUint8(at, Format.Fixstr | 4);
    encoder.view.setInt32(at + 1, Word.Data);
    writeData(encoder, type, data, depth, recovers && !hasId, false);
  }
  if (hasId) {
    encoder.string("id");
    encoder.number(id);
  }
  return finishFrame(encoder);
}

/** `[type, data, nsp, id]`, less what is absent or the default. */
export function writeCompactPacket(
  encoder: Encoder,
  { type, nsp = MAIN_NAMESPACE, data, id }: Packet,
  depth: number,
  recovers: boolean,
): Frame {
  const hasId = id !== undefined && id !== null;
  const hasData = data !== undefined && data !== null;
  const hasNsp = nsp !== MAIN_NAMESPACE;
  encoder.arrayHeader(1 + +(hasData || hasNsp || hasId) + +hasNsp + +hasId);
  encoder.byte(type);
  if (hasData) writeData(encoder, type, data, depth, recovers && !hasId, true);
  else if (hasNsp || hasId) encoder.byte(Format.Nil);
  if (hasNsp) encoder.string(nsp);
  if (hasId) encoder.number(id);
  return finishFrame(encoder);
}

/** What Socket.IO itself reads is written plainly, whatever the options and extensions say. */
function writeData(
  encoder: Encoder,
  type: number,
  data: unknown,
  depth: number,
  mayEndInOffset: boolean,
  compact: boolean,
): void {
  try {
    if (Array.isArray(data)) {
      if (compact) encoder.shapes = new Shapes();
      const isEvent = type === Type.Event || type === Type.BinaryEvent;
      writeArguments(encoder, data, depth, isEvent, isEvent && mayEndInOffset);
      encoder.shapes = undefined;
    } else if (typeof data === "string") {
      encoder.string(data);
    } else {
      writeHandshake(encoder, data as object, depth);
    }
  } catch (thrown) {
    throw whileWriting(thrown, undefined, "data");
  }
}

function writeArguments(
  encoder: Encoder,
  items: unknown[],
  depth: number,
  startsWithName: boolean,
  endsInOffset: boolean,
): void {
  const length = items.length;
  encoder.startArray(length);
  let index = 0;
  try {
    const name = items[0];
    let above: WriteKey | undefined;
    if (startsWithName && typeof name === "string") {
      above = encoder.name(name);
      index++;
    } else if (startsWithName && typeof name === "number") {
      encoder.number(name);
      index++;
    }
    for (; index < length; index++) {
      const item = items[index];
      if (endsInOffset && index === length - 1 && typeof item === "string") encoder.string(item);
      else encoder.item(item, depth + 1, index, above);
    }
  } catch (thrown) {
    throw whileWriting(thrown, items, index);
  }
}

/** The data of a CONNECT or CONNECT_ERROR must be a map, so no extension may claim it. */
function writeHandshake(encoder: Encoder, given: object, depth: number): void {
  const data = encoder.converted(given, "") as object;
  const entries = encoder.listEntries(data instanceof Map ? data : Object.entries(data), data);
  encoder.startMap(entries.length / 2);
  for (let index = 0; index < entries.length; index += 2) {
    const key = String(entries[index]);
    const value = entries[index + 1];
    encoder.string(key);
    try {
      if (typeof value === "string" && HANDSHAKE_FIELDS.includes(key)) encoder.string(value);
      else encoder.item(value, depth + 1, undefined);
    } catch (thrown) {
      throw whileWriting(thrown, data, key);
    }
  }
}

function finishFrame(encoder: Encoder): Frame {
  const { blobs } = encoder;
  const bytes = encoder.finish();
  if (blobs.length === 0) return bytes;
  encoder.blobs = [];
  const parts: Frame[] = [];
  let from = 0;
  for (const { mark, blob } of blobs) {
    parts.push(bytes.subarray(from, mark), blob);
    from = mark;
  }
  return new Blob([...parts, bytes.subarray(from)] as BlobPart[]);
}
