/** What the default parser would send for a packet that did not come as JSON. */
import { bytesOf, decode, Ext } from "../../codec/internal.js";
import { Code } from "../../extensions/built-in.js";
import { Uuid } from "../../extensions/uuid.js";
import { isRecord } from "../../parser/json/plain.js";
import { jsonFrames, NO_JSON_LIMITS } from "../../parser/json/write.js";
import type { Packet } from "../../parser/packet.js";

const UUID_SIZE = 16;

/**
 * It changes the packet, whose extension values get stand-ins. `onGuess` is called for each of the app's
 * own types, since only the app knows its JSON.
 */
export function asJson(packet: Packet, onGuess: () => void): (string | Uint8Array)[] {
  const seen = new Set<unknown>();

  function withStandIns(value: unknown): unknown {
    if (value instanceof Ext) return withStandIns(standInFor(value, onGuess));
    if (!(Array.isArray(value) || isRecord(value)) || seen.has(value)) return value;
    seen.add(value);
    const holder = value as Record<string, unknown>;
    for (const key of Object.keys(holder))
      if (typeof holder[key] === "object") holder[key] = withStandIns(holder[key]);
    return value;
  }

  withStandIns(packet.data);
  return jsonFrames(packet, NO_JSON_LIMITS).map((frame) => bytesOf(frame) ?? (frame as string));
}

function standInFor({ type, data }: Ext, onGuess: () => void): unknown {
  if (type === Code.Uuid && data.length === UUID_SIZE) return String(new Uuid(data));
  onGuess();
  try {
    // Most payloads are MessagePack themselves.
    return decode(data);
  } catch {
    return Buffer.from(data).toString("base64");
  }
}
