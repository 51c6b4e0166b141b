import { type Bytes, type Codec, codecOption } from "../codec/codec.js";
import type { DecodeError, EncodeError } from "../codec/errors.js";
import { type ChannelError, channelError } from "./errors.js";
import { Inbox } from "./inbox.js";
import { handled, Outbox, refusedAsClosed } from "./outbox.js";
import { Queue } from "./queue.js";
import { invalidMessage, type Schema, type Verdict } from "./schema.js";
import {
  bufferRule,
  CloseCode,
  closeWith,
  isNodeSocket,
  ReadyState,
  type Socket,
} from "./socket.js";

export interface ChannelOptions<Incoming = unknown> {
  /** From `createCodec()`, or a parser's `codec`. Default: no extensions and the default options. */
  codec?: Codec;
  /** Any Standard Schema. It checks each message that arrives, and gives its type. */
  schema?: Schema<Incoming>;
  /** The most that may wait in each direction before the channel closes. Default 16 MiB. */
  maxBufferedBytes?: number;
}

type Failure = ChannelError | DecodeError;

interface Closing {
  readonly code: number;
  readonly reason: string;
  /** Why the channel closed the socket, or what went wrong with it. */
  readonly error?: Failure;
}

interface Events<Incoming> {
  message: Incoming;
  /** What closes the channel, and each value that `send` could not encode. */
  error: Failure | EncodeError;
  close: Closing;
}

/** A loop over a channel ends when the socket closes, and never throws: `closed` tells why. */
export interface Channel<Incoming = unknown, Outgoing = unknown> extends AsyncIterable<Incoming> {
  /** Resolves when the socket can take more. Rejects if the value is not sent; awaiting is optional. */
  send(value: Outgoing): Promise<void>;
  /** Returns a function that removes the listener. */
  on<Name extends keyof Events<Incoming>>(
    name: Name,
    listener: (event: Events<Incoming>[Name]) => void,
  ): () => void;
  /** Closes the socket, after what has been sent. */
  close(code?: number, reason?: string): void;
  /** Never rejects. */
  readonly closed: Promise<Closing>;
}

/** Sends and receives values on a WebSocket, one in each binary message. */
export function channel<Incoming = unknown, Outgoing = unknown>(
  socket: Socket,
  options?: ChannelOptions<Incoming>,
): Channel<Incoming, Outgoing> {
  if (typeof socket?.addEventListener !== "function")
    throw new TypeError("The first argument must be a WebSocket");
  return new SocketChannel(socket, options);
}

/** A `ws` socket is paused while this much is unread. */
const PAUSE_AT = 256 * 1024;

class SocketChannel<Incoming, Outgoing> implements Channel<Incoming, Outgoing> {
  readonly closed: Promise<Closing>;
  private readonly settings;
  private readonly outbox: Outbox;
  private readonly inbox = new Inbox<Incoming>(() => this.regulate());
  /** Steps that wait for an async schema, since messages, failures and the close keep their order. */
  private readonly delayed = new Queue<() => void>();
  private isValidating = false;
  private readonly listeners = {
    error: new Set<(event: never) => void>(),
    close: new Set<(event: never) => void>(),
  };
  private failure: Failure | undefined;
  private isRefusing = false;
  private isPaused = false;
  /** What `close` was called with. */
  private closing: [code: number, reason: string | undefined] | undefined;

  constructor(
    private readonly socket: Socket,
    options: ChannelOptions<Incoming> | undefined,
  ) {
    this.settings = codecOption<{ schema?: Schema<Incoming>; maxBufferedBytes: number }>(options, {
      schema: [
        undefined,
        (schema: Schema<Incoming>) => !!schema?.["~standard"]?.validate,
        "a Standard Schema",
      ],
      maxBufferedBytes: bufferRule(),
    });
    this.outbox = new Outbox(socket);
    const listen = socket.addEventListener.bind(socket) as <Event>(
      type: string,
      listener: (event: Event) => void,
    ) => void;
    if (isNodeSocket(socket)) {
      socket.binaryType = "nodebuffer";
      socket.on("message", (data, isBinary) => this.receive(isBinary ? data : undefined));
    } else {
      socket.binaryType = "arraybuffer";
      listen<{ data: Bytes | string }>("message", ({ data }) =>
        this.receive(typeof data === "string" ? undefined : data),
      );
    }
    listen("open", () => {
      this.outbox.flush();
      if (this.closing) this.socket.close(...this.closing);
    });
    listen<{ error?: Error }>("error", ({ error }) =>
      this.inOrder(() =>
        this.fail(channelError("SOCKET_ERROR", error?.message || "The socket failed", error)),
      ),
    );
    this.closed = new Promise((resolve) => {
      const onClose = ({ code, reason }: Closing): void => {
        this.outbox.flush();
        this.inOrder(() => {
          const closing = { code, reason, ...(this.failure && { error: this.failure }) };
          resolve(closing);
          this.inbox.end();
          this.emit("close", closing);
        });
      };
      if (socket.readyState !== ReadyState.Closed) listen("close", onClose);
      else queueMicrotask(() => onClose({ code: CloseCode.Abnormal, reason: "" }));
    });
  }

