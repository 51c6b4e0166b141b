/**
 * The default parser's format as a client needs it under `jsonServers`, in few bytes of a bundle. A server
 * has its own reader and writer, which hold strangers to its limits and keep others' clients connected.
 */
import { bytesOf, nodeBuffer, tagOf } from "../../codec/internal.js";
import {
  FORMAT_VERSION,
  failPacket,
  isEventName,
  MAIN_NAMESPACE,
  offersRecovery,
  type Packet,
  Type,
} from "../packet.js";
import { checkCount } from "../read-arguments.js";
import type { ReadJson, Receiver } from "../receiver.js";

/** A CONNECT in text offers the adaptive wire by this white space after its JSON, which any parser of JSON skips. */
export const TEXT_OFFER = /* @__PURE__ */ "\t".padEnd(1 + FORMAT_VERSION);

/** The text frame, then the attachments. */
export function writeJson({ type, nsp = MAIN_NAMESPACE, id, data }: Packet): unknown[] {
  const attachments: unknown[] = [];
  function detach(this: Record<string, unknown>, key: string, value: unknown): unknown {
    if (typeof value !== "object" || value === null) return value;
    // A browser's polyfill of `Buffer` has been through its `toJSON` by now.
    const binary = [this[key], value].find(isBinary);
    if (binary) return { _placeholder: true, num: attachments.push(binary) - 1 };
    return nodeBuffer?.hideFromJson(value) ?? value;
  }
  const json =
    type === Type.Connect
      ? JSON.stringify(data ?? {}) + TEXT_OFFER
      : (JSON.stringify(data, detach) ?? "");
  const count = attachments.length;
  const start = count ? `${type + Type.BinaryEvent - Type.Event}${count}-` : type;
  return [`${start}${nsp === MAIN_NAMESPACE ? "" : `${nsp},`}${id ?? ""}${json}`, ...attachments];
}

function isBinary(value: unknown): unknown {
  return bytesOf(value) ?? /^(Blob|File)$/.test(tagOf(value));
}

export function jsonReader(receiver: Receiver): ReadJson {
  /** The parts of a text frame whose attachments are still coming. */
  let waiting: string[] | undefined;
  let attachments: unknown[] = [];

  function attach(_key: string, value: { _placeholder?: unknown; num?: unknown } | null): unknown {
    if (value?._placeholder !== true) return value;
    return attachments[+(value.num as number)] ?? failPacket("an attachment is missing");
  }

  /** An attachment takes the form that the option `binary` names, as binary from a sockpack server does. */
  function inFormOfOption(frame: unknown): unknown {
    const { binary } = receiver.engine.settings;
    const bytes = binary && bytesOf(frame);
    if (!bytes) return frame;
    const copy = new Uint8Array(bytes);
    return binary === "ArrayBuffer" ? copy.buffer : copy;
  }

  return (frame) => {
    const isText = typeof frame === "string";
    const parts = isText
      ? !waiting && /^([0-6])(?:(\d+)-)?(?:(\/[^,]*),?)?(\d*)(.*)/s.exec(frame)
      : waiting;
    waiting = undefined;
    const [, digit, count = 0, nsp = MAIN_NAMESPACE, id, json] =
      parts || failPacket("it is not the next frame of a JSON packet");
    if (isText) attachments = [];
    else attachments.push(inFormOfOption(frame));
    if (attachments.length < +count) {
      waiting = parts as string[];
      return undefined;
    }
    const given = +(digit as string);
    const type = given < Type.BinaryEvent ? given : given + Type.Event - Type.BinaryEvent;
    const packet = { type, nsp } as Packet;
    try {
      if (json) packet.data = JSON.parse(json, count ? attach : undefined);
    } catch {
      failPacket("its data must be JSON, with all its attachments");
    }
    if (id) packet.id = +id;
    if (!isSound(packet)) failPacket("its data does not fit its type");
    if (Array.isArray(packet.data)) checkCount(packet.data.length, receiver);
    receiver.recovers ||= offersRecovery(packet.data);
    return packet;
  };
}

function isSound({ type, data }: Packet): boolean {
  if (type === Type.Event || type === Type.Ack)
    return Array.isArray(data) && (type === Type.Ack || isEventName(data[0]));
  return tagOf(data) === "Object" || typeof data === (type > Type.Ack ? "string" : "undefined");
}
