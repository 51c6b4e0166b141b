/** The start and the end of a record, `{ slot: [values] }`, in the compact and adaptive wires. */
import { failSlot } from "../refusals.js";
import { mayBorrow, namesTableSlot, type Shapes, type ToldTable } from "../shapes.js";
import type { ByteReader } from "../wire/byte-reader.js";
import { fail } from "../wire/fault.js";
import { Format, isArray } from "../wire/formats.js";
import type { ReadKey } from "./key-cache.js";

/** If a map of one entry is a record, moves to its values and gives its slot's keys. */
export function readRecordStart(
  reader: ByteReader,
  { slots, table }: Shapes<ReadKey[]>,
): ReadKey[] | undefined {
  const first = reader.peekByte();
  const isOwn = first <= Format.PositiveFixintMax;
  if (!isOwn && (table === undefined || !namesTableSlot(first))) return undefined;
  reader.position++;
  const keys = isOwn ? slots[first] : readTableSlot(reader, first, table);
  const format = reader.readUint8();
  if (keys !== undefined) {
    // Most are fixarrays.
    if (format - Format.Fixarray === keys.length && format < Format.Fixstr) return keys;
    if (isArray(format) && reader.readLength(format) === keys.length) return keys;
  }
  return fail("INVALID_RECORD", "it is a record that does not fit the keys of its slot");
}

/** The first 128 are written as negative numbers, since the message's own slots have theirs. */
function readTableSlot(
  reader: ByteReader,
  format: number,
  table?: ToldTable<ReadKey[]>,
): ReadKey[] {
  let slot = 0xff - format;
  if (format === Format.Int8) slot = ~reader.readInt8();
  else if (format === Format.Uint8) slot = reader.readUint8();
  else if (format === Format.Uint16) slot = reader.readUint16();
  return table?.shapes[slot] ?? failSlot("shape", slot);
}

/** A record of the table's takes a slot of the message, whose number is always one byte. */
export function endRecord(
  { view }: ByteReader,
  shapes: Shapes<ReadKey[]>,
  keys: ReadKey[],
  slotPosition: number,
): void {
  if (view.getUint8(slotPosition) > Format.PositiveFixintMax) shapes.add(keys);
}

export function canBeRecord(keys: readonly ReadKey[]): boolean {
  let characters = 0;
  for (const key of keys) characters += key.name.length;
  return mayBorrow(keys.length, characters);
}
