/** What clients received, whatever file it was read from. */
import type { Parser } from "../../parser/configure.js";
import type { Packet } from "../../parser/packet.js";

/** An event or an ack. */
export interface Received {
  readonly packet: Packet;
  /** The default parser's text and attachments for it, if that is how it came. */
  readonly asJson?: readonly (string | Uint8Array)[];
  /** The sizes of its messages, if it came from a server that sends deltas. */
  readonly asSockpack?: readonly number[];
  /** In milliseconds, if the file has times. */
  readonly time?: number;
  /** The share of the file that has been read, up to here. */
  readonly progress: number;
}

export interface Traffic {
  /** How the input was read, in words. */
  readonly readAs: string;
  /** One that writes its values as they came. */
  readonly parser: Parser;
  /** Each is read as it is used, once. */
  readonly connections: Iterable<Received>[];
}

/** What was left out or assumed. Each stage adds its own. */
export class Notes {
  readonly texts: string[] = [];
  /** Whether messages are missing from the figures. */
  hasLosses = false;

  add(text: string): void {
    this.texts.push(text);
  }

  /** It comes first, as the likeliest cause of an empty result. */
  addLoss(text: string): void {
    this.texts.unshift(text);
    this.hasLosses = true;
  }
}
