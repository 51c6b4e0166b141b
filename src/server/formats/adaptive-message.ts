import type { Entry } from "../../codec/internal.js";
import type { Deltas } from "../deltas/deltas.js";
import type { KeptFrame } from "../deltas/histories.js";
import { Message } from "../queue/message.js";

/** What was made of a message for earlier recipients, which the next most often needs too. */
export class Variants {
  deltas: Deltas | undefined = undefined;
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
  /** How many connections it has been given to. */
  audience = 0;
  /** Whether it must neither use a history nor enter one. */
  isSecret = false;
  /** The frame's record in the histories, which all its recipients share. */
  kept: KeptFrame | undefined = undefined;
  private strongVariants: Variants | undefined = undefined;
  /** Takes the place of `strongVariants` while it waits, so that it keeps only its own bytes alive. */
  private weakVariants: WeakRef<Variants> | undefined = undefined;

  constructor(
    frame: Uint8Array,
    /** The slots of the table that it uses. */
    readonly entries: readonly Entry[],
    /** Null for an ack. */
    readonly event: unknown,
  ) {
    super(frame);
  }

  addRecipient(isSecret: boolean): void {
    this.audience++;
    this.isSecret ||= isSecret;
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
    if (this.strongVariants !== undefined) this.weakVariants = new WeakRef(this.strongVariants);
    this.strongVariants = undefined;
  }
}
