import { readOne } from "./decoder.js";
import type { Encoder } from "./encoder.js";
import { Ext } from "./ext.js";
import { failBlob, toFault } from "./fault.js";
import { ExtType, Format } from "./formats.js";
import { bytesOf, tagOf } from "./platform.js";
import type { ValueWriter } from "./registry.js";
import { smallestTimestampSize, writeTimestamp } from "./time.js";

/** How the language's own kinds of object are written when no extension claims them. */
export function builtInFor(value: object): ValueWriter | undefined {
  const tag = tagOf(value);
  const is = (type: { name: string }): boolean =>
    tag === type.name || value instanceof (type as never);
  let write: ValueWriter["write"] | undefined;
  if (is(Date)) write = writeDate;
  else if (bytesOf(value)) write = writeBinary;
  else if (is(Map)) write = writeMap;
  else if (is(Set)) write = writeSet;
  else if (is(Error)) write = writeError;
  else if (value instanceof Ext) write = writeExt;
  else if (tag === "Blob" || tag === "File") write = writeBlob;
  return write && { write };
}

function writeDate(encoder: Encoder, date: Date): void {
  const milliseconds = date.getTime();
  if (Number.isNaN(milliseconds)) {
    encoder.byte(Format.Nil);
  } else if (encoder.parentEngine.dialect.notepackDates) {
    encoder.startExt(ExtType.Notepack, 8);
    encoder.twoWords(milliseconds);
  } else {
    const seconds = Math.floor(milliseconds / 1000);
    const nanoseconds = (milliseconds - seconds * 1000) * 1e6;
    const size = smallestTimestampSize(seconds, nanoseconds);
    encoder.startExt(ExtType.Timestamp, size);
    writeTimestamp(encoder, size, seconds, nanoseconds);
  }
}

function writeBinary(encoder: Encoder, value: object): void {
  const bytes = bytesOf(value) as Uint8Array;
  encoder.startBin(bytes.length);
  encoder.rawBytes(bytes);
}

export function writeMap(encoder: Encoder, map: Map<unknown, unknown>, depth: number): void {
  encoder.writeMap([...map.keys()], (key) => map.get(key), map, depth);
}

function writeSet(encoder: Encoder, set: Set<unknown>, depth: number): void {
  encoder.list([...set], set, depth);
}

function writeError(encoder: Encoder, error: Error, depth: number): void {
  const keys = new Set(["name", "message", ...Object.keys(error)]);
  keys.delete("stack");
  encoder.writeMap([...keys], (key) => error[key as "name"], error, depth);
}

function writeExt(encoder: Encoder, { type, data }: Ext): void {
  const bytes = bytesOf(data) as Uint8Array;
  const mark = encoder.mark();
  encoder.startExt(type, bytes.length);
  encoder.rawBytes(bytes);
  // What these options would not read back is not sent.
  try {
    encoder.parentEngine.readWith(
      readOne,
      encoder.slab.subarray(encoder.start + mark, encoder.position),
    );
  } catch (thrown) {
    throw toFault(thrown, "INVALID_EXTENSION", "reading it back");
  }
}

function writeBlob(encoder: Encoder, blob: Blob): void {
  if (!encoder.parentEngine.dialect.splicesBlobs) failBlob();
  encoder.startBin(blob.size);
  encoder.blobs.push({ mark: encoder.mark(), blob });
}
