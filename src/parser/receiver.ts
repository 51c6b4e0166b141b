import type { Engine } from "../codec/internal.js";

/** What reading a packet needs to know of its connection. */
export interface Receiver {
  readonly engine: Engine;
  readonly maxArguments: number;
  /** Whether it was made together with an encoder, as a client's is. */
  readonly isPaired: boolean;
  /** Known from this end's own acts, never from what the peer sends. */
  isClient: boolean;
  /** On a client, whether the server has offered connection state recovery. */
  recovers: boolean;
  /** On a server, the time by which the client's slow values so far are paid for. */
  paidUntil: number;
}
