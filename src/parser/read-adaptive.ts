/** A client's side of the adaptive wire: see docs/wire-format.md. */
import {
  canBeRecord,
  type Decoder,
  Format,
  failSlot,
  isArray,
  isStr,
  LongestDefinition,
  lengthFieldSize,
  MOST_SHAPE_KEYS,
  NO_KEY,
  type ReadKey,
  TableSlots,
  whileReading,
} from "../codec/internal.js";
import { readField } from "./envelope.js";
import { failPacket, isEventName, MAIN_NAMESPACE, type Packet, Type } from "./packet.js";
import { checkCount, failName, readAfterName } from "./read-arguments.js";
import type { ClientTable, Head, Receiver } from "./receiver.js";

/** Whether the frame is an array that does not start with a packet's type, as a compact one does. */
export function isAdaptive({ view, end }: Decoder): boolean {
  const format = view.getUint8(0);
  const at = 1 + lengthFieldSize(format);
  if (at + 1 > end || !isArray(format)) return false;
  const first = view.getUint8(at);
  // A packet's type may be in any width.
  if (first === Format.Uint8) return at + 1 < end && view.getUint8(at + 1) > Type.Definitions;
  return first <= Format.PositiveFixintMax ? first >= Type.Definitions : isArray(first);
}

/**
 * `[head, id?, ...values]`, or `[7, slot, definition, ...]` with such a frame as its last item or none.
 * `[7]` is a receipt for the client's deltas.
 */
export function readAdaptive(
  decoder: Decoder,
  depth: number,
  receiver: Receiver,
  table: ClientTable,
): Packet | undefined {
  let length = readArrayHeader(decoder);
  let packet: Packet | undefined;
  const defines = decoder.peekByte() === Type.Definitions;
  if (defines) {
    decoder.position++;
    if (length === 1) table.sender?.takeReceipt();
    for (length--; length > 1; length -= 2) readDefinition(decoder, table);
  }
  if (length > 0) {
    if (defines) length = readArrayHeader(decoder);
    packet = readHeadAndValues(decoder, length, depth, receiver, table);
  }
  decoder.expectEnd();
  return packet;
}

function readHeadAndValues(
  decoder: Decoder,
  length: number,
  depth: number,
  receiver: Receiver,
  table: ClientTable,
): Packet {
  const slot = decoder.readPlainScalar() as number;
  const { name, hasId, nsp } =
    slot === undefined
      ? readHead(decoder)
      : (table.heads[slotIn(slot, TableSlots.Heads)] ?? failSlot("head", slot));
  const id = hasId ? (readField(decoder, "id") as number) : undefined;
  const values = length - (hasId ? 2 : 1);
  if (values < 0) failPacket("it must have its head and its id");
  const count = name === undefined ? values : values + 1;
  const start = decoder.position;
  try {
    checkCount(count, receiver);
    decoder.useRecords(table);
    const data = readAfterName(decoder, name, count, depth, receiver);
    const type = name === undefined ? Type.Ack : Type.Event;
    return id === undefined ? { type, nsp, data } : { type, nsp, data, id };
  } catch (thrown) {
    throw whileReading(thrown, start, "data");
  }
}

/** `[name, hasId?, nsp?]`, where an ack's name is nil. */
function readHead(decoder: Decoder): Head {
  const length = readArrayHeader(decoder);
  const start = decoder.position;
  const name = decoder.readPlainScalar();
  if (name !== null && !isEventName(name)) failName(start);
  const hasId = length > 1 && decoder.readPlainScalar();
  if (length > 3 || typeof hasId !== "boolean") failPacket("a head must be [name, hasId, nsp]");
  const nsp = (length > 2 && (readField(decoder, "nsp") as string)) || MAIN_NAMESPACE;
  return { name: name ?? undefined, hasId, nsp };
}

function readDefinition(decoder: Decoder, table: ClientTable): void {
  const slot = decoder.readPlainScalar() as number;
  const start = decoder.position;
  const within = <Definition>(longest: number, definition: Definition): Definition =>
    decoder.position - start <= longest
      ? definition
      : failPacket(`a definition must have at most ${longest} bytes`);
  try {
    if (typeof slot === "number" && slot < 0) {
      const keys = within(LongestDefinition.Shape, readShape(decoder));
      table.shapes[slotIn(-1 - slot, TableSlots.Shapes)] = keys;
    } else if (isStr(decoder.peekByte())) {
      const text = within(LongestDefinition.String, decoder.readUtf8(decoder.readHeader()));
      table.strings[slotIn(slot, TableSlots.Strings)] = text;
    } else {
      table.heads[slotIn(slot, TableSlots.Heads)] = within(
        LongestDefinition.Head,
        readHead(decoder),
      );
    }
  } catch (thrown) {
    throw whileReading(thrown, start);
  }
}

function readShape(decoder: Decoder): ReadKey[] {
  const size = readArrayHeader(decoder);
  const keys: ReadKey[] = [];
  while (keys.length < Math.min(size, MOST_SHAPE_KEYS)) {
    keys.push(decoder.readKey(keys[keys.length - 1], NO_KEY, size));
  }
  if (keys.length < size || !canBeRecord(keys))
    failPacket("a shape has too many keys, or too long");
  return keys;
}

/** Reads the length of an array, which must not be empty. */
function readArrayHeader(decoder: Decoder): number {
  const format = decoder.readUint8();
  const length = isArray(format) ? decoder.readLength(format) : 0;
  return length || failPacket("it must be an array with items");
}

function slotIn(slot: number, end: number): number {
  if (Number.isInteger(slot) && slot >= 0 && slot < end) return slot;
  failPacket(`a slot must be an integer below ${end}`);
}
