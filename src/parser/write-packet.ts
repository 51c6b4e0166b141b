import type { Encoder } from "../codec/encoder.js";
import { writeFastEvent } from "../codec/fast/write.js";
import { failBlob, whileWriting } from "../codec/fault.js";
import { Format } from "../codec/formats.js";
import { Shapes } from "../codec/shapes.js";
import { HANDSHAKE_FIELDS, LONGEST_TOKEN, MAIN_NAMESPACE, type Packet, Type } from "./packet.js";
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
  const hasId = id != null;
  const hasData = data != null;
  if (compact) {
    const hasNsp = nsp !== MAIN_NAMESPACE;
    encoder.writeArrayHeader(2 + +hasNsp + +hasId);
    encoder.byte(type);
    if (hasNsp) encoder.writeStr(nsp);
    if (hasId) encoder.anyNumber(id);
    if (!hasData) encoder.byte(Format.Nil);
  } else if (FAST_PATHS && hasData) {
    writeUsualStart(encoder, type, nsp, hasId);
  } else {
    encoder.writeMapHeader(2 + +hasData + +hasId);
    encoder.writeStr("type");
    encoder.byte(type);
    encoder.writeStr("nsp");
    encoder.writeStr(nsp);
    if (hasData) encoder.writeStr("data");
  }

  // What Socket.IO itself reads is written plainly, whatever the options and extensions say.
  try {
    if (Array.isArray(data)) {
      if (compact) encoder.shapes = new Shapes();
      writeArguments(encoder, data, depth, type === Type.Event, recovers && !hasId);
    } else if (typeof data === "string") {
      encoder.writeStr(data);
    } else if (hasData) {
      const fields = encoder.converted(data, "") as Record<string, unknown>;
      const valueAt = (key: unknown): unknown => fields[key as string];
      // Socket.IO leaves its own fields undefined, and a peer would take an ext for a value.
      const isUnset = (key: string): boolean =>
        (type === Type.ConnectError || HANDSHAKE_FIELDS.includes(key)) && fields[key] === undefined;
      const keys = Object.keys(fields).filter((key) => !isUnset(key));
      encoder.writeMap(keys, valueAt, fields, depth, HANDSHAKE_FIELDS);
    }
  } catch (thrown) {
    throw whileWriting(thrown, undefined, "data");
  }

  if (hasId && !compact) {
    encoder.writeStr("id");
    encoder.anyNumber(id);
  }
  const bytes = encoder.takeMessage();
  return encoder.blobs.length === 0 ? bytes : spliceBlobs(bytes, encoder);
}

function writeArguments(
  encoder: Encoder,
  items: unknown[],
  depth: number,
  named: boolean,
  recovers: boolean,
): void {
  const last = items.length - 1;
  const offsetIndex = named && recovers === true && mayBeOffset(items[last]) ? last : 0;
  if (FAST_PATHS && named && offsetIndex === 0 && writeFastEvent(encoder, items, depth)) return;
  const isPlain = (index: number): boolean => named && (index === 0 || index === offsetIndex);
  encoder.list(items, items, depth, isPlain, offsetIndex > 0 ? 1 : 0);
}

function mayBeOffset(item: unknown): boolean {
  return typeof item === "string" && item.length <= LONGEST_TOKEN && !/[^ -~]/.test(item);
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
