import type { WriteOptions } from "../socket-io/connection.js";
import { type AnyServer, internalsOf } from "../socket-io/server.js";
import type { EventStats, Stats } from "../stats.js";
import { Message, rowFor } from "./message.js";

/** An `onAnyOutgoing` listener can emit between two recipients, so the last frame is not enough. */
const MOST_RECENT = 32;

interface Known {
  readonly message: Message;
  readonly row: EventStats | undefined;
  /** An attachment is part of the packet before it. */
  readonly packets: 0 | 1;
}

/** Frames that are no tickets, such as another parser's. All the recipients of one get the same message. */
export class OtherFrames {
  private recent: Known[] = [];
  private stats: Stats | undefined = undefined;

  /** Learns from the server's encoder which event each frame belongs to. */
  countIn(stats: Stats, io: AnyServer): void {
    this.stats = stats;
    const { encoder } = internalsOf(io);
    const { encode } = encoder;
    encoder.encode = (packet) => {
      // The default parser changes the packet's type.
      const row = rowFor(stats, packet);
      const frames = encode.call(encoder, packet);
      for (let index = 0; index < frames.length; index++)
        this.remember({ message: new Message(frames[index]), row, packets: index === 0 ? 1 : 0 });
      return frames;
    };
  }

  find(data: unknown, options: WriteOptions | undefined): Known {
    const { recent } = this;
    for (let index = recent.length - 1; index >= 0; index--) {
      const known = recent[index] as Known;
      const { message } = known;
      if ((message.options ?? options) === options && message.data === data) return known;
    }
    const known: Known = { message: new Message(data), row: this.stats?.rest, packets: 1 };
    if (options?.preEncoded === true) this.remember(known);
    return known;
  }

  private remember(known: Known): void {
    const count = this.recent.push(known);
    if (count === 1) queueMicrotask(this.forget);
    else if (count === 2 * MOST_RECENT) this.recent = this.recent.slice(MOST_RECENT);
  }

  private readonly forget = (): void => {
    this.recent = [];
  };
}
