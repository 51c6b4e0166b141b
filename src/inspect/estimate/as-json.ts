/** What the default parser would send for a packet that did not come as JSON. */
import { decode, Ext } from "../../codec/internal.js";
import { Uuid } from "../../extensions/uuid.js";
import type { Packet } from "../../parser/packet.js";
import { isPlainJson, isRecord } from "../../parser/plain-json.js";
import { mapMembers } from "../../server/formats/json/view.js";
import { jsonFrames, NO_JSON_LIMITS } from "../../server/formats/json/write.js";

const UUID_SIZE = 16;

/** `onGuess` is called for each of the app's own types, since only the app knows its JSON. */
export function asJson(packet: Packet, onGuess: () => void): (string | Uint8Array)[] {
  const data = isPlainJson(packet.data) ? packet.data : withStandIns(packet.data, onGuess);
  return jsonFrames({ ...packet, data }, NO_JSON_LIMITS) as (string | Uint8Array)[];
}

function withStandIns(value: unknown, onGuess: () => void): unknown {
  if (Array.isArray(value) || isRecord(value))
    return mapMembers(value, (member) => withStandIns(member, onGuess));
  if (!(value instanceof Ext)) return value;
  onGuess();
  const { data } = value;
  try {
    // Most payloads are MessagePack themselves.
    return withStandIns(decode(data), onGuess);
  } catch {
    return data.length === UUID_SIZE
      ? String(new Uuid(data))
      : Buffer.from(data).toString("base64");
  }
}
