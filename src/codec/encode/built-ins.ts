/** How the language's own kinds of object are written when no extension claims them. */
import { checkKeysToWrite } from "../decode/collisions.js";
import { Ext } from "../ext.js";
import type { ValueWriter, WriteRule } from "../handler.js";
import { failBlob } from "../refusals.js";
import { toFault } from "../wire/fault.js";
import { ExtType, Format } from "../wire/formats.js";
import { bytesOf, tagOf } from "../wire/platform.js";
import { smallestTimestampSize, splitMilliseconds, writeTimestamp } from "../wire/timestamp.js";
import { readEach } from "./entries.js";

/** JSON knows only binary, through Socket.IO's attachments. */
export function builtInRuleFor(value: object, isJson: boolean): WriteRule | undefined {
  const tag = tagOf(value);
  if (bytesOf(value)) return { write: writeBinary };
  if (tag === "Blob" || tag === "File") return { write: writeBlob };
  if (isJson) return undefined;
  if (value instanceof Ext) return { write: writeExt };
  for (const [type, write] of [
    [Date, writeDate],
    [Map, writePlainMap],
    [Set, writeSet],
    [Error, writeError],
  ] as const) {
    if (tag === type.name || value instanceof type) return { write, yieldsToJson: true };
  }
  return undefined;
}

function writeDate(writer: ValueWriter, date: Date): void {
  const milliseconds = date.getTime();
  if (Number.isNaN(milliseconds)) {
    writer.writeByte(Format.Nil);
  } else if (writer.dialect.writesNotepackDates) {
    writer.startExt(ExtType.Notepack, 8);
    writer.writeTwoWords(milliseconds);
  } else {
    const { seconds, nanoseconds } = splitMilliseconds(milliseconds);
    const size = smallestTimestampSize(seconds, nanoseconds);
    writer.startExt(ExtType.Timestamp, size);
    writeTimestamp(writer, size, seconds, nanoseconds);
  }
}

function spellBinary(writer: ValueWriter, value: { toJSON?: () => unknown }, depth: number): void {
  if (value.toJSON) writer.writeValue(value.toJSON(), depth);
  else writer.writeEntries(Object.keys(value), Object.values(value), value, depth);
}

function writeBinary(writer: ValueWriter, value: object, depth: number): void {
  if (writer.spellsBinary) {
    spellBinary(writer, value, depth);
    return;
  }
  const bytes = bytesOf(value) as Uint8Array;
  writer.startBin(bytes.length);
  writer.writeBytes(bytes);
}

export function writePlainMap(
  writer: ValueWriter,
  map: Map<unknown, unknown>,
  depth: number,
): void {
  if (writer.settings.maps === "Map") checkKeysToWrite(map, writer);
  writer.writeEntries([...map.keys()], [...map.values()], map, depth);
}

function writeSet(writer: ValueWriter, set: Set<unknown>, depth: number): void {
  writer.writeArray([...set], set, depth);
}

function writeError(writer: ValueWriter, error: Error, depth: number): void {
  const keys = [...new Set(["name", "message", ...Object.keys(error)])].filter(
    (key) => key !== "stack",
  );
  writer.writeEntries(keys, readEach(error, keys), error, depth);
}

function writeExt(writer: ValueWriter, { type, data }: Ext): void {
  const bytes = bytesOf(data) as Uint8Array;
  const mark = writer.mark();
  writer.startExt(type, bytes.length);
  writer.writeBytes(bytes);
  // What these options would not read back is not sent.
  try {
    writer.readBack(writer.slab.subarray(writer.start + mark, writer.position));
  } catch (thrown) {
    throw toFault(thrown, "INVALID_EXTENSION", "reading it back");
  }
}

function writeBlob(writer: ValueWriter, blob: Blob, depth: number): void {
  if (writer.spellsBinary) {
    spellBinary(writer, blob as object, depth);
    return;
  }
  if (!writer.dialect.splicesBlobs) failBlob();
  writer.startBin(blob.size);
  writer.blobs.push({ mark: writer.mark(), blob });
}
