import { areSame, type Entry } from "../../codec/internal.js";
import { type Compressor, Frame } from "../../compression/index.js";
import { Message } from "../queue/message.js";
import type { AdaptiveFormat } from "./adaptive.js";
import type { AdaptiveMessage } from "./adaptive-message.js";
import { markTold, missingDefinitions, type Row, type Seat } from "./known-slots.js";

/** A frame over this length follows its definitions in a message of its own, and is not copied for each recipient. */
const JOIN_UP_TO = 16 * 1024;

/** What one connection on the adaptive wire has been written: the slots that it knows, and its history. */
export class AdaptiveClient implements Seat {
  row: Row | undefined = undefined;
  bit = 0;

  constructor(
    private readonly format: AdaptiveFormat,
    /** The connection's compressor, or undefined if it gets no deltas. */
    private compressor: Compressor | undefined,
  ) {
    format.knownSlots.take(this);
  }

  /** Adds the message's frames for this connection to `frames`, and counts them. */
  finish(message: AdaptiveMessage, frames: Message[], mayCompress: boolean): void {
    const frame = (mayCompress && this.deltaOf(message)) || message;
    const untold = missingDefinitions(this, message.entries);
    if (untold === undefined) {
      frames.push(frame);
      message.count(frame.size, message.size);
      return;
    }
    markTold(this, untold);
    const isJoined = frame === message && message.size <= JOIN_UP_TO;
    const definitions = this.definitionsOf(message, untold, isJoined);
    frames.push(definitions);
    if (isJoined) message.count(definitions.size, definitions.size);
    else {
      frames.push(frame);
      message.count(definitions.size + frame.size, definitions.size + message.size);
    }
  }

  close(): void {
    this.format.knownSlots.leave(this);
    this.compressor?.close();
    this.compressor = undefined;
  }

  /** Gives the message's delta, or undefined if it goes whole and stays out of the history. */
  private deltaOf(message: AdaptiveMessage): Message | undefined {
    const { compressor } = this;
    const { frame, options } = message;
    if (compressor === undefined || message.skipsHistory || options?.compress === false)
      return undefined;
    const delta = compressor.compress(
      frame ?? new Frame(message.bytes as Uint8Array, message.event),
    );
    if (delta === undefined) return undefined;
    if (frame?.group === undefined) return derivedFrom(message, new Message(delta));
    const variants = message.variants();
    if (variants.delta?.bytes !== delta) variants.delta = derivedFrom(message, new Message(delta));
    return variants.delta;
  }

  private definitionsOf(message: AdaptiveMessage, untold: Entry[], isJoined: boolean): Message {
    const variants = message.variants();
    if (variants.isJoined !== isJoined || !areSame(variants.defined, untold)) {
      const definitions = this.format.definitionsOf(untold, isJoined ? message : undefined);
      variants.definitions = derivedFrom(message, definitions);
      variants.defined = untold;
      variants.isJoined = isJoined;
    }
    return variants.definitions as Message;
  }
}

/** A transport reads `compress` from each frame's options. */
function derivedFrom({ options }: Message, frame: Message): Message {
  frame.options = options;
  return frame;
}
