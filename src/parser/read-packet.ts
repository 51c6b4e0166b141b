import type { Decoder } from "../codec/decoder.js";
import { Fault, fail, failOver, whileReading } from "../codec/fault.js";
import { ExtType, Format, isArray, isMap, isStr } from "../codec/formats.js";
import type { PlainObject } from "../codec/own-property.js";
import { Shapes } from "../codec/shapes.js";
import { checkClientPacket } from "./client-checks.js";
import {
  HANDSHAKE_FIELDS,
  isReserved,
  LONGEST_TOKEN,
  MAIN_NAMESPACE,
  offersRecovery,
  type Packet,
  Type,
} from "./packet.js";
import type { Receiver } from "./receiver.js";
import { readUsualEvent, skipUsualStart } from "./usual-envelope.js";

/** A server may relay a client's arguments with a few of its own, such as the sender's id. */
const RELAY_ARGUMENTS = 10;

/** Reads and checks a packet in any of the three wires. */
export function readPacket(decoder: Decoder, depth: number, receiver: Receiver): Packet {
  // Node cuts small frames from a pool that all connections share.
  decoder.isInSharedMemory = true;
  const packet = readEnvelope(decoder, depth, receiver);
  if (receiver.isClient === false) checkClientPacket(decoder, packet, receiver);
  return packet;
}

function readEnvelope(decoder: Decoder, depth: number, receiver: Receiver): Packet {
  const format = decoder.peekByte();
  const isCompact = isArray(format);
  if (FAST_PATHS && skipUsualStart(decoder)) {
    const data = readDataAlone(decoder, Type.Event, isCompact, depth, receiver);
    decoder.expectEnd();
    return { type: Type.Event, nsp: MAIN_NAMESPACE, data };
  }
  if (!isCompact && !isMap(format)) failPacket("it must be a packet");
  const length = decoder.lengthOf(decoder.readUint8());
  const fields: { type?: Packet["type"]; nsp?: string; id?: number; data?: unknown } = {};
  let dataStart = 0;
  for (let index = 0; index < length; index++) {
    const name = isCompact ? compactField(decoder, index, length) : decoder.scalar();
    const start = decoder.position;
    try {
      if (name !== "type" && name !== "nsp" && name !== "id" && name !== "data") {
        if (name === undefined) decoder.skipValue();
        decoder.skipValue();
      } else if (name in fields) {
        failPacket("it is given twice");
      } else if (name !== "data") {
        fields[name] = readField(decoder, name) as never;
      } else if (fields.type !== undefined) {
        fields.data = readData(decoder, fields.type, isCompact, depth, receiver);
      } else {
        // How data is read depends on the type, so data that comes first is left for later.
        dataStart = start;
        fields.data = decoder.skipValue();
      }
    } catch (thrown) {
      throw whileReading(thrown, start, name);
    }
  }
  decoder.expectEnd();
  let { type, nsp = MAIN_NAMESPACE, id, data } = fields;
  if (dataStart && type !== undefined) {
    decoder.position = dataStart;
    data = readDataAlone(decoder, type, false, depth, receiver);
  }
  if (type === undefined || (data === undefined && type > Type.Disconnect)) {
    failPacket("it must have a type and data");
  }
  const packet: Packet = { type, nsp };
  if (data !== undefined) packet.data = data;
  if (id !== undefined) packet.id = id;
  return packet;
}

function compactField(decoder: Decoder, index: number, length: number): string {
  if (index === length - 1) return "data";
  return index === 0 ? "type" : isStr(decoder.peekByte()) ? "nsp" : "id";
}

function readField(decoder: Decoder, name: "type" | "nsp" | "id"): unknown {
  if (skipAbsent(decoder)) return undefined;
  const value = decoder.scalar() as number;
  if (name === "nsp")
    return typeof value === "string" && value[0] === "/"
      ? value
      : failPacket("it must start with /");
  const highest = name === "id" ? 2 ** 53 - 1 : Type.BinaryAck;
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
  const format = decoder.readUint8();
  if (format === Format.Nil) return true;
  if (format === Format.Fixext1 && decoder.unsigned(2) === ExtType.Notepack) return true;
  decoder.position = position;
  return false;
}

/** `readData`, outside the loop over the fields, which would put its name in the path. */
function readDataAlone(
  decoder: Decoder,
  type: number,
  isCompact: boolean,
  depth: number,
  receiver: Receiver,
): unknown {
  const start = decoder.position;
  try {
    return readData(decoder, type, isCompact, depth, receiver);
  } catch (thrown) {
    throw whileReading(thrown, start, "data");
  }
}

/** What Socket.IO itself reads comes plainly, whatever the options and extensions say. */
function readData(
  decoder: Decoder,
  type: number,
  isCompact: boolean,
  depth: number,
  receiver: Receiver,
): unknown {
  if (type === Type.Event || type === Type.Ack) {
    if (isCompact) decoder.shapes = new Shapes();
    const usual =
      FAST_PATHS && type === Type.Event ? readUsualEvent(decoder, depth, receiver) : undefined;
    return usual ?? readArguments(decoder, type === Type.Event, depth, receiver);
  }
  if (skipAbsent(decoder)) return undefined;
  if (type === Type.Disconnect)
    return isCompact ? failPacket("it must be nil") : decoder.skipValue();
  if (type === Type.ConnectError && isStr(decoder.peekByte())) return decoder.scalar();
  const format = decoder.readUint8();
  if (!isMap(format)) failPacket("it must be a map");
  const data = decoder.readMap(decoder.lengthOf(format), depth, false, HANDSHAKE_FIELDS);
  if (type === Type.Connect && receiver.isClient) noteRecovery(data as PlainObject, receiver);
  return data;
}

function noteRecovery(answer: PlainObject, receiver: Receiver): void {
  // Version 1.0 sent an unset `pid` as `undefinedValue()`, which arrives as an `Ext` without that.
  if (typeof answer.pid !== "string") delete answer.pid;
  receiver.recovers ||= offersRecovery(answer);
}

function readArguments(
  decoder: Decoder,
  isEvent: boolean,
  depth: number,
  { argumentLimit, isClient, recovers }: Receiver,
): unknown[] {
  const format = decoder.readUint8();
  if (!isArray(format)) failPacket("it must be an array");
  const length = decoder.lengthOf(format);
  if (length > argumentLimit + (isClient ? RELAY_ARGUMENTS : 0)) {
    failOver("MAX_ARGUMENTS", "maxArguments", argumentLimit);
  }
  if (!isEvent) return decoder.list(length, depth);

  const start = decoder.position;
  const name = length > 0 ? decoder.scalar() : undefined;
  if (typeof name !== "number" && (typeof name !== "string" || isReserved(name))) {
    const reason = "it must be an event name, and not reserved";
    throw whileReading(new Fault("INVALID_PACKET", reason), start, 0);
  }
  decoder.position = start;
  const offsetIndex = recovers ? length - 1 : 0;
  return decoder.list(
    length,
    depth,
    (index) => index === 0 || (index === offsetIndex && isTokenNext(decoder)),
    recovers ? 1 : 0,
  );
}

function isTokenNext(decoder: Decoder): boolean {
  const { position } = decoder;
  const format = decoder.readUint8();
  const isToken = isStr(format) && decoder.lengthOf(format) <= LONGEST_TOKEN;
  decoder.position = position;
  return isToken;
}

function failPacket(reason: string): never {
  fail("INVALID_PACKET", reason);
}
