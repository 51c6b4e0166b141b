import type { Encoder } from "../codec/encoder.js";
import { writeFastEvent } from "../codec/fast/write.js";
import { whileWriting } from "../codec/fault.js";
import { Format } from "../codec/formats.js";
import { Shapes } from "../codec/shapes.js";
import { HANDSHAKE_FIELDS, isEvent, MAIN_NAMESPACE, type Packet } from "./packet.js";
import { writeUsualStart } from "./usual-envelope.js";

export type Frame = Uint8Array | Blob;

/** `{ type, nsp, data, id }` less what is absent, or in the compact wire `[type, nsp?, id?, data]`. */
export function writePacket(
  encoder: Encoder,
  { type, nsp = MAIN_NAMESPACE, data, id }: Packet,
  depth: number,
  compact: boolean,
  recovers: boolean,
): Frame {
  const hasId = id !== undefined && id !== null;
  const hasData = data !== undefined && data !== null;
  if (compact) {
    const hasNsp = nsp !== MAIN_NAMESPACE;
    encoder.arrayHeader(2 + +hasNsp + +hasId);
    encoder.byte(type);
    if (hasNsp) encoder.str(nsp);
    if (hasId) encoder.anyNumber(id);
    if (!hasData) encoder.byte(Format.Nil);
  } else if (FAST_PATHS && hasData) {
    writeUsualStart(encoder, type, nsp, hasId);
  } else {
    encoder.mapHeader(2 + +hasData + +hasId);
    encoder.str("type");
    encoder.byte(type);
    encoder.str("nsp");
    encoder.str(nsp);
    if (hasData) encoder.str("data");
  }

  // What Socket.IO itself reads is written plainly, whatever the options and extensions say.
  try {
    if (Array.isArray(data)) {
      if (compact) encoder.shapes = new Shapes();
      writeArguments(encoder, data, depth, isEvent(type), recovers);
    } else if (typeof data === "string") {
      encoder.str(data);
    } else if (hasData) {
      const fields = encoder.converted(data, "") as Record<string, unknown>;
      const valueAt = (key: unknown): unknown => fields[key as string];
      encoder.writeMap(Object.keys(fields), valueAt, fields, depth, HANDSHAKE_FIELDS);
    }
  } catch (thrown) {
    throw whileWriting(thrown, undefined, "data");
  }

  if (hasId && !compact) {
    encoder.str("id");
    encoder.anyNumber(id);
  }
  const bytes = encoder.finish();
  return encoder.blobs.length === 0 ? bytes : spliceBlobs(bytes, encoder);
}

function writeArguments(
  encoder: Encoder,
  items: unknown[],
  depth: number,
  named: boolean,
  recovers: boolean,
): void {
  const length = items.length;
  const endsInOffset = named && recovers === true && typeof items[length - 1] === "string";
  if (FAST_PATHS && named && !endsInOffset && writeFastEvent(encoder, items, depth)) return;
  encoder.startArray(length);
  for (let index = 0; index < length; index++) {
    const item = items[index];
    const isPlain = index === 0 ? named : endsInOffset && index === length - 1;
    try {
      if (isPlain && typeof item === "string") encoder.str(item);
      else if (isPlain && typeof item === "number") encoder.anyNumber(item);
      else encoder.anyValue(item, depth + 1, index);
    } catch (thrown) {
      throw whileWriting(thrown, items, index);
    }
  }
}

function spliceBlobs(bytes: Uint8Array, { blobs }: Encoder): Blob {
  const parts: Frame[] = [];
  let from = 0;
  for (const { mark, blob } of blobs) {
    parts.push(bytes.subarray(from, mark), blob);
    from = mark;
  }
  return new Blob([...parts, bytes.subarray(from)] as BlobPart[]);
}
