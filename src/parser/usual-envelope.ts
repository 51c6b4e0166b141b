/**
 * Most packets are small events, and the envelope is half their bytes. Here it is written and
 * matched as whole words. Anything unusual is left to the general code, which also names the fault.
 */
import type { Decoder } from "../codec/decoder.js";
import type { Encoder } from "../codec/encoder.js";
import { readValue } from "../codec/fast/read.js";
import { NO_KEY, type ReadKey, readKey } from "../codec/fast/read-keys.js";
import { whileReading } from "../codec/fault.js";
import { Format, Longest } from "../codec/formats.js";
import { isReserved, MAIN_NAMESPACE, Type } from "./packet.js";
import type { Receiver } from "./receiver.js";

/** `type`, a type, `nsp`, "/", `data`, as big-endian words after the map's header. */
const enum Word {
  /** `a4 "typ"` */
  First = 0xa4747970 | 0,
  /** `"e"`, a type of 0, `a3 "n"` */
  Second = 0x6500a36e,
  /** `"sp"`, `a1 "/"` */
  Third = 0x7370a12f,
  /** `a4 "dat"` */
  Fourth = 0xa4646174 | 0,
  /** `"a"` */
  LastByte = 0x61,
}
const START_SIZE = 18;
/** Where the namespace starts. */
const NAMESPACE_AT = 11;
/** Event names are cached as keys, at a place that no key has. */
const EVENT_NAME_PLACE = -1;

/** Writes a map packet up to the value of its `data`. */
export function writeUsualStart(encoder: Encoder, type: number, nsp: string, hasId: boolean): void {
  const start = encoder.reserve(START_SIZE);
  let view = encoder.view;
  view.setUint8(start, Format.Fixmap | (hasId ? 4 : 3));
  view.setInt32(start + 1, Word.First);
  view.setInt32(start + 5, Word.Second | (type << 16));
  view.setInt32(start + 9, Word.Third);
  let at = start + NAMESPACE_AT + 2;
  if (nsp !== MAIN_NAMESPACE) {
    encoder.position = start + NAMESPACE_AT;
    encoder.writeStr(nsp);
    at = encoder.reserve(5);
    view = encoder.view;
  }
  view.setInt32(at, Word.Fourth);
  view.setUint8(at + 4, Word.LastByte);
  encoder.position = at + 5;
}

/** Moves to the data of an event on the main namespace with no id, if that is what comes. */
export function skipUsualStart(decoder: Decoder): boolean {
  const { view, end } = decoder;
  if (end > 2 && view.getUint16(0) === (((Format.Fixarray | 2) << 8) | Type.Event)) {
    decoder.position = 2;
    return true;
  }
  const isUsual =
    end > START_SIZE &&
    view.getUint8(0) === (Format.Fixmap | 3) &&
    view.getInt32(1) === Word.First &&
    view.getInt32(5) === (Word.Second | (Type.Event << 16)) &&
    view.getInt32(9) === Word.Third &&
    view.getInt32(13) === Word.Fourth &&
    view.getUint8(17) === Word.LastByte;
  if (isUsual) decoder.position = START_SIZE;
  return isUsual;
}

/** Reads a short event with a short name, which foretells the keys that follow; else undefined. */
export function readUsualEvent(
  decoder: Decoder,
  depth: number,
  receiver: Receiver,
): unknown[] | undefined {
  const start = decoder.position;
  const length = decoder.peekByte() - Format.Fixarray;
  // On the fast paths a short string reads plainly anyway, so a recovery offset needs no care.
  if (length < 1 || length > Longest.Fixcontainer || length > receiver.argumentLimit)
    return undefined;
  if (depth >= decoder.fastDepth) return undefined;
  const name = readEventName(decoder, start + 1);
  if (name === undefined) {
    decoder.position = start;
    return undefined;
  }
  let index = 1;
  let at = decoder.position;
  try {
    if (length === 2) {
      if (decoder.shapes !== undefined) decoder.shapes.finalDepth = depth + 1;
      return [name.name, readValue(decoder, at, depth + 1, name)];
    }
    const items = [name.name as unknown];
    for (; index < length; index++, at = decoder.position) {
      items.push(readValue(decoder, at, depth + 1, name));
    }
    return items;
  } catch (thrown) {
    throw whileReading(thrown, at, index);
  }
}

let lastEvent = NO_KEY;

/** Gives undefined for a name that is reserved, or is no short string. */
function readEventName(decoder: Decoder, at: number): ReadKey | undefined {
  if (lastEvent.matches(decoder.view, at, decoder.end)) {
    decoder.position = at + lastEvent.size;
    return lastEvent;
  }
  const name = readKey(decoder, at, EVENT_NAME_PLACE, 0);
  if (name === undefined || isReserved(name.name)) return undefined;
  if (name.isCached()) lastEvent = name;
  return name;
}
