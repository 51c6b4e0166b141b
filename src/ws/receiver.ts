import type { Engine } from "../codec/internal.js";
import type { Schema } from "../schema/schema.js";
import type { Compression } from "./compression.js";
import { channelError, type Failure } from "./errors.js";
import { isReceipt } from "./framing.js";
import { Inbox } from "./inbox.js";
import { Intake } from "./intake.js";
import { CloseCode, isNodeSocket, onMessage, type Socket } from "./socket.js";
import { Throttle } from "./throttle.js";
import { UnreadLimit } from "./unread-limit.js";

/** A socket that cannot be paused is behind with this much unread. Its peer may wait for it from 3 MiB on. */
const BEHIND_AT = 2 * 2 ** 20;

/** The receiving half of a channel. A message passes the limit, then the intake, then the inbox. */
export class Receiver<Value> {
  readonly inbox = new Inbox<Value>(() => {
    this.intake.proceed();
    this.regulate();
  });
  private readonly limit: UnreadLimit;
  private readonly intake: Intake<Value>;
  private readonly throttle: Throttle | undefined;
  private isStopped = false;

  constructor(
    socket: Socket,
    settings: { engine: Engine; schema?: Schema<Value>; maxBufferedBytes: number },
    private readonly compression: Compression | undefined,
    fail: (error: Failure, code: CloseCode) => void,
  ) {
    const { inbox } = this;
    const { maxBufferedBytes } = settings;
    const unreadBytes = (): number => inbox.unreadBytes() + this.intake.waitingBytes();
    this.limit = new UnreadLimit(socket, maxBufferedBytes, unreadBytes, () => {
      const problem = "More than maxBufferedBytes is unread; read faster or raise it";
      fail(channelError("BUFFER_FULL", problem), CloseCode.TooBig);
    });
    this.throttle = isNodeSocket(socket)
      ? new Throttle(socket, maxBufferedBytes, {
          unreadBytes,
          hasConsumer: () => inbox.hasConsumer(),
          setPaused: (isPaused) => compression?.setPaused(isPaused),
        })
      : undefined;
    // The last messages do not wait for a reader, nor do those of a socket that cannot be paused, unless
    // small deltas could then fill any memory.
    const most = compression ? maxBufferedBytes : Infinity;
    this.intake = new Intake(settings, compression, {
      isFull: (isEnding) =>
        inbox.unreadBytes() > (isEnding ? most : (this.throttle?.pauseAt ?? most)),
      accept: (value, size) => inbox.put(value, size),
      refuse: fail,
    });
    onMessage(socket, (bytes) => this.receive(bytes));
  }

  /** Pauses or resumes the socket, to suit its state and what is unread. It also sends receipts. */
  regulate(): void {
    const unreadBytes = this.inbox.unreadBytes();
    this.compression?.sendReceipts(unreadBytes);
    this.compression?.setBehind(unreadBytes > (this.throttle?.pauseAt ?? BEHIND_AT));
    this.throttle?.regulate();
  }

  /** Ignores the messages that come from now on. */
  stop(): void {
    this.isStopped = true;
    this.regulate();
  }

  /** Runs a step of the socket's end, after the messages that came before it. */
  finishWith(step: () => void): void {
    this.intake.finishWith(step);
    this.regulate();
  }

  /** Ends the loops, once they have had every message. */
  end(): void {
    this.intake.afterMessages(() => {
      this.compression?.end();
      this.inbox.end();
    });
  }

  private receive(bytes: Uint8Array | undefined): void {
    if (bytes && this.compression && isReceipt(bytes)) {
      this.compression.takeReceipt();
      return;
    }
    if (this.isStopped || !this.limit.admits(bytes?.byteLength ?? 0)) return;
    this.intake.add(bytes);
    this.regulate();
  }
}
