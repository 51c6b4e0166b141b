/** What a server asks of a client's packet beyond its form, so that an app can safely pass it on. */
import {
  checkLength,
  type Decoder,
  type EncodeError,
  type Encoder,
  type Engine,
  fail,
  Longest,
  type PlainObject,
  type Settings,
  utf8Size,
  whileReading,
} from "../codec/internal.js";
import { allowHeadroom, isNearMaxDepth } from "./deep-packets.js";
import { HANDSHAKE_FIELDS, LONGEST_TOKEN, type Packet, Type } from "./packet.js";
import type { Receiver } from "./receiver.js";

/** A connection's slow values may take a tenth of the time, and this long in one burst. */
const SHARE_OF_TIME = 0.1;
const BURST_MS = 250;
/** No built-in type that is read from a plain value has a longer payload than a UUID. */
const LONGEST_SCALAR_EXT = 16;

export function checkClientPacket(decoder: Decoder, packet: Packet, receiver: Receiver): void {
  const { settings } = decoder;
  const { engine } = receiver;
  if (packet.type === Type.Connect && packet.data) checkAuth(packet.data as PlainObject, settings);
  const mayOutgrow = mayOutgrowLimits(settings, decoder.hasReadExtension);
  const isChecked = engine.tracker?.checkRelay(
    decoder,
    packet.data,
    valuesOf(packet),
    mayOutgrow,
    (values, measure) => tryEcho(engine, values, measure),
  );
  if (decoder.parseCost > 0) chargeConnection(receiver, decoder.parseCost / 1000);
  if (mayOutgrow && !isChecked) checkEcho(engine, packet);
  if (isNearMaxDepth(decoder)) allowHeadroom(packet.data, engine, decoder.end);
}

/** One request can hold thousands of frames, each within its own budget. */
function chargeConnection(receiver: Receiver, milliseconds: number): void {
  const now = Date.now();
  receiver.paidUntil = Math.max(receiver.paidUntil ?? 0, now) + milliseconds / SHARE_OF_TIME;
  if (receiver.paidUntil - now > BURST_MS / SHARE_OF_TIME) {
    fail("MAX_LENGTH", "this connection sends too many values that are slow to handle");
  }
}

/** Holds the keys of `auth`, and the strings that are read for Socket.IO, to `maxStrLength`. */
export function checkAuth(auth: PlainObject, { maxStrLength }: Settings): void {
  const sizeOf = (text: unknown): number =>
    typeof text === "string" && text.length * 3 > maxStrLength ? utf8Size(text) : 0;
  for (const key of Object.keys(auth)) {
    const size = Math.max(sizeOf(key), HANDSHAKE_FIELDS.includes(key) ? sizeOf(auth[key]) : 0);
    if (size > maxStrLength && size <= LONGEST_TOKEN && (key === "pid" || key === "offset")) {
      // Recovery needs these under any limit. Socket.IO still finds them, and an echo does not.
      Object.defineProperty(auth, key, { enumerable: false });
      continue;
    }
    try {
      checkLength(size, maxStrLength, "Str");
    } catch (thrown) {
      throw whileReading(whileReading(thrown, 0, key), 0, "data");
    }
  }
}

/** Whether a value may come under another limit, or take more bytes, when it is written again. */
export function mayOutgrowLimits(settings: Settings, hasExtensions: boolean): boolean {
  return (
    settings.maxExtLength < (hasExtensions ? Longest.Uint32 : LONGEST_SCALAR_EXT) ||
    (settings.rawStrings === true && settings.maxBinLength < Longest.Uint32) ||
    (settings.oldSpec === true && settings.maxStrLength < Longest.Uint32)
  );
}

/** Refuses the sender now, so that neither `emit` nor another client has to refuse it later. */
export function checkEcho(engine: Engine, packet: Packet): void {
  for (const value of valuesOf(packet)) tryEcho(engine, [value], () => 0);
}

function tryEcho(engine: Engine, values: unknown[], measure: (encoder: Encoder) => number): number {
  try {
    let measured = 0;
    const bytes = engine.write((encoder) => {
      for (const value of values) encoder.writeValue(value, 1);
      measured = measure(encoder);
      return encoder.takeMessage();
    }, undefined);
    // The old specification has binary read as text, which grows where it is not UTF-8.
    if (engine.settings.oldSpec)
      engine.read((decoder) => values.map(() => decoder.readValue(1)), bytes);
    return measured;
  } catch (error) {
    const { code, message } = error as EncodeError;
    // Any other failure is that of the app's own extension, which need not write what it reads.
    if (code !== "MAX_LENGTH" && code !== "MAX_DEPTH") return 0;
    return fail(code, `it could not be sent on. ${message}`);
  }
}

/** The values in a packet's data, without an event's name, which is under no limit. */
function valuesOf({ type, data }: Packet): unknown[] {
  return Object.values(data ?? {}).slice(type === Type.Event ? 1 : 0);
}
