import { type Decoder, NOT_SCALAR } from "../codec/decoder.js";
import { fail, quote, whileReading } from "../codec/fault.js";
import { ExtType, Format, isArray, isMap, isStr } from "../codec/formats.js";
import { storeFor } from "../codec/object-stores.js";
import { type ReadKey, readKey } from "../codec/read-keys.js";
import { Shapes } from "../codec/shapes.js";
import {
  type Endpoint,
  HANDSHAKE_FIELDS,
  MAIN_NAMESPACE,
  offersRecovery,
  type Packet,
  Type,
  Word,
} from "./packet.js";

/** What reading a packet needs to know of its connection. */
export interface Receiver extends Endpoint {
  readonly maxArguments: number;
}

/** A peer that could send one of these would run the app's own handler for it. */
const RESERVED_EVENTS = [
  "connect",
  "connect_error",
  "disconnect",
  "disconnecting",
  "newListener",
  "removeListener",
];
/** `type`, a type, `nsp`, "/", `data`: how nearly every packet starts after its map header. */
const USUAL_START = 17;
const FIXSTR_4 = Format.Fixstr | 4;
/** `a1 "/"`, and the header of the key that follows. */
const MAIN_NAMESPACE_WORD = 0xa12fa4;
/** Event names are cached as keys, at a place that no key has. */
const EVENT_NAME_PLACE = -1;

/** Reads and checks a packet in any of the three wires. */
export function readPacket(decoder: Decoder, depth: number, receiver: Receiver): Packet {
  const { view } = decoder;
  const format = decoder.uint8();
  let packet: Packet;
  if (
    format === (Format.Fixmap | 3) &&
    decoder.end > USUAL_START + 1 &&
    view.getUint8(1) === FIXSTR_4 &&
    view.getInt32(2) === Word.Type &&
    view.getUint8(6) === Type.Event &&
    view.getInt32(7) === Word.Nsp &&
    view.getUint32(11) >>> 8 === MAIN_NAMESPACE_WORD &&
    view.getInt32(14) === Word.Data
  ) {
    decoder.position = USUAL_START + 1;
    const data = readData(decoder, Type.Event, depth, receiver, true);
    packet = { type: Type.Event as number, nsp: MAIN_NAMESPACE, data };
  } else if (isMap(format)) {
    packet = readMapPacket(decoder, decoder.length(format), depth, receiver);
  } else if (isArray(format)) {
    packet = readCompactPacket(decoder, decoder.length(format), depth, receiver);
  } else {
    failPacket("a packet is a map or an array; does the peer use a MessagePack parser?");
  }
  decoder.expectEnd();
  return packet;
}

function readMapPacket(decoder: Decoder, size: number, depth: number, receiver: Receiver): Packet {
  let type: number | undefined;
  let nsp: string | undefined;
  let id: number | undefined;
  let data: unknown;
  let dataStart = -1;
  let dataIsRead = false;
  for (let index = 0; index < size; index++) {
    const key = decoder.scalar();
    if (key === "type") {
      // The data has been checked against the first.
      if (type !== undefined) failPacket("a packet has one type");
      type = readType(decoder);
    } else if (key === "nsp") {
      nsp = readField(decoder, "nsp", isNamespace, "a string");
    } else if (key === "id") {
      id = readField(decoder, "id", isId, "a non-negative safe integer");
    } else if (key === "data") {
      if (dataStart >= 0) failPacket("a packet has one data");
      dataStart = decoder.position;
      // How data is read depends on the type, and with recovery on the id: either may come later.
      dataIsRead = type !== undefined && !receiver.recovers;
      if (dataIsRead) data = readData(decoder, type as number, depth, receiver, false);
      else skipData(decoder);
    } else {
      if (key === NOT_SCALAR) decoder.skip();
      decoder.skip();
    }
  }
  if (type === undefined) failPacket("the packet has no type");
  if (!dataIsRead) data = readDataAt(decoder, dataStart, type, depth, receiver, id === undefined);
  return assemble(type, nsp, data, id);
}

function readCompactPacket(
  decoder: Decoder,
  length: number,
  depth: number,
  receiver: Receiver,
): Packet {
  if (length < 1 || length > 4) failPacket("a compact packet has one to four items");
  const type = readType(decoder);
  const dataStart = length > 1 ? decoder.position : -1;
  if (type === Type.Disconnect && length > 1 && decoder.peek() !== Format.Nil) {
    failPacket("a compact DISCONNECT has no data");
  }
  if (type === Type.Event || type === Type.Ack) decoder.shapes = new Shapes();
  const readsNow = length > 1 && (length === 2 || !receiver.recovers);
  let data = readsNow ? readData(decoder, type, depth, receiver, length === 2) : undefined;
  if (!readsNow && length > 1) skipData(decoder);

  const hasNsp = length > 2 && isStr(decoder.peek());
  const nsp = hasNsp ? (decoder.scalar() as string) : undefined;
  const rest = length - 2 - +hasNsp;
  if (rest > 1) failPacket("only a namespace and an id may follow the data");
  const id = rest > 0 ? readField(decoder, "id", isId, "a non-negative safe integer") : undefined;
  if (!readsNow) data = readDataAt(decoder, dataStart, type, depth, receiver, id === undefined);
  return assemble(type, nsp, data, id);
}

function assemble(type: number, nsp = MAIN_NAMESPACE, data: unknown, id?: number): Packet {
  if (id !== undefined) return data === undefined ? { type, nsp, id } : { type, nsp, data, id };
  return data === undefined ? { type, nsp } : { type, nsp, data };
}

