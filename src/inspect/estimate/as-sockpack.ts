/** A connection of a server under `accelerate`, with no Socket.IO around it and no socket. */
import type { Parser } from "../../parser/configure.js";
import type { AdaptiveFormat } from "../../server/formats/adaptive.js";
import { Formats } from "../../server/formats/formats.js";
import { messagesFor, type Recipient } from "../../server/messages-for.js";
import { Histories, SWEEP_EVERY_MS } from "../../server/outbox/histories.js";
import { Reporter } from "../../server/reporter.js";
import type { Received } from "./traffic.js";

/** What all the connections of one server share. */
export function modelFormats(parser: Parser): Formats {
  const formats = new Formats(parser);
  formats.serveAdaptive(false);
  formats.likely = formats.formatFor("deltas");
  return formats;
}

export class ModelConnection implements Recipient {
  readonly histories = new Histories();
  readonly reporter = new Reporter();
  readonly history = this.histories.create();
  readonly format: AdaptiveFormat;
  row = undefined;
  bit = 0;
  joining = undefined;
  private start: number | undefined = undefined;
  private sweeps = 0;

  constructor(readonly formats: Formats) {
    this.format = formats.adaptive as AdaptiveFormat;
    this.format.seats.take(this);
  }

  /** The sizes of the packet's messages. It throws where `emit` would. */
  send({ packet, time = 0 }: Received): number[] {
    this.start ??= time;
    const sweeps = Math.floor((time - this.start) / SWEEP_EVERY_MS);
    // The second leaves nothing for a third.
    for (let due = Math.min(sweeps - this.sweeps, 2); due > 0; due--) this.histories.sweep();
    this.sweeps = sweeps;
    return messagesFor(this, this.formats.prepare(packet), undefined, this).map(({ size }) => size);
  }

  close(): void {
    this.format.seats.leave(this);
    this.histories.free(this.history);
  }
}
