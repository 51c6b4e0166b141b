/** Both ends of a connection under `accelerate`, with no Socket.IO around them and no socket. */
import {
  CodedCompressor,
  DEFAULT_HISTORY_BYTES,
  Histories,
  QUIET_SWEEPS,
  SWEEP_EVERY_MS,
  upstreamCompressor,
} from "../../compression/index.js";
import type { Packet } from "../../parser/packet.js";
import type { ServerEncoder } from "../../parser/packet-encoder.js";
import type { AdaptiveFormat } from "../../server/formats/adaptive.js";
import { AdaptiveClient } from "../../server/formats/adaptive-client.js";
import { AdaptiveMessage } from "../../server/formats/adaptive-message.js";
import type { Message } from "../../server/queue/message.js";

export class ModelConnection {
  private readonly histories = new Histories(DEFAULT_HISTORY_BYTES, {
    allocate: Buffer.allocUnsafe,
  });
  private readonly client: AdaptiveClient;
  private readonly compressUpstream = upstreamCompressor();
  private start: number | undefined = undefined;
  private sweeps = 0;

  constructor(
    private readonly encoder: ServerEncoder,
    /** The server's format, which all its connections share. */
    private readonly format: AdaptiveFormat,
  ) {
    this.client = new AdaptiveClient(format, new CodedCompressor(this.histories));
  }

  /** The frames that the client gets for a packet. It throws where `emit` would. */
  receive(packet: Packet, time: number): Uint8Array[] {
    this.start ??= time;
    const sweeps = Math.floor((time - this.start) / SWEEP_EVERY_MS);
    for (let due = Math.min(sweeps - this.sweeps, QUIET_SWEEPS + 1); due > 0; due--)
      this.histories.sweep();
    this.sweeps = sweeps;
    const frames: Message[] = [];
    for (const message of this.format.encode(packet)) {
      if (message instanceof AdaptiveMessage) this.client.finish(message, frames, true);
      else frames.push(message);
    }
    return frames.map(({ bytes }) => bytes as Uint8Array);
  }

  /** The frame that the client sends for a packet, without `upstream` and with it. */
  send(packet: Packet): [whole: Uint8Array, delta: Uint8Array] {
    const whole = this.encoder.frameIn("array", packet);
    return [whole, this.compressUpstream(whole) ?? whole];
  }

  close(): void {
    this.client.close();
  }
}
