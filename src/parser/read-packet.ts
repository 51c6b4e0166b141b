import {
  type Decoder,
  ExtType,
  Fault,
  Format,
  failOverLimit,
  isArray,
  isMap,
  isStr,
  type PlainObject,
  setOwn,
  whileReading,
} from "../codec/internal.js";
import { checkClientPacket } from "./client-checks.js";
import { Word } from "./envelope.js";
import {
  failPacket,
  HANDSHAKE_FIELDS,
  isEventName,
  LONGEST_TOKEN,
  MAIN_NAMESPACE,
  offersRecovery,
  type Packet,
  Type,
} from "./packet.js";
import type { Receiver } from "./receiver.js";

/** The bytes of a map packet before the data of an event on the main namespace. */
const USUAL_START = 18;
/** A server may relay a client's arguments with a few of its own, such as the sender's id. */
const RELAY_ARGUMENTS = 10;

/** Reads and checks a packet in any of the three wires. */
export function readPacket(decoder: Decoder, depth: number, receiver: Receiver): Packet {
  // Node cuts frames from a pool. On a server, other clients' messages are in it.
  decoder.mustLeaveBuffer = receiver.isPaired === true ? "ifMuchLarger" : "always";
  const packet = readEnvelope(decoder, depth, receiver);
  if (decoder.hasReadUndefined === true && decoder.settings.values === "json")
    dropUndefined(packet.data);
  if (receiver.isClient === false) checkClientPacket(decoder, packet, receiver);
  return packet;
}

/** As JSON would have: an undefined property is left out, and an undefined item is null. */
function dropUndefined(value: unknown): void {
  const isList = Array.isArray(value);
  if (!isList && Object.getPrototypeOf(value ?? 0) !== Object.prototype) return;
  const container = value as PlainObject;
  for (const key of Object.keys(container)) {
    if (container[key] !== undefined) dropUndefined(container[key]);
    else if (isList) container[key] = null;
    else delete container[key];
  }
}

function readEnvelope(decoder: Decoder, depth: number, receiver: Receiver): Packet {
  const isCompact = isArray(decoder.peekByte());
  if (!skipUsualStart(decoder)) return readFields(decoder, isCompact, depth, receiver);
  const data = readDataAlone(decoder, Type.Event, isCompact, depth, receiver);
  decoder.expectEnd();
  return { type: Type.Event, nsp: MAIN_NAMESPACE, data };
}

/** Moves to the data of an event on the main namespace with no id, if that is what comes. */
function skipUsualStart(decoder: Decoder): boolean {
  const { view, end } = decoder;
  if (end > 2 && view.getUint16(0) === (((Format.Fixarray | 2) << 8) | Type.Event)) {
    decoder.position = 2;
    return true;
  }
  const isUsual =
    end > USUAL_START &&
    view.getUint8(0) === (Format.Fixmap | 3) &&
    view.getInt32(1) === Word.First &&
    view.getInt32(5) === (Word.Second | (Type.Event << 16)) &&
    view.getInt32(9) === Word.Third &&
    view.getUint8(13) === (Format.Fixstr | 4) &&
    view.getInt32(14) === Word.Data;
  if (isUsual) decoder.position = USUAL_START;
  return isUsual;
}

function readFields(
  decoder: Decoder,
  isCompact: boolean,
  depth: number,
  receiver: Receiver,
): Packet {
  if (!isCompact && !isMap(decoder.peekByte()))
    failPacket("a Socket.IO packet must be a map or an array");
  const length = decoder.readHeader();
  const fields: { type?: Packet["type"]; nsp?: string; id?: number; data?: unknown } = {};
  let dataStart = 0;
  for (let index = 0; index < length; index++) {
    const name = isCompact ? compactField(decoder, index, length) : decoder.readPlainScalar();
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
    failPacket("a packet must have a type, and the data that its type needs");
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
  const read = decoder.readPlainScalar();
  // The Dart client sends its ids as text.
  const isDecimal = name === "id" && typeof read === "string" && /^(0|[1-9]\d*)$/.test(read);
  const value = (isDecimal ? Number(read) : read) as number;
  if (name === "nsp")
    return typeof value === "string" && value[0] === "/"
      ? value
      : failPacket("a namespace must be a string that starts with /");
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
  if (format === Format.Fixext1 && decoder.readUint16() === ExtType.Notepack) return true;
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
    if (isCompact) decoder.useRecords();
    return readArguments(decoder, type === Type.Event, depth, receiver);
  }
  if (skipAbsent(decoder)) return undefined;
  if (type === Type.Disconnect)
    return isCompact ? failPacket("it must be nil") : decoder.skipValue();
  if (type === Type.ConnectError && isStr(decoder.peekByte())) return decoder.readPlainScalar();
  const data = readHandshake(decoder, depth);
  if (type === Type.Connect && receiver.isClient) noteRecovery(data, receiver);
  return data;
}

