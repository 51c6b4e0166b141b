import {
  type Decoder,
  Fault,
  failOverLimit,
  isArray,
  isStr,
  type ReadKey,
  whileReading,
} from "../codec/internal.js";
import { failPacket, isEventName, LONGEST_TOKEN } from "./packet.js";
import type { Receiver } from "./receiver.js";

/** A server may relay a client's arguments with a few of its own, such as the sender's id. */
const RELAY_ARGUMENTS = 10;

/** An ack's arguments, or an event's name and arguments. */
export function readArguments(
  decoder: Decoder,
  isEvent: boolean,
  depth: number,
  receiver: Receiver,
): unknown[] {
  const format = decoder.readUint8();
  if (!isArray(format)) failPacket("it must be an array");
  const length = decoder.readLength(format);
  checkCount(length, receiver);
  const nameStart = decoder.position;
  const parent = isEvent && length > 0 ? decoder.readName() : undefined;
  let name: unknown;
  if (isEvent) {
    name = parent !== undefined ? parent.name : length > 0 ? decoder.readPlainScalar() : undefined;
    if (!isEventName(name)) failName(nameStart);
  }
  return readAfterName(decoder, name, length, depth, receiver, parent);
}

export function checkCount(length: number, { maxArguments, isClient }: Receiver): void {
  if (length > maxArguments + (isClient === true ? RELAY_ARGUMENTS : 0)) {
    failOverLimit("MAX_ARGUMENTS", "maxArguments", maxArguments);
  }
}

/** Gives `length` items, of which the first is an event's name, and the last may be its recovery offset. */
export function readAfterName(
  decoder: Decoder,
  name: unknown,
  length: number,
  depth: number,
  receiver: Receiver,
  parent?: ReadKey,
): unknown[] {
  const isEvent = name !== undefined;
  const offsetIndex = isEvent && receiver.recovers === true ? length - 1 : -1;
  decoder.enter(offsetIndex < 0 ? length : offsetIndex, depth, "Array");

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

export function failName(offset: number): never {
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
