/** What the default parser would send for a packet that did not come as JSON. */
import { bytesOf, decode, Ext } from "../../codec/internal.js";
import { Code } from "../../extensions/built-in.js";
import { Uuid } from "../../extensions/uuid.js";
import type { Payload } from "../../inspect/connection.js";
import { isRecord } from "../../parser/json/plain.js";
import { jsonFrames, NO_JSON_LIMITS } from "../../parser/json/write.js";
import { MESSAGE_PREFIX, type Packet } from "../../parser/packet.js";

const UUID_SIZE = 16;

/**
 * Gives the Engine.IO messages. It changes the packet, whose extension values get stand-ins. `onExtension` is
 * called for each, and is told whether the stand-in is a guess: only the app knows the JSON of its own types.
 */
export function asJson(packet: Packet, onExtension: (isGuess: boolean) => void): Payload[] {
  const seen = new Set<unknown>();

  function withStandIns(value: unknown): unknown {
    if (value instanceof Ext) {
      onExtension(!isUuid(value));
      return withStandIns(standInFor(value));
    }
    if (!(Array.isArray(value) || isRecord(value)) || seen.has(value)) return value;
    seen.add(value);
    const holder = value as Record<string, unknown>;
    for (const key of Object.keys(holder))
      if (typeof holder[key] === "object") holder[key] = withStandIns(holder[key]);
    return value;
  }

  withStandIns(packet.data);
  return jsonFrames(packet, NO_JSON_LIMITS).map(
    (frame) => bytesOf(frame) ?? MESSAGE_PREFIX + frame,
  );
}

function isUuid({ type, data }: Ext): boolean {
  return type === Code.Uuid && data.length === UUID_SIZE;
}

export function standInFor(ext: Ext): unknown {
  const { data } = ext;
  if (isUuid(ext)) return String(new Uuid(data));
  try {
    // Most payloads are MessagePack themselves.
    return decode(data);
  } catch {
    return Buffer.from(data).toString("base64");
  }
}
