import { codecOption, type EncodeError, oneOf, resolveOptions } from "../codec/internal.js";
import { type Deltas, deltasRule, partsOf } from "../deltas/option.js";
import { isSchema, type Schema } from "../schema/schema.js";
import { Compression } from "./compression.js";
import { channelError, type Failure } from "./errors.js";
import { Listeners } from "./listeners.js";
import { handled, OUTBOX, Outbox, outboxOf, refusedAsClosed } from "./outbox.js";
import { Receiver } from "./receiver.js";
import {
  bufferRule,
  CloseCode,
  checkCloseArguments,
  closeWith,
  isNodeSocket,
  listen,
  ReadyState,
  type Socket,
} from "./socket.js";
import type { Channel, ChannelOptions, Closing, Events, SendOptions } from "./types.js";

/** Sends and receives values on a WebSocket, one in each binary message. */
export function channel<Incoming = unknown, Outgoing = unknown>(
  socket: Socket,
  options?: ChannelOptions<Incoming>,
): Channel<Incoming, Outgoing> {
  if (typeof socket?.addEventListener !== "function")
    throw new TypeError("The first argument must be a WebSocket");
  return new SocketChannel(socket, options);
}

/** Joins the sending and receiving halves, and sees the socket from its opening to its close. */
class SocketChannel<Incoming, Outgoing> implements Channel<Incoming, Outgoing> {
  readonly closed: Promise<Closing>;
  private readonly settings;
  private readonly outbox: Outbox;
  private readonly receiver: Receiver<Incoming>;
  private readonly errorListeners = new Listeners<Failure | EncodeError>();
  private readonly closeListeners = new Listeners<Closing>();
  private failure: Failure | undefined;
  /** What `close` was called with. */
  private closing: [code: number, reason: string | undefined] | undefined;

  constructor(
    private readonly socket: Socket,
    options: ChannelOptions<Incoming> | undefined,
  ) {
    this.settings = codecOption<{
      schema?: Schema<Incoming>;
      maxBufferedBytes: number;
      compression?: Deltas;
    }>(options, {
      schema: [undefined, isSchema, "a Standard Schema"],
      maxBufferedBytes: bufferRule(),
      compression: deltasRule(),
    });
    const parts = partsOf(this.settings.compression);
    if (parts && outboxOf(socket))
      throw new TypeError("A socket can have only one channel with compression");
    const compression = parts && new Compression(socket, parts);
    this.outbox = new Outbox(socket, compression);
    for (const holder of compression ? [this, socket] : [this])
      Object.defineProperty(holder, OUTBOX, { value: this.outbox });
    this.receiver = new Receiver(socket, this.settings, compression, (error, code) =>
      this.fail(error, code),
    );
    listen(socket, "open", () => {
      this.outbox.flush();
      if (this.closing) socket.close(...this.closing);
    });
    listen<{ error?: Error }>(socket, "error", ({ error }) =>
      this.receiver.finishWith(() =>
        this.fail(channelError("SOCKET_ERROR", error?.message || "The socket failed", error)),
      ),
    );
    this.closed = new Promise((resolve) => {
      const onClose = ({ code, reason }: Closing): void => {
        this.outbox.flush();
        compression?.close();
        this.receiver.finishWith(() => {
          const closing = { code, reason, ...(this.failure && { error: this.failure }) };
          resolve(closing);
          this.receiver.end();
          this.closeListeners.emit(closing);
        });
      };
      if (socket.readyState !== ReadyState.Closed) listen(socket, "close", onClose);
      else queueMicrotask(() => onClose({ code: CloseCode.Abnormal, reason: "" }));
    });
  }

  send(value: Outgoing, options?: SendOptions): Promise<void> {
    // A misspelt option must not let a secret into the history.
    if (options !== undefined && this.outbox.compression)
      resolveOptions(options, { compress: oneOf(true, false) });
    if (this.closing) return refusedAsClosed();
    const { encode, maxBufferedBytes } = this.settings;
    if (this.outbox.isOver(maxBufferedBytes) && this.socket.readyState <= ReadyState.Open) {
      const error = channelError(
        "BUFFER_FULL",
        "More than maxBufferedBytes is waiting to be sent; await send()",
      );
      this.fail(error, CloseCode.PolicyViolation);
      return handled(Promise.reject(error));
    }
    let message: Uint8Array<ArrayBuffer>;
    try {
      message = encode(value);
    } catch (error) {
      // Nobody may be awaiting this, and the message must not vanish in silence.
      if (this.errorListeners.isEmpty()) console.error(error);
      else this.errorListeners.emit(error as EncodeError);
      return handled(Promise.reject(error));
    }
    return this.outbox.send(message, options?.compress !== false);
  }

  on<Name extends keyof Events<Incoming>>(
    name: Name,
    listener: (event: Events<Incoming>[Name]) => void,
  ): () => void {
    if (name === "message") return this.receiver.inbox.listen(listener as never);
    if (name === "error") return this.errorListeners.addUnique(listener as never);
    if (name === "close") return this.closeListeners.addUnique(listener as never);
    throw new TypeError('The events are "message", "error" and "close"');
  }

  close(code: number = CloseCode.Normal, reason?: string): void {
    const { socket } = this;
    const waitsForOpen = socket.readyState === ReadyState.Connecting && this.outbox.hasEarly();
    // Nobody could catch a refusal at `open`, and one by an old `ws` leaves it closing for ever.
    if (waitsForOpen || (socket.readyState === ReadyState.Open && isNodeSocket(socket)))
      checkCloseArguments(socket, code, reason);
    if (!waitsForOpen) {
      this.outbox.flush();
      socket.close(code, reason);
    }
    this.closing ??= [code, reason];
    this.receiver.regulate();
  }

  [Symbol.asyncIterator](): AsyncIterator<Incoming> {
    return this.receiver.inbox.loop();
  }

  /** Only the first failure counts. With a code, it closes the socket. */
  private fail(error: Failure, code?: CloseCode): void {
    if (this.failure) return;
    this.failure = error;
    if (code) closeWith(this.socket, code, error.code);
    this.receiver.stop();
    this.errorListeners.emit(error);
  }
}
