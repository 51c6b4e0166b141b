/** Engine.IO's text packets, and the default parser's packets inside them. */

import { packetTitle } from "../../inspect/text.js";
import { MAIN_NAMESPACE, PacketType, Type } from "../../parser/packet.js";

export interface TextPacket {
  title: string;
  isSocketIo: boolean;
  /** The session's id, if the packet is an OPEN. */
  sid?: string;
  type?: PacketType;
  event?: string | number;
}

const ENGINE_TYPES = ["OPEN", "CLOSE", "PING", "PONG", "MESSAGE", "UPGRADE", "NOOP"];
/** Engine.IO's MESSAGE, then the type, attachments, namespace, ack id and data. */
const MESSAGE = /^4([0-6])(?:(\d+)-)?(?:(\/[^,\n]*)(?:,|$))?(\d*)([[{"].*)?$/s;

export function readTextPacket(text: string): TextPacket | undefined {
  if (/^([12356]|[23]probe)$/.test(text)) {
    const title = `Engine.IO ${ENGINE_TYPES[Number(text[0])]} ${text.slice(1)}`.trimEnd();
    return { title, isSocketIo: false };
  }
  if (!text.startsWith("0{")) return readMessage(text);
  const sid = (parsed(text.slice(1)) as { sid?: unknown } | undefined)?.sid;
  return typeof sid === "string" ? { title: "Engine.IO OPEN", isSocketIo: false, sid } : undefined;
}

function readMessage(text: string): TextPacket | undefined {
  const [, digit, count, nsp = MAIN_NAMESPACE, id, json] = MESSAGE.exec(text) ?? [];
  if (digit === undefined) return undefined;
  const type = Number(digit) as PacketType;
  const data = json === undefined ? undefined : parsed(json);
  // With no data, only a CONNECT or a DISCONNECT is whole. Other digits are hex.
  if (data === undefined && (json || id || count || type > Type.Disconnect)) return undefined;
  const isEvent = type === PacketType.EVENT || type === PacketType.BINARY_EVENT;
  const name: unknown = isEvent && Array.isArray(data) ? data[0] : undefined;
  const event = typeof name === "string" || typeof name === "number" ? name : undefined;
  const title = packetTitle({
    type: PacketType[type],
    nsp,
    event,
    id: id ? Number(id) : undefined,
  });
  return { title, isSocketIo: true, type, event };
}

/** Gives the text's value, or undefined if it is not JSON. */
export function parsed(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    return undefined;
  }
}
