import { Engine, ExtType, resolveSettings } from "../../codec/internal.js";
import { jsonFrames, NO_JSON_LIMITS } from "../../parser/json/write.js";
import type { Packet } from "../../parser/packet.js";
import type { ClientTable } from "../../parser/receiver.js";
import { MESSAGE_PREFIX } from "../../server/queue/message.js";
import { readAsClient } from "../report.js";
import type { Node } from "../tree.js";

const engine = new Engine(resolveSettings({}), { readsNotepack: true });

/** The bytes of the WebSocket messages that socket.io-parser would send for this frame's packet. */
export function jsonSizeOf(bytes: Uint8Array, tree: Node, table: ClientTable): number | undefined {
  if (hasAppType(tree)) return undefined;
  try {
    const packet = readAsClient(engine, bytes, 0, table) as Packet;
    return jsonFrames(packet, NO_JSON_LIMITS).reduce<number>(
      (size, frame) => size + Buffer.byteLength(frame as string | Uint8Array),
      MESSAGE_PREFIX.length,
    );
  } catch {
    // JSON could not carry it.
    return undefined;
  }
}

/** Only the app knows what JSON would make of its extension types. */
function hasAppType({ extType, meaning, children }: Node): boolean {
  if (extType === undefined) return children?.some(hasAppType) ?? false;
  return extType !== ExtType.Timestamp && !meaning?.startsWith("notepack");
}