  send(value: Outgoing): Promise<void> {
    if (this.closing) return refusedAsClosed();
    const { encode, maxBufferedBytes } = this.settings;
    if (
      this.outbox.waitingBytes() > maxBufferedBytes &&
      this.socket.readyState <= ReadyState.Open
    ) {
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
      if (this.listeners.error.size > 0) this.emit("error", error);
      else console.error(error);
      return handled(Promise.reject(error));
    }
    return this.outbox.send(message);
  }

  on<Name extends keyof Events<Incoming>>(
    name: Name,
    listener: (event: Events<Incoming>[Name]) => void,
  ): () => void {
    if (name === "message") return this.inbox.listen(listener as never);
    if (name !== "error" && name !== "close")
      throw new TypeError('The events are "message", "error" and "close"');
    const listeners = this.listeners[name as "error" | "close"].add(listener);
    return () => void listeners.delete(listener);
  }

  close(code: number = CloseCode.Normal, reason?: string): void {
    const waitsForOpen = this.socket.readyState === ReadyState.Connecting && this.outbox.hasEarly();
    if (!waitsForOpen) {
      this.outbox.flush();
      this.socket.close(code, reason);
    }
    this.closing ??= [code, reason];
    this.regulate();
  }

  [Symbol.asyncIterator](): AsyncIterator<Incoming> {
    return this.inbox.loop();
  }

  /** `bytes` is undefined for a text frame. */
  private receive(bytes: Bytes | undefined): void {
    if (this.failure) return;
    if (this.unreadBytes() > this.settings.maxBufferedBytes) {
      this.fail(
        channelError(
          "BUFFER_FULL",
          "More than maxBufferedBytes is unread; read faster or raise it",
        ),
        CloseCode.TooBig,
      );
    } else if (this.isValidating) {
      this.delayed.push(() => this.read(bytes), bytes?.byteLength ?? 0);
    } else {
      this.read(bytes);
    }
    this.regulate();
  }

  private read(bytes: Bytes | undefined): void {
    if (this.isRefusing) return;
    if (!bytes) {
      this.refuse(
        channelError(
          "TEXT_FRAME",
          "The peer sent text; a channel takes MessagePack in binary frames",
        ),
        CloseCode.UnsupportedData,
      );
      return;
    }
    const { decode, schema } = this.settings;
    let value: unknown;
    try {
      value = decode(bytes);
    } catch (thrown) {
      const error = thrown as DecodeError;
      this.refuse(
        error,
        /^MAX_|LIMIT$/.test(error.code) ? CloseCode.TooBig : CloseCode.InvalidPayload,
      );
      return;
    }
    if (schema) this.validate(schema, value, bytes.byteLength);
    else this.inbox.put(value as Incoming, bytes.byteLength);
  }

  private validate(schema: Schema<Incoming>, value: unknown, size: number): void {
    const accept = (verdict: Verdict<Incoming>): void => {
      if (verdict.issues) this.refuse(invalidMessage(verdict.issues), CloseCode.InvalidPayload);
      else this.inbox.put(verdict.value, size);
    };
    const refuse = (cause: unknown): void =>
      this.refuse(
        channelError("INVALID_MESSAGE", "The schema threw", cause),
        CloseCode.InvalidPayload,
      );
    let verdict: Verdict<Incoming> | Promise<Verdict<Incoming>>;
    try {
      verdict = schema["~standard"].validate(value);
    } catch (cause) {
      refuse(cause);
      return;
    }
    if (!("then" in verdict)) {
      accept(verdict);
      return;
    }
    this.isValidating = true;
    verdict.then(accept, refuse).finally(() => {
      this.isValidating = false;
      while (!this.isValidating && !this.delayed.isEmpty()) this.delayed.shift()();
      this.regulate();
    });
  }

  /** Nothing that came after a bad message is delivered. */
  private refuse(error: Failure, code: CloseCode): void {
    this.isRefusing = true;
    this.fail(error, code);
  }

  private inOrder(step: () => void): void {
    if (this.isValidating) this.delayed.push(step, 0);
    else step();
  }

  /** Only the first failure counts. With a code, it closes the socket. */
  private fail(error: Failure, code?: CloseCode): void {
    if (this.failure) return;
    this.failure = error;
    if (code) closeWith(this.socket, code, error.code);
    this.regulate();
    this.emit("error", error);
  }

  private unreadBytes(): number {
    return this.inbox.unreadBytes() + this.delayed.bytes;
  }

  private regulate(): void {
    // A socket that is closing must read on, or it would never see the peer's answer.
    const limit = Math.min(PAUSE_AT, this.settings.maxBufferedBytes / 2);
    const shouldPause =
      this.unreadBytes() > (this.isPaused ? limit / 2 : limit) && !this.closing && !this.failure;
    if (shouldPause === this.isPaused || !isNodeSocket(this.socket)) return;
    this.isPaused = shouldPause;
    if (shouldPause) this.socket.pause();
    else this.socket.resume();
  }

  private emit(name: "error" | "close", event: unknown): void {
    for (const listener of [...this.listeners[name]]) listener(event as never);
  }
}
