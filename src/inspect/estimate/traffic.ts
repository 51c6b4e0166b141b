/** What clients received, whatever file it was read from. */
import type { Packet } from "../../parser/packet.js";

/** An event or an ack. */
export interface Received {
  readonly packet: Packet;
  /** The default parser's text and attachments for it, if that is how it came. */
  readonly asJson?: readonly (string | Uint8Array)[];
  /** In milliseconds, if the file has times. */
  readonly time?: number;
  /** The share of the file that has been read, up to here. */
  readonly progress: number;
}

export interface Traffic {
  /** How the input was read, in words. */
  readonly readAs: string;
  /** Each is read as it is used, once. */
  readonly connections: Iterable<Received>[];
  /** What was left out or assumed. Reading adds to it. */
  readonly notes: string[];
  /** How many messages were left out since they could not be read. Reading adds to it. */
  broken: number;
}
