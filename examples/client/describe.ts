// What the terminal and the web page show of each message.
import { Encoder as JsonEncoder } from "socket.io-parser";
import { type Packet, PacketType, type Parser, Uuid } from "sockpack";
import { Money, parser } from "../protocol.js";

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

export interface Message {
  isSent: boolean;
  /** The event's name, or "ack". */
  name: string;
  values: unknown[];
  bytes: number;
  /** What the default parser would have taken. */
  jsonBytes: number;
}

/** The app's parser, which also tells of each event and ack, with the bytes that it really took. */
export function watchedParser(onMessage: (message: Message) => void): Parser {
  function tell(isSent: boolean, packet: Packet, bytes: number): void {
    if (!Array.isArray(packet.data)) return;
    const [name, ...values] =
      packet.type === PacketType.ACK ? ["ack", ...packet.data] : packet.data;
    const jsonBytes = sizeOf(...new JsonEncoder().encode({ ...packet } as never));
    onMessage({ isSent, name, values, bytes, jsonBytes });
  }

  class Encoder extends parser.Encoder {
    override encode(packet: Packet): [Uint8Array] {
      const frames = super.encode(packet);
      tell(true, packet, sizeOf(...frames));
      return frames;
    }
  }

  class Decoder extends parser.Decoder {
    /** A packet's definitions may come in a frame of their own. */
    private bytes = 0;

    constructor() {
      super();
      this.on("decoded", (packet) => {
        tell(false, packet, this.bytes);
        this.bytes = 0;
      });
    }

    override add(frame: unknown): void {
      this.bytes += sizeOf(frame);
      super.add(frame);
    }
  }

  return { ...parser, Encoder, Decoder };
}

export function sizeOf(...frames: unknown[]): number {
  return frames.reduce((total: number, frame) => {
    if (typeof frame === "string") return total + new TextEncoder().encode(frame).length;
    return total + (frame instanceof Blob ? frame.size : (frame as ArrayBuffer).byteLength);
  }, 0);
}
