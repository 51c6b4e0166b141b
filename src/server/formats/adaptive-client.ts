import { areSame, type Entry } from "../../codec/internal.js";
import { canBeKept, Deltas } from "../deltas/deltas.js";
import { type Histories, KeptFrame } from "../deltas/histories.js";
import { History } from "../deltas/history.js";
import { Message } from "../queue/message.js";
import type { AdaptiveFormat } from "./adaptive.js";
import { type AdaptiveMessage, Variants } from "./adaptive-message.js";
import { markTold, type Row, type Seat, untoldOf } from "./known-slots.js";

/** A longer frame follows its definitions in a message of its own, and is not copied for each recipient. */
const JOIN_UP_TO = 16 * 1024;

/** What one connection on the adaptive wire has been written: the slots that it knows, and its history. */
export class AdaptiveClient implements Seat {
  row: Row | undefined = undefined;
  bit = 0;
  private history: History | undefined = undefined;

  constructor(
    private readonly format: AdaptiveFormat,
    /** Undefined for a connection without deltas. */
    private histories: Histories | undefined,
  ) {
    format.knownSlots.take(this);
  }

  /** Adds the message's frames for this connection to `frames`, and gives their size. */
  finish(message: AdaptiveMessage, frames: Message[], mayCompress: boolean): number {
    const frame = (mayCompress && this.deltaOf(message)) || message;
    const untold = untoldOf(this, message.entries);
    if (untold === undefined) {
      frames.push(frame);
      return frame.size;
    }
    markTold(this, untold);
    const isJoined = frame === message && message.size <= JOIN_UP_TO;
    const definitions = this.definitionsOf(message, untold, isJoined);
    frames.push(definitions);
    if (isJoined) return definitions.size;
    frames.push(frame);
    return definitions.size + frame.size;
  }

  close(): void {
    this.format.knownSlots.leave(this);
    if (this.history !== undefined) this.histories?.free(this.history);
    this.history = this.histories = undefined;
  }

  /** The frame as a delta, or whole and marked to be kept. Undefined if it stays out of the history. */
  private deltaOf(message: AdaptiveMessage): Message | undefined {
    const { histories } = this;
    const { options, audience } = message;
    const bytes = message.bytes as Buffer;
    const isSecret = message.isSecret || options?.compress === false;
    if (histories === undefined || isSecret || !canBeKept(bytes)) return undefined;
    this.history ??= new History(histories);
    message.kept ??= new KeptFrame(bytes.length, message.event);
    message.kept.audience = audience;
    const isBroadcast = options?.preEncoded === true;
    const variants = isBroadcast ? message.variants() : new Variants();
    variants.deltas ??= new Deltas(bytes, message.kept, isBroadcast);
    const delta = variants.deltas.frameFor(this.history);
    if (delta === undefined) return undefined;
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
