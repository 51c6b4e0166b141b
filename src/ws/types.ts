import type { Codec, EncodeError } from "../codec/internal.js";
import type { Deltas } from "../deltas/option.js";
import type { Schema } from "../schema/schema.js";
import type { Failure } from "./errors.js";

export interface ChannelOptions<Incoming = unknown> {
  /** From `createCodec()`, or a parser's `codec`. Default: no extensions and the default options. */
  codec?: Codec;
  /** Any Standard Schema. It checks each message that arrives, and gives its type. */
  schema?: Schema<Incoming>;
  /** The most that may wait in each direction before the channel closes. Default 16 MiB. */
  maxBufferedBytes?: number;
  /** `deltas()` compresses both directions, and batches writes on `ws`. Both ends need it. */
  compression?: Deltas | undefined;
}

export interface SendOptions {
  /** With `false`, the message neither uses the history of `compression` nor enters it, as a secret must not. */
  compress?: boolean;
}

export interface Closing {
  readonly code: number;
  readonly reason: string;
  /** Why the channel closed the socket, or what went wrong with it. */
  readonly error?: Failure;
}

export interface Events<Incoming> {
  message: Incoming;
  /** What closes the channel, and each value that `send` could not encode. */
  error: Failure | EncodeError;
  close: Closing;
}

/** A loop over a channel ends when the socket closes, and never throws: `closed` tells why. */
export interface Channel<Incoming = unknown, Outgoing = unknown> extends AsyncIterable<Incoming> {
  /** Resolves when the socket can take more. Rejects if the value is not sent; awaiting is optional. With `compression`, a wrong option throws. */
  send(value: Outgoing, options?: SendOptions): Promise<void>;
  /** Returns a function that removes the listener. */
  on<Name extends keyof Events<Incoming>>(
    name: Name,
    listener: (event: Events<Incoming>[Name]) => void,
  ): () => void;
  /** Closes the socket, after what has been sent. Throws if the code or the reason cannot be sent. */
  close(code?: number, reason?: string): void;
  /** Never rejects. */
  readonly closed: Promise<Closing>;
}
