import type { Decoder } from "../codec/decoder.js";
import { Fault, fail, whileReading } from "../codec/fault.js";
import { ExtType, Format, isArray, isMap, isStr } from "../codec/formats.js";
import { Shapes } from "../codec/shapes.js";
import {
  HANDSHAKE_FIELDS,
  isReserved,
  MAIN_NAMESPACE,
  offersRecovery,
  type Packet,
  Type,
} from "./packet.js";
import { readUsualEvent, skipUsualStart } from "./usual-envelope.js";

/** What reading a packet needs to know of its connection. */
export interface Receiver {
  readonly maxArguments: number;
  /** Whether the server has offered connection state recovery. */
  recovers: boolean;
}

/** Reads and checks a packet in any of the three wires. */
export function readPacket(decoder: Decoder, depth: number, receiver: Receiver): Packet {
  const format = decoder.peek();
  const isCompact = isArray(format);
  if (FAST_PATHS && skipUsualStart(decoder)) {
    const data = readData(decoder, Type.Event, isCompact, depth, receiver);
    decoder.expectEnd();
    return { type: Type.Event, nsp: MAIN_NAMESPACE, data };
  }
  if (!isCompact && !isMap(format))
    failPacket("a packet is a map or an array; check the peer's parser");
  const length = decoder.lengthOf(decoder.uint8());
  // Each field is given once. Null stands for absent.
  const fields: { type?: number; nsp?: string | null; id?: number | null; data?: unknown } = {};
  let dataStart = 0;
  for (let index = 0; index < length; index++) {
    const name = isCompact ? compactField(decoder, index, length) : decoder.scalar();
    const start = decoder.position;
    if (name === "data" && fields.type !== undefined && !dataStart && !(name in fields)) {
      fields.data = readData(decoder, fields.type, isCompact, depth, receiver);
      continue;
    }
    try {
      if (name === "type" || name === "nsp" || name === "id") {
        if (name in fields) failPacket("it is given twice");
        fields[name] = readField(decoder, name) as never;
        continue;
      }
      // How data is read depends on the type, so data that comes first is left for later.
      if (name === "data") {
        if (dataStart || name in fields) failPacket("it is given twice");
        dataStart = start;
      }
      if (name === undefined) decoder.skipValue();
      decoder.skipValue();
    } catch (thrown) {
      throw whileReading(thrown, start, name);
    }
  }
  decoder.expectEnd();
  const { type, nsp, id } = fields;
  if (type === undefined) failPacket("a packet needs a type");
  let { data } = fields;
  if (dataStart) {
    decoder.position = dataStart;
    data = readData(decoder, type, false, depth, receiver);
  }
  if (data === undefined && type > Type.Disconnect) failPacket("this type of packet needs data");
  const packet: Packet = { type: type as Packet["type"], nsp: nsp ?? MAIN_NAMESPACE };
  if (data !== undefined) packet.data = data;
  if (typeof id === "number") packet.id = id;
  return packet;
}

function compactField(decoder: Decoder, index: number, length: number): string {
  if (length < 2) failPacket("a compact packet has a type and data");
  if (index === 0) return "type";
  return index === length - 1 ? "data" : isStr(decoder.peek()) ? "nsp" : "id";
}

function readField(decoder: Decoder, name: "type" | "nsp" | "id"): unknown {
  if (name !== "type" && skipAbsent(decoder)) return null;
  const value = decoder.scalar() as number;
  if (name === "nsp") return typeof value === "string" ? value : failPacket("it must be a string");
  const highest = name === "id" ? Number.MAX_SAFE_INTEGER : Type.BinaryAck;
  if (!Number.isInteger(value) || value < 0 || value > highest) {
    failPacket(`it must be an integer from 0 to ${highest}`);
  }
  const isBinaryType = name === "type" && value >= Type.BinaryEvent;
  // Adding 0 turns -0 into 0.
  return value + (isBinaryType ? Type.Event - Type.BinaryEvent : 0);
}

/** Moves past a nil, or the `undefined` of notepack.io, whoever has registered its code. */
function skipAbsent(decoder: Decoder): boolean {
  const { position } = decoder;
  const format = decoder.uint8();
  if (format === Format.Nil) return true;
  if (format === Format.Fixext1 && decoder.unsigned(2) === ExtType.Notepack) return true;
  decoder.position = position;
  return false;
}

/** What Socket.IO itself reads comes plainly, whatever the options and extensions say. */
function readData(
  decoder: Decoder,
  type: number,
  isCompact: boolean,
  depth: number,
  receiver: Receiver,
): unknown {
  const start = decoder.position;
  try {
    if (type === Type.Event || type === Type.Ack) {
      if (isCompact) decoder.shapes = new Shapes();
      const usual =
        FAST_PATHS && type === Type.Event ? readUsualEvent(decoder, depth, receiver) : undefined;
      return usual ?? readArguments(decoder, type === Type.Event, depth, receiver);
    }
    if (skipAbsent(decoder)) return undefined;
    if (type === Type.Disconnect && !isCompact) return decoder.skipValue();
    if (type === Type.ConnectError && isStr(decoder.peek())) return decoder.scalar();
    const format = decoder.uint8();
    if (type === Type.Disconnect || !isMap(format))
      failPacket("it must be a map, or nil on a DISCONNECT");
    const data = decoder.readMap(decoder.lengthOf(format), depth, false, HANDSHAKE_FIELDS);
    receiver.recovers ||= offersRecovery(data);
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
): unknown[] {
  const format = decoder.uint8();
  if (!isArray(format)) failPacket("it must be an array");
  const length = decoder.lengthOf(format);
  if (length > maxArguments) {
    fail(
      "MAX_ARGUMENTS",
      `its length, ${length}, is over maxArguments (${maxArguments}); raise that`,
    );
  }
  if (!isEvent) return decoder.list(length, depth);

  const start = decoder.position;
  const name = length > 0 ? decoder.scalar() : undefined;
  if (typeof name !== "number" && (typeof name !== "string" || isReserved(name))) {
    const reason = "an event's name must be a number or a string that is not reserved";
    throw whileReading(new Fault("INVALID_PACKET", reason), start, 0);
  }
  decoder.position = start;
  const isOffset = (index: number): boolean =>
    recovers && index === length - 1 && isStr(decoder.peek());
  return decoder.list(length, depth, (index) => index === 0 || isOffset(index));
}

function failPacket(reason: string): never {
  fail("INVALID_PACKET", reason);
}
