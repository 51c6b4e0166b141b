// What the terminal and the web page show of each message.
import { Encoder as JsonEncoder } from "socket.io-parser";
import { PacketType, Uuid } from "sockpack";
import { Money, NAMESPACE, parser } from "../protocol.js";

export interface Field {
  name: string;
  type: string;
  text: string;
}

/** Each value in a message, with the class that it really has. */
export function fieldsOf(value: unknown, name = ""): Field[] {
  if (Array.isArray(value)) return value.flatMap((item) => fieldsOf(item, name));
  if (value?.constructor === Object) {
    return Object.entries(value).flatMap(([key, item]) => fieldsOf(item, key));
  }
  return [{ name, ...describe(value) }];
}

function describe(value: unknown): Omit<Field, "name"> {
  if (value instanceof Uuid) return { type: "Uuid", text: String(value) };
  if (value instanceof Money) return { type: "Money", text: String(value) };
  if (value instanceof Date) return { type: "Date", text: value.toISOString() };
  if (typeof value !== "object" || value === null) {
    return { type: value === null ? "null" : typeof value, text: JSON.stringify(value) };
  }
  return { type: value.constructor.name, text: `${sizeOf(value)} bytes` };
}

/** The bytes of a packet with this data, from sockpack and from the default parser. */
export function sizesOf(data: unknown[], isAck = false): { sockpack: number; json: number } {
  const packet = {
    type: isAck ? PacketType.ACK : PacketType.EVENT,
    nsp: NAMESPACE,
    data,
    ...(isAck && { id: 0 }),
  };
  const total = (frames: unknown[]): number =>
    frames.reduce<number>((sum, frame) => sum + sizeOf(frame), 0);
  return {
    sockpack: total(new parser.Encoder().encode(packet)),
    json: total(new JsonEncoder().encode(packet)),
  };
}

function sizeOf(frame: unknown): number {
  return new Blob([frame as BlobPart]).size;
}
