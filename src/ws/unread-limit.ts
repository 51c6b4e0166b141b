import { isNodeSocket, ReadyState, type Socket } from "./socket.js";

/** The most that a socket has taken from the network and not yet delivered: four reads of 64 KiB. */
const BURST_BYTES = 256 * 1024;
/** The shortest header of a WebSocket frame. */
const HEADER_BYTES = 2;

/**
 * Holds what is unread to `maxBufferedBytes`, and one burst. A socket delivers all the messages of a
 * chunk before any loop can run, even if it is paused, and that is no fault of the reader.
 */
export class UnreadLimit {
  /** Bytes let in since the limit was passed. They count as inflated, so compression gains nothing. */
  private excess = 0;
  private isRecheckDue = false;

  constructor(
    private readonly socket: Socket,
    private readonly maxBufferedBytes: number,
    private readonly unreadBytes: () => number,
    private readonly onExceeded: () => void,
  ) {}

  /** Whether there is room for a message. If there is not, `onExceeded` has been called. */
  admits(size: number): boolean {
    if (this.unreadBytes() <= this.maxBufferedBytes) {
      this.excess = 0;
      return true;
    }
    this.excess += size + HEADER_BYTES;
    if (this.excess > BURST_BYTES) {
      this.onExceeded();
      return false;
    }
    if (!this.isRecheckDue && !isNodeSocket(this.socket)) this.recheckSoon();
    return true;
  }

  /** A socket that cannot be paused gives its reader one turn to catch up. */
  private recheckSoon(): void {
    this.isRecheckDue = true;
    setTimeout(() => {
      this.isRecheckDue = false;
      const isBehind = this.excess > 0 && this.unreadBytes() > this.maxBufferedBytes;
      if (isBehind && this.socket.readyState === ReadyState.Open) this.onExceeded();
    });
  }
}
