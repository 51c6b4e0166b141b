import { channelError } from "./errors.js";
import { Queue } from "./queue.js";
import { isNodeSocket, ReadyState, type Socket } from "./socket.js";

/** `send` resolves at once while less than this is waiting. */
const HIGH_WATER = 64 * 1024;
/** The standard `WebSocket` has no event for a drained buffer. */
const POLL_MS = 10;
const SENT = /* @__PURE__ */ Promise.resolve();

type Message = Uint8Array<ArrayBuffer>;

/** The sending half of a channel: order before the socket opens, and backpressure after. */
export class Outbox {
  private readonly early = new Queue<{ message: Message; settle(sent: Promise<void>): void }>();
  private drained: Promise<void> | undefined;

  constructor(private readonly socket: Socket) {}

  waitingBytes(): number {
    return this.early.bytes + this.socket.bufferedAmount;
  }

  hasEarly(): boolean {
    return !this.early.isEmpty();
  }

  send(message: Message): Promise<void> {
    if (this.socket.readyState === ReadyState.Connecting) {
      return handled(new Promise((settle) => this.early.push({ message, settle }, message.length)));
    }
    // The app's own `open` listener may run before the channel's.
    this.flush();
    return this.write(message);
  }

  /** Once the socket has opened or failed to, settles the sends that waited for that. */
  flush(): void {
    while (!this.early.isEmpty()) {
      const { message, settle } = this.early.shift();
      settle(this.write(message));
    }
  }

  private write(message: Message): Promise<void> {
    const { socket } = this;
    if (socket.readyState !== ReadyState.Open) return refusedAsClosed();
    if (socket.bufferedAmount + message.length < HIGH_WATER) {
      socket.send(message);
      return SENT;
    }
    if (isNodeSocket(socket)) {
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
