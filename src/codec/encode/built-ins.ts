/** How the language's own kinds of object are written when no extension claims them. */
import { checkKeysToWrite } from "../decode/collisions.js";
import { Ext } from "../ext.js";
import type { ValueWriter, WriteRule } from "../handler.js";
import { failBlob } from "../refusals.js";
import { toFault } from "../wire/fault.js";
import { ExtType, Format } from "../wire/formats.js";
import { bytesOf, tagOf } from "../wire/platform.js";
import { smallestTimestampSize, splitMilliseconds, writeTimestamp } from "../wire/timestamp.js";
import { compareEntries, sortNames } from "./key-order.js";

const BINARY: WriteRule = { write: writeBinary };
const BLOB: WriteRule = { write: writeBlob };
const EXT: WriteRule = { write: writeExt };
const DATE: WriteRule = { write: writeDate, yieldsToJson: true };
const MAP: WriteRule = { write: writePlainMap, yieldsToJson: true };
const SET: WriteRule = { write: writeSet, yieldsToJson: true };
const ERROR: WriteRule = { write: writeError, yieldsToJson: true };

/**
 * It asks each value anew, since a proxy or a look-alike shares its prototype with the real thing.
 * JSON knows only binary, through Socket.IO's attachments.
 */
export function builtInRuleFor(value: object, isJson: boolean): WriteRule | undefined {
  if (ArrayBuffer.isView(value)) return BINARY;
  if (value instanceof Date) return isJson ? undefined : DATE;
  const tag = tagOf(value);
  if (tag === "ArrayBuffer" || tag === "SharedArrayBuffer") return BINARY;
  if (tag === "Blob" || tag === "File") return BLOB;
  if (isJson) return undefined;
  if (tag === "Date") return DATE;
  if (tag === "Map" || value instanceof Map) return MAP;
  if (tag === "Set" || value instanceof Set) return SET;
  if (tag === "Error" || value instanceof Error) return ERROR;
  return value instanceof Ext ? EXT : undefined;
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
  else writer.writeEntries(Object.keys(value), value, depth);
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
  const entries = [...map];
  if (writer.settings.sortKeys) entries.sort(compareEntries);
  const keys = entries.map(([key]) => key);
  writer.writeEntries(keys, map, depth, (index) => entries[index]?.[1]);
}

function writeSet(writer: ValueWriter, set: Set<unknown>, depth: number): void {
  writer.writeArray([...set], set, depth);
}

function writeError(writer: ValueWriter, error: Error, depth: number): void {
  const keys = [...new Set(["name", "message", ...Object.keys(error)])].filter(
    (key) => key !== "stack",
  );
  writer.writeEntries(inOrder(writer, keys), error, depth);
}

/** The names of an object's properties, in the order that the options ask for. It may change the list. */
export function inOrder({ settings }: ValueWriter, names: string[]): string[] {
  return settings.sortKeys ? sortNames(names) : names;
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
