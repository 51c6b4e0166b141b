import { bytesOf } from "../../codec/internal.js";
import { type Packet, Type } from "../../parser/packet.js";
import type { WriteOptions } from "../socket-io/connection.js";
import type { EventStats, Stats } from "../stats.js";

/**
 * One message of Engine.IO. It is made once, however many connections get it, and it leads to no
 * packet, so that a queue holds bytes alone.
 */
export class Message {
  /** Undefined if it is text, or of a kind that only Engine.IO can write. */
  readonly bytes: Uint8Array | undefined;
  readonly size: number;
  /** Those that Socket.IO wrote it with. */
  options: WriteOptions | undefined = undefined;
  /** The same, with its WebSocket frame. */
  sharedOptions: WriteOptions | undefined = undefined;
  /** Its text as a WebSocket frame has it. */
  textPayload: Uint8Array | undefined = undefined;
  callback: unknown = undefined;

  constructor(readonly data: unknown) {
    const isText = typeof data === "string";
    this.bytes = isText ? undefined : bytesOf(data);
    this.size = isText ? Buffer.byteLength(data) : (this.bytes?.length ?? 0);
  }

  /** A copy for one connection, with Engine.IO's callback for when it has been sent. */
  withCallback(callback: unknown): Message {
    return Object.assign(new Message(this.data), { options: this.options, callback });
  }
}

export function rowFor(stats: Stats, { type, data }: Packet): EventStats {
  const isEvent = type === Type.Event && Array.isArray(data);
  return isEvent ? stats.rowOf(data[0]) : stats.rest;
}
