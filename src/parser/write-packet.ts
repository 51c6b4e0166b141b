import {
  checkLength,
  type Encoder,
  Format,
  failBlob,
  inOrder,
  LEFT_OUT,
  type WriteKey,
  whileWriting,
} from "../codec/internal.js";
import { Word } from "./envelope.js";
import {
  FORMAT_VERSION,
  HANDSHAKE_FIELDS,
  MAIN_NAMESPACE,
  OFFER_KEY,
  type Packet,
  Type,
} from "./packet.js";

export type Frame = Uint8Array | Blob;

/** Given by a server with recovery, whose events may end in an offset. */
export type IsOffset = (item: unknown) => boolean;

/** An `"offer"` is a map with one more key, by which a client's CONNECT asks for the adaptive wire. */
export type Envelope = "map" | "array" | "offer";

/** `{ type, nsp, data, id }` less what is absent, or in the compact wire `[type, nsp?, id?, data]`. */
export function writePacket(
  encoder: Encoder,
  { type, nsp = MAIN_NAMESPACE, data, id }: Packet,
  depth: number,
  envelope: Envelope,
  isOffset?: IsOffset,
): Frame {
  const isCompact = envelope === "array";
  const offers = envelope === "offer";
  const hasId = id != null;
  const hasData = data != null;
  if (isCompact) {
    const hasNsp = nsp !== MAIN_NAMESPACE;
    encoder.writeFormat(Format.Fixarray | (2 + +hasNsp + +hasId), 1, type);
    if (hasNsp) encoder.writeStr(nsp);
    if (hasId) encoder.writeNumber(id);
    if (!hasData) encoder.writeByte(Format.Nil);
  } else {
    writeMapStart(encoder, 2 + +offers + +hasData + +hasId, type, nsp);
    if (offers) {
      encoder.writeStr(OFFER_KEY);
      encoder.writeNumber(FORMAT_VERSION);
    }
    if (hasData) encoder.writeFormat(Format.Fixstr | 4, 4, Word.Data);
  }

  // What Socket.IO itself reads is written plainly, whatever the options and extensions say.
  try {
    if (Array.isArray(data)) {
      if (isCompact) encoder.useRecords();
      if (type === Type.Event) writeEvent(encoder, data, depth, hasId ? undefined : isOffset);
      else encoder.writeArray(data, data, depth);
    } else if (typeof data === "string") {
      encoder.writeStr(data);
    } else if (hasData) {
      // The default parser has attachments only in events and acks.
      encoder.spellsBinary = encoder.settings.values === "json";
      writeHandshake(
        encoder,
        encoder.resolve(data, "") as object,
        depth,
        type === Type.ConnectError,
      );
    }
  } catch (thrown) {
    throw whileWriting(thrown, undefined, "data");
  }

  if (hasId && !isCompact) {
    encoder.writeStr("id");
    encoder.writeNumber(id);
  }
  const bytes = encoder.takeMessage();
  return encoder.blobs.length === 0 ? bytes : spliceBlobs(bytes, encoder);
}

/** The map's header, its `type` and its `nsp`. */
export function writeMapStart(encoder: Encoder, size: number, type: number, nsp: string): void {
  const at = encoder.advance(13);
  const { view } = encoder;
  view.setUint8(at, Format.Fixmap | size);
  view.setInt32(at + 1, Word.First);
  view.setInt32(at + 5, Word.Second | (type << 16));
  view.setInt32(at + 9, Word.Third);
  if (nsp === MAIN_NAMESPACE) return;
  // The third word ends with the two bytes of the main namespace.
  encoder.position -= 2;
  encoder.writeStr(nsp);
}

/** `[name, ...arguments]`, where the last may be the recovery offset. */
export function writeEvent(
  encoder: Encoder,
  items: unknown[],
  depth: number,
  isOffset?: IsOffset,
): void {
  encoder.writeArrayHeader(items.length);
  const name = items[0];
  const parent = typeof name === "string" ? encoder.writeName(name) : undefined;
  if (typeof name === "number") encoder.writeNumber(name);
  const first = parent !== undefined || typeof name === "number" ? 1 : 0;
  writeItems(encoder, items, first, depth, isOffset, parent);
}

/** The items of a payload from `first` on, with no header. */
export function writeItems(
  encoder: Encoder,
  items: unknown[],
  first: number,
  depth: number,
  isOffset?: IsOffset,
  parent?: WriteKey,
): void {
  const { length } = items;
  const hasOffset = length > 1 && isOffset?.(items[length - 1]) === true;
  const count = hasOffset ? length - 1 : length;
  encoder.enter(items, depth);
  checkLength(count, encoder.settings.maxArrayLength, "Array");
  let index = first;
  try {
    for (; index < count; index++) encoder.writeValue(items[index], depth + 1, index, parent);
  } catch (thrown) {
    throw whileWriting(thrown, items, index);
  }
  if (hasOffset) encoder.writeStr(items[count] as string);
}

/** The data of a CONNECT or of a refusal, such as `auth`. */
export function writeHandshake(
  encoder: Encoder,
  fields: object,
  depth: number,
  isRefusal = false,
): void {
  encoder.enter(fields, depth);
  const mark = encoder.advance(1) - encoder.start;
  let size = 0;
  for (const key of inOrder(encoder, Object.keys(fields))) {
    const isSocketIos = HANDSHAKE_FIELDS.includes(key);
    try {
      const given: unknown = fields[key as never];
      // Socket.IO leaves its own fields undefined, and a peer would take an ext for a value.
      if (given === undefined && (isRefusal || isSocketIos)) continue;
      const value = encoder.resolve(given, key);
      if (value === LEFT_OUT) continue;
      size++;
      encoder.writeStr(key);
      if (isSocketIos && typeof value === "string") encoder.writeStr(value);
      else if (isSocketIos && typeof value === "number") encoder.writeNumber(value);
      else encoder.write(value, depth + 1);
    } catch (thrown) {
      throw whileWriting(thrown, fields, key);
    }
  }
  const end = encoder.mark();
  encoder.startMap(size);
  encoder.moveHeader(end, mark, 1);
}

function spliceBlobs(bytes: Uint8Array, { blobs }: Encoder): Blob {
  const parts: Frame[] = [];
  let from = 0;
  for (const { mark, blob } of blobs) {
    parts.push(bytes.subarray(from, mark), blob);
    from = mark;
  }
  try {
    return new Blob([...parts, bytes.subarray(from)] as BlobPart[]);
  } catch {
    // React Native makes no Blob from bytes.
    failBlob();
  }
}
