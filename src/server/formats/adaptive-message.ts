import type { Entry } from "../../codec/internal.js";
import { type Audience, assignToAudience, Frame, type Histories } from "../../compression/index.js";
import { Message } from "../queue/message.js";

/** What was made of a message for earlier recipients, which the next most often needs too. */
class Variants {
  /** The last delta, as a message. */
  delta: Message | undefined = undefined;
  /** The last definitions, and the slots that they define. */
  definitions: Message | undefined = undefined;
  defined: readonly Entry[] = [];
  /** Whether those definitions have the whole frame inside. */
  isJoined = false;
}

/** A frame of the adaptive wire, whole. Its definitions and its delta depend on the connection. */
export class AdaptiveMessage extends Message {
  /** Whether the message must neither use a history nor enter one, as a secret must not. */
  skipsHistory = false;
  /** A broadcast, as the compressors of its recipients share it. */
  frame: Frame | undefined = undefined;
  private strongVariants: Variants | undefined = undefined;
  /** Takes the place of `strongVariants` while the message waits, so that it keeps only its own bytes alive. */
  private weakVariants: WeakRef<Variants> | undefined = undefined;

  constructor(
    frame: Uint8Array,
    /** The slots of the table that the frame uses. */
    readonly entries: readonly Entry[],
    /** The event's name, or null for an ack or a very long name. */
    readonly event: unknown,
  ) {
    super(frame);
  }

  broadcastTo(audience: Audience, histories: Histories): void {
    this.frame = new Frame(this.bytes as Uint8Array, this.event);
    this.skipsHistory = !assignToAudience(this.frame, audience, histories);
  }

  variants(): Variants {
    const known = this.strongVariants ?? this.weakVariants?.deref();
    if (known !== undefined) return known;
    const variants = new Variants();
    if (this.isDetached) this.weakVariants = new WeakRef(variants);
    else this.strongVariants = variants;
    return variants;
  }

  override detach(): void {
    super.detach();
    this.frame?.detach(this.bytes as Uint8Array);
    if (this.strongVariants !== undefined) this.weakVariants = new WeakRef(this.strongVariants);
    this.strongVariants = undefined;
  }
}
