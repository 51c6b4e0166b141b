import type { Packet } from "../../parser/packet.js";
import type { Latest } from "../latest.js";
import { Message } from "../queue/message.js";
import { type AnyServer, internalsOf } from "../socket-io/server.js";
import type { WriteOptions } from "../socket-io/transport.js";
import type { Stats } from "../stats.js";

/** An `onAnyOutgoing` listener can emit between two recipients, so the last frame is not enough. */
const MOST_RECENT = 32;

interface Known {
  readonly data: unknown;
  readonly messages: readonly [Message];
  /** The packet that this frame starts, until `latest` has found its topic. */
  packet: Packet | undefined;
}

/** Frames that sockpack did not encode, such as another parser's. All the recipients of one get the same message. */
export class OtherFrames {
  latest: Latest | undefined = undefined;
  private recent: Known[] = [];
  private stats: Stats | undefined = undefined;

  /** Learns from the server's encoder, unless that is sockpack's, which event each frame belongs to. */
  countIn(stats: Stats, io: AnyServer, isSockpack: boolean): void {
    const isCounting = this.stats !== undefined;
    this.stats = stats;
    if (isCounting || isSockpack) return;
    const { encoder } = internalsOf(io);
    const { encode } = encoder;
    encoder.encode = (packet) => {
      // The default parser changes the packet's type and data.
      const row = stats.rowOf(packet);
      const original = this.latest && { ...packet };
      const frames = encode.call(encoder, packet);
      for (let index = 0; index < frames.length; index++) {
        const message = Message.ofFrame(frames[index], index, frames);
        message.row = row;
        this.remember(message, index === 0 ? original : undefined);
      }
      return frames;
    };
  }

  find(data: unknown, options: WriteOptions | undefined): readonly [Message] {
    const { recent } = this;
    for (let index = recent.length - 1; index >= 0; index--) {
      const known = recent[index] as Known;
      const message = known.messages[0];
      if ((message.options ?? options) !== options || known.data !== data) continue;
      message.options = options;
      if (known.packet !== undefined)
        message.topic = this.latest?.topicOf(known.packet, options) ?? undefined;
      known.packet = undefined;
      return known.messages;
    }
    const message = Message.ofFrame(data);
    message.options = options;
    message.row = this.stats?.rest;
    if (options?.preEncoded === true) this.remember(message);
    return [message];
  }

  private remember(message: Message, packet?: Packet): void {
    const count = this.recent.push({ data: message.data, messages: [message], packet });
    if (count === 1) queueMicrotask(this.forget);
    else if (count === 2 * MOST_RECENT) this.recent = this.recent.slice(MOST_RECENT);
  }

  private readonly forget = (): void => {
    this.recent = [];
  };
}