function readType(decoder: Decoder): number {
  const type = readField(decoder, "type", isType, "from 0 to 6") ?? failPacket("the type is nil");
  return type >= Type.BinaryEvent ? type - (Type.BinaryEvent - Type.Event) : type;
}

function isType(value: unknown): value is number {
  return isId(value) && value <= Type.BinaryAck;
}

function isId(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

function isNamespace(value: unknown): value is string {
  return typeof value === "string";
}

function readField<T>(
  decoder: Decoder,
  name: string,
  isValid: (value: unknown) => value is T,
  expected: string,
): T | undefined {
  const start = decoder.position;
  try {
    if (skipAbsent(decoder)) return undefined;
    const value = decoder.scalar();
    return isValid(value) ? value : failPacket(`it must be ${expected}`);
  } catch (thrown) {
    throw whileReading(thrown, start, name);
  }
}

/** Moves past a nil, or the `undefined` of notepack.io, whoever has registered its code. */
function skipAbsent(decoder: Decoder): boolean {
  const format = decoder.peek();
  const isUndefined =
    format === Format.Fixext1 &&
    decoder.end - decoder.position >= 3 &&
    decoder.view.getUint16(decoder.position + 1) === ExtType.Notepack;
  if (format !== Format.Nil && !isUndefined) return false;
  decoder.skip();
  return true;
}

function skipData(decoder: Decoder): void {
  const start = decoder.position;
  try {
    decoder.skip();
  } catch (thrown) {
    throw whileReading(thrown, start, "data");
  }
}

/** Goes back for data that was skipped; `start` is -1 if the packet has none. */
function readDataAt(
  decoder: Decoder,
  start: number,
  type: number,
  depth: number,
  receiver: Receiver,
  hasNoId: boolean,
): unknown {
  if (start < 0) return type <= Type.Disconnect ? undefined : failPacket("the packet has no data");
  const end = decoder.position;
  decoder.position = start;
  const data = readData(decoder, type, depth, receiver, hasNoId);
  decoder.position = end;
  return data;
}

function readData(
  decoder: Decoder,
  type: number,
  depth: number,
  receiver: Receiver,
  hasNoId: boolean,
): unknown {
  const start = decoder.position;
  try {
    if (type === Type.Event || type === Type.Ack) {
      return readArguments(decoder, type === Type.Event, depth, receiver, hasNoId);
    }
    if (type === Type.Disconnect) return decoder.skip();
    if (type === Type.Connect && skipAbsent(decoder)) return undefined;
    if (type === Type.ConnectError && isStr(decoder.peek())) return decoder.scalar();
    const data = readHandshake(decoder, depth);
    if (type === Type.Connect && offersRecovery(data)) receiver.recovers = true;
    return data;
  } catch (thrown) {
    throw whileReading(thrown, start, "data");
  }
}

function readArguments(
  decoder: Decoder,
  isEvent: boolean,
  depth: number,
  { maxArguments, recovers }: Receiver,
  hasNoId: boolean,
): unknown[] {
  const format = decoder.uint8();
  if (!isArray(format)) failPacket("the data of an EVENT or ACK must be an array");
  const length = decoder.length(format);
  if (length > maxArguments) {
    fail("MAX_ARGUMENTS", `${length} items are over maxArguments (${maxArguments}); raise it`);
  }
  if (isEvent && length === 0) failPacket("the event has no name");
  decoder.startArray(length, depth);
  const items = new Array(length);
  const offsetIndex = isEvent && recovers && hasNoId ? length - 1 : -1;
  let index = 0;
  let start = decoder.position;
  try {
    let above: ReadKey | undefined;
    if (isEvent) {
      if (isStr(decoder.peek())) {
        above = readKey(decoder, start, decoder.length(decoder.uint8()), EVENT_NAME_PLACE, 0);
      }
      items[0] = checkEventName(above ? above.name : decoder.scalar());
      index++;
    }
    for (; index < length; index++) {
      start = decoder.position;
      const isOffset = index === offsetIndex && isStr(decoder.peek());
      items[index] = isOffset ? decoder.scalar() : decoder.value(depth + 1, above);
    }
  } catch (thrown) {
    throw whileReading(thrown, start, index);
  }
  return items;
}

function checkEventName(name: unknown): unknown {
  if (typeof name !== "string") {
    return typeof name === "number" ? name : failPacket("an event's name is a string or a number");
  }
  for (let index = 0; index < RESERVED_EVENTS.length; index++) {
    if (name === RESERVED_EVENTS[index]) failPacket(`${quote(name)} is a reserved event name`);
  }
  return name;
}

/** Socket.IO reads this data itself, so it is a plain object under every option. */
function readHandshake(decoder: Decoder, depth: number): object {
  const format = decoder.uint8();
  if (!isMap(format)) failPacket("the data of a CONNECT or CONNECT_ERROR must be a map");
  const size = decoder.length(format);
  decoder.startMap(size, depth);
  const data = {};
  for (let index = 0; index < size; index++) {
    let start = decoder.position;
    let key: string | undefined;
    try {
      const scalar = decoder.scalar();
      if (scalar === NOT_SCALAR) failPacket("its keys must be strings");
      key = String(scalar);
      start = decoder.position;
      const isPlain = HANDSHAKE_FIELDS.includes(key) && isStr(decoder.peek());
      storeFor(key)(data, key, isPlain ? decoder.scalar() : decoder.value(depth + 1));
    } catch (thrown) {
      throw whileReading(thrown, start, key);
    }
  }
  return data;
}

function failPacket(reason: string): never {
  fail("INVALID_PACKET", reason);
}
