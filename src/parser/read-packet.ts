import {
  type Decoder,
  Format,
  failMergedKeys,
  isArray,
  isMap,
  isStr,
  type PlainObject,
  setOwn,
  whileReading,
} from "../codec/internal.js";
import { partsOf } from "../deltas/option.js";
import { type Carrier, DEEP_KEY, withHeadroom } from "./deep-packets.js";
import { readField, skipAbsent, Word } from "./envelope.js";
import type { ParserSettings } from "./options.js";
import {
  failPacket,
  HANDSHAKE_FIELDS,
  MAIN_NAMESPACE,
  offersRecovery,
  type Packet,
  Type,
} from "./packet.js";
import { isAdaptive, readAdaptive } from "./read-adaptive.js";
import { readArguments } from "./read-arguments.js";
import type { Receiver } from "./receiver.js";
import { serving } from "./serving.js";
import { UPSTREAM_KEY } from "./upstream.js";

/** The bytes of a map packet before the data of an event on the main namespace. */
const USUAL_START = 18;

/** Reads a frame that is no delta. For a deep packet's carrier, it gives the packet inside. */
export function readFrame(frame: unknown, receiver: Receiver): Packet | undefined {
  const { engine } = receiver;
  const packet: Carrier | undefined = engine.read(readPacket, frame, receiver);
  return packet?.deep ? withHeadroom(engine).read(readPacket, packet.deep, receiver) : packet;
}

/** Reads and checks a packet in any wire. An adaptive frame may have none. */
export function readPacket(
  decoder: Decoder,
  depth: number,
  receiver: Receiver,
): Packet | undefined {
  decoder.views = receiver.views;
  const { table } = receiver;
  if (table !== undefined) table.isFromSockpack ||= isArray(decoder.peekByte());
  const packet =
    table !== undefined && isAdaptive(decoder)
      ? readAdaptive(decoder, depth, receiver, table)
      : readEnvelope(decoder, depth, receiver);
  if (packet !== undefined && receiver.isClient === false)
    serving?.checkClientPacket(decoder, packet, receiver);
  return packet;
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
  let deep: Uint8Array | undefined;
  for (let index = 0; index < length; index++) {
    const name = isCompact ? compactField(decoder, index, length) : decoder.readPlainScalar();
    const start = decoder.position;
    try {
      if (name === DEEP_KEY && receiver.isClient && decoder.peekByte() === Format.Bin32) {
        deep = decoder.readBytes(decoder.readHeader());
      } else if (name !== "type" && name !== "nsp" && name !== "id" && name !== "data") {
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
  const packet: Carrier = { type, nsp };
  if (deep !== undefined) packet.deep = deep;
  if (data !== undefined) packet.data = data;
  if (id !== undefined) packet.id = id;
  return packet;
}

function compactField(decoder: Decoder, index: number, length: number): string {
  if (index === length - 1) return "data";
  return index === 0 ? "type" : isStr(decoder.peekByte()) ? "nsp" : "id";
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
  decoder.spellsBinary = decoder.settings.values === "json";
  const data = readHandshake(decoder, depth);
  if (type === Type.Connect && receiver.isClient) noteAnswer(data, receiver);
  return data;
}

/** The data of a CONNECT or of a refusal, such as `auth`. It is always a plain object. */
export function readHandshake(decoder: Decoder, depth: number): PlainObject {
  const format = decoder.readUint8();
  if (!isMap(format)) failPacket("it must be a map");
  const size = decoder.readLength(format);
  decoder.checkHeader(size, depth, "Map");
  const fields = {};
  let hasMalformedKey = false;
  for (let index = 0; index < size; index++) {
    const keyStart = decoder.position;
    const key = readAt(decoder, undefined, () => decoder.readKeyText());
    if (key.includes("\ufffd")) {
      decoder.position = keyStart;
      if (decoder.readIfMalformed(key)) hasMalformedKey = true;
      if (hasMalformedKey && key in fields) failMergedKeys();
    }
    const isPlain = HANDSHAKE_FIELDS.includes(key) && isStr(decoder.peekByte());
    const read = (): unknown =>
      isPlain ? decoder.readPlainScalar() : decoder.readValue(depth + 1);
    const start = decoder.position;
    const value = readAt(decoder, key, read);
    if (start !== decoder.undefinedAt) setOwn(fields, key, value, size);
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

/** Notes what a server's answer to a CONNECT offers. */
function noteAnswer(answer: PlainObject, receiver: Receiver): void {
  const { table, engine } = receiver;
  if (table && answer[UPSTREAM_KEY])
    table.sender ??= partsOf((engine.settings as ParserSettings).upstream)?.upstreamSender();
  // Version 1.0 sent an unset `pid` as `undefinedValue()`, which arrives as an `Ext` without that.
  // `readConnection` reads a client's `auth` here too, which has no `sid` and must stay whole.
  if (answer.sid && typeof answer.pid !== "string") delete answer.pid;
  receiver.recovers ||= offersRecovery(answer);
}
