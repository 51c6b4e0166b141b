import type { Packet } from "../../parser/packet.js";
import type { Message, Topic } from "../queue/message.js";
import type { EventStats } from "../stats.js";

/** What one kind of client reads. One instance serves all the connections of its kind. */
export interface Format {
  readonly name: "standard" | "compact" | "adaptive" | "JSON";
  encode(packet: Packet): Message[];
}

export type OnFailure = (format: Format, thrown: unknown) => void;

/** A packet on its way out, in each format that a recipient has needed so far. */
export class Outgoing {
  readonly first: readonly Message[];
  /** The packet's topic under `latest`, or null for none. It is found at the first write. */
  topic: Topic | null | undefined = undefined;
  private others: Map<Format, readonly Message[]> | undefined = undefined;

  /** Throws if the packet cannot be encoded in `firstFormat`. */
  constructor(
    readonly packet: Packet,
    private readonly row: EventStats | undefined,
    private readonly firstFormat: Format,
  ) {
    this.first = this.encodeIn(firstFormat);
  }

  /**
   * Gives the packet's messages in a format, or none if its clients cannot be sent the packet. It never
   * throws, since others may have the packet by now, and nothing catches while recovery replays.
   */
  messagesIn(format: Format, onFailure: OnFailure): readonly Message[] {
    if (format === this.firstFormat) return this.first;
    this.others ??= new Map();
    let messages = this.others.get(format);
    if (messages !== undefined) return messages;
    try {
      messages = this.encodeIn(format);
      this.others.set(format, messages);
      return messages;
    } catch (thrown) {
      this.others.set(format, []);
      onFailure(format, thrown);
      return [];
    }
  }

  private encodeIn(format: Format): Message[] {
    const messages = format.encode(this.packet);
    for (const message of messages) message.row = this.row;
    return messages;
  }
}