/** The data of a CONNECT or of a refusal, such as `auth`. It is always a plain object. */
export function readHandshake(decoder: Decoder, depth: number): PlainObject {
  const format = decoder.readUint8();
  if (!isMap(format)) failPacket("it must be a map");
  const size = decoder.readLength(format);
  decoder.checkHeader(size, depth, "Map");
  const fields = {};
  for (let index = 0; index < size; index++) {
    const key = readAt(decoder, undefined, () => decoder.readKeyText());
    const isPlain = HANDSHAKE_FIELDS.includes(key) && isStr(decoder.peekByte());
    const read = (): unknown =>
      isPlain ? decoder.readPlainScalar() : decoder.readValue(depth + 1);
    setOwn(fields, key, readAt(decoder, key, read), size);
  }
  return fields;
}

/** Runs `read`, and gives a fault the value's offset and its key. */
function readAt<Value>(decoder: Decoder, key: unknown, read: () => Value): Value {
  const start = decoder.position;
  try {
    return read();
  } catch (thrown) {
    throw whileReading(thrown, start, key);
  }
}

function noteRecovery(answer: PlainObject, receiver: Receiver): void {
  // Version 1.0 sent an unset `pid` as `undefinedValue()`, which arrives as an `Ext` without that.
  if (typeof answer.pid !== "string") delete answer.pid;
  receiver.recovers ||= offersRecovery(answer);
}

/** An ack's arguments, or an event's name and arguments, where the last may be the recovery offset. */
function readArguments(
  decoder: Decoder,
  isEvent: boolean,
  depth: number,
  receiver: Receiver,
): unknown[] {
  const format = decoder.readUint8();
  if (!isArray(format)) failPacket("it must be an array");
  const length = decoder.readLength(format);
  const { maxArguments } = receiver;
  if (length > maxArguments + (receiver.isClient === true ? RELAY_ARGUMENTS : 0)) {
    failOverLimit("MAX_ARGUMENTS", "maxArguments", maxArguments);
  }
  const nameStart = decoder.position;
  const parent = isEvent && length > 0 ? decoder.readName() : undefined;
  let name: unknown;
  if (isEvent) {
    name = parent !== undefined ? parent.name : length > 0 ? decoder.readPlainScalar() : undefined;
    if (!isEventName(name)) failName(nameStart);
  }
  const offsetIndex = isEvent && receiver.recovers === true ? length - 1 : -1;
  const counted = offsetIndex < 0 ? length : offsetIndex;
  if (parent !== undefined) decoder.enter(counted, depth, "Array");
  else decoder.checkHeader(counted, depth, "Array");

  const items = new Array(length);
  let index = 0;
  if (isEvent) items[index++] = name;
  let start = 0;
  try {
    for (; index < length; index++) {
      start = decoder.position;
      const isOffset = index === offsetIndex && isTokenNext(decoder);
      items[index] = isOffset ? decoder.readPlainScalar() : decoder.readValue(depth + 1, parent);
    }
  } catch (thrown) {
    throw whileReading(thrown, start, index);
  }
  return items;
}

function failName(offset: number): never {
  const problem = "an event's name must be a number, or a string that is not reserved";
  throw whileReading(new Fault("INVALID_PACKET", problem), offset, 0);
}

function isTokenNext(decoder: Decoder): boolean {
  const { position } = decoder;
  const format = decoder.readUint8();
  const isToken = isStr(format) && decoder.readLength(format) <= LONGEST_TOKEN;
  decoder.position = position;
  return isToken;
}
