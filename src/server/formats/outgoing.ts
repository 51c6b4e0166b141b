import type { Entry } from "../../codec/internal.js";
import type { Packet } from "../../parser/packet.js";
import type { EventStats } from "../stats.js";
import type { Deltas } from "./deltas.js";
import type { Message } from "./message.js";

/** A packet in one format. */
export class Encoded {
  /** The same with the definitions that its last recipient lacked, which the next most often lacks too. */
  told: { untold: Entry[]; messages: Message[] } | undefined = undefined;
  /** Of an adaptive frame, once a recipient has taken deltas. */
  deltas: Deltas | undefined = undefined;

  constructor(
    /** None, if this format's clients cannot be sent the packet. */
    readonly messages: readonly Message[],
    /** The slots of the table that an adaptive frame uses. */
    readonly entries?: readonly Entry[],
  ) {}
}

/** What one kind of client reads. One instance serves all the connections of its kind. */
export interface Format {
  readonly name: "standard" | "compact" | "adaptive" | "JSON";
  encode(packet: Packet): Encoded;
}

export type OnFailure = (format: Format, thrown: unknown) => void;

const SKIPPED = new Encoded([]);

/** A packet on its way out, in each format that a recipient has needed so far. */
export class Outgoing {
  private others: Map<Format, Encoded> | undefined = undefined;

  constructor(
    readonly packet: Packet,
    readonly row: EventStats | undefined,
    private readonly firstFormat: Format,
    readonly first: Encoded,
  ) {}

  /** Others may have the packet by now, and nothing catches while recovery replays, so this never throws. */
  encodedIn(format: Format, onFailure: OnFailure): Encoded {
    if (format === this.firstFormat) return this.first;
    this.others ??= new Map();
    let encoded = this.others.get(format);
    if (encoded !== undefined) return encoded;
    try {
      encoded = format.encode(this.packet);
      this.others.set(format, encoded);
      return encoded;
    } catch (thrown) {
      this.others.set(format, SKIPPED);
      onFailure(format, thrown);
      return SKIPPED;
    }
  }
}
