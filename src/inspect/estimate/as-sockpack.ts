/** A connection of a server under `accelerate`, with no Socket.IO around it and no socket. */

import {
  CodedCompressor,
  DEFAULT_HISTORY_BYTES,
  Histories,
  QUIET_SWEEPS,
  SWEEP_EVERY_MS,
} from "../../compression/index.js";
import type { Parser } from "../../parser/configure.js";
import type { ServerEncoder } from "../../parser/packet-encoder.js";
import { AdaptiveFormat } from "../../server/formats/adaptive.js";
import { AdaptiveClient } from "../../server/formats/adaptive-client.js";
import { AdaptiveMessage } from "../../server/formats/adaptive-message.js";
import type { Message } from "../../server/queue/message.js";
import type { Received } from "./traffic.js";

/** What all the connections of one server share. */
export function modelFormat(parser: Parser): AdaptiveFormat {
  return new AdaptiveFormat(new parser.Encoder() as ServerEncoder, false);
}

export class ModelConnection {
  private readonly histories = new Histories(DEFAULT_HISTORY_BYTES, {
    allocate: Buffer.allocUnsafe,
  });
  private readonly client: AdaptiveClient;
  private start: number | undefined = undefined;
  private sweeps = 0;

  constructor(private readonly format: AdaptiveFormat) {
    this.client = new AdaptiveClient(format, new CodedCompressor(this.histories));
  }

  /** The sizes of the packet's frames. It throws where `emit` would. */
  send({ packet, time = 0 }: Received): number[] {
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
    return frames.map(({ size }) => size);
  }

  close(): void {
    this.client.close();
  }
}
