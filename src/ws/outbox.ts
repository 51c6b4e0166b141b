import type { Frame } from "../compression/index.js";
import { type Batch, batchFor, watchExit } from "./batch.js";
import type { Compression } from "./compression.js";
import { channelError } from "./errors.js";
import { Queue } from "./queue.js";
import { isNodeSocket, ReadyState, type Socket } from "./socket.js";

/** `send` resolves at once while less than this is waiting. */
const HIGH_WATER = 64 * 1024;
/** The standard `WebSocket` has no event for a drained buffer. */
const POLL_MS = 10;
const SENT = /* @__PURE__ */ Promise.resolve();

type Message = Uint8Array<ArrayBuffer>;

/** The key of an outbox on its channel, and with compression on its socket too. Registered, so that both copies of the package find it. */
export const OUTBOX = /* @__PURE__ */ Symbol.for("sockpack.outbox");

export function outboxOf(holder: object): Outbox | undefined {
  return (holder as { [OUTBOX]?: Outbox })[OUTBOX];
}

interface EarlySend {
  readonly message: Message;
  readonly compress: boolean;
  settle(sent: Promise<void>): void;
}

/** The sending half of a channel: order before the socket opens, and backpressure after. */
export class Outbox {
  private readonly early = new Queue<EarlySend>();
  private drained: Promise<void> | undefined;
  /** The batch of a `ws` socket with compression, which is null until the first write. Other sockets have none. */
  private batch: Batch | null | undefined;

  constructor(
    readonly socket: Socket,
    readonly compression: Compression | undefined,
  ) {
    this.batch = compression && isNodeSocket(socket) ? null : undefined;
    if (this.batch === null) watchExit();
  }

  /** Whether more than this is waiting. With compression, what the peer is behind by counts at full size. */
  isOver(limit: number): boolean {
    const { socket } = this;
    // What only waits for the end of the turn is no fault of the peer's.
    if (socket.bufferedAmount > limit) this.batch?.flush();
    const unsent = Math.max(socket.bufferedAmount, this.compression?.excess() ?? 0);
    return this.early.bytes + unsent > limit;
  }

  hasEarly(): boolean {
    return !this.early.isEmpty();
  }

  send(message: Message, compress: boolean): Promise<void> {
    if (this.socket.readyState === ReadyState.Connecting) {
      return handled(
        new Promise((settle) => this.early.push({ message, compress, settle }, message.length)),
      );
    }
    // The app's own `open` listener may run before the channel's.
    this.flush();
    return this.writePaced(message, compress);
  }

  /** Sends a broadcast, which nobody awaits, on a socket that is open. */
  post(message: Message, compress: boolean, shared?: Frame): void {
    this.flush();
    const frame = (compress && this.compression?.compress(message, shared)) || message;
    this.transmit(frame);
    if (this.socket.bufferedAmount >= HIGH_WATER) this.batch?.flush();
  }

  /** Once the socket has opened or failed to, settles the sends that waited for that. */
  flush(): void {
    while (!this.early.isEmpty()) {
      const { message, compress, settle } = this.early.shift();
      settle(this.writePaced(message, compress));
    }
  }

  private writePaced(message: Message, compress: boolean): Promise<void> {
    const { socket, compression } = this;
    if (socket.readyState !== ReadyState.Open) return refusedAsClosed();
    if (compression === undefined) return this.write(message);
    const written = this.write(compress ? compression.compress(message) : message);
    if (compression.excess() === 0) return written;
    return handled(compression.whenRoom().then(() => written));
  }

  private transmit(frame: Message): void {
    if (this.batch === null) this.batch = batchFor(this.socket as never);
    if (this.batch === undefined) this.socket.send(frame);
    else this.batch.send(frame);
  }

  private write(message: Message): Promise<void> {
    const { socket } = this;
    if (socket.bufferedAmount + message.length < HIGH_WATER) {
      this.transmit(message);
      return SENT;
    }
    if (isNodeSocket(socket)) {
      this.batch?.flush();
      return handled(
        new Promise((resolve) =>
          socket.send(message, (error) => resolve(error ? refusedAsClosed(error) : SENT)),
        ),
      );
    }
    socket.send(message);
    this.drained ??= handled(this.poll());
    return this.drained;
  }

  private async poll(): Promise<void> {
    const { socket } = this;
    do await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    while (socket.bufferedAmount >= HIGH_WATER && socket.readyState !== ReadyState.Closed);
    this.drained = undefined;
    if (socket.bufferedAmount >= HIGH_WATER) await refusedAsClosed();
  }
}

export function refusedAsClosed(cause?: unknown): Promise<never> {
  return handled(
    Promise.reject(
      channelError("CLOSED", "The socket is closed, so the message was not sent", cause),
    ),
  );
}

/** Whoever awaits the promise still gets its rejection, but nobody has to. */
export function handled<Result>(promise: Promise<Result>): Promise<Result> {
  promise.catch(() => {});
  return promise;
}
