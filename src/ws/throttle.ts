import { type NodeSocket, ReadyState } from "./socket.js";

/** A `ws` socket is paused while this much is unread. */
const PAUSE_AT = 256 * 1024;
/** How often a paused socket is checked on. */
const CHECK_MS = 1000;

interface Backlog {
  unreadBytes(): number;
  hasConsumer(): boolean;
  setPaused(isPaused: boolean): void;
}

/** Pauses a `ws` socket while its reader is behind. */
export class Throttle {
  readonly pauseAt: number;
  private readonly reading: Pausable;
  /** Set while the socket is paused. */
  private checks: ReturnType<typeof setInterval> | undefined;
  private readsAhead = false;

  constructor(
    private readonly socket: NodeSocket,
    private readonly maxBufferedBytes: number,
    private readonly backlog: Backlog,
  ) {
    this.pauseAt = Math.min(PAUSE_AT, maxBufferedBytes / 2);
    this.reading = pausable(socket);
  }

  regulate(): void {
    this.readsAhead &&= !this.backlog.hasConsumer();
    const isPaused = this.checks !== undefined;
    const limit = this.readsAhead ? this.maxBufferedBytes / 2 : this.pauseAt;
    // A socket that is closing must read on, or it would never see the peer's answer.
    const shouldPause =
      this.backlog.unreadBytes() > (isPaused && !this.readsAhead ? limit / 2 : limit) &&
      this.socket.readyState === ReadyState.Open;
    if (shouldPause === isPaused) return;
    this.backlog.setPaused(shouldPause);
    if (shouldPause) {
      this.checks = setInterval(() => this.check(), CHECK_MS);
      this.checks.unref?.();
      this.reading.pause();
    } else {
      clearInterval(this.checks);
      this.checks = undefined;
      this.reading.resume();
    }
  }

  /**
   * The peer's close is behind what is unread. A consumer will come to it in time. Without one, the
   * socket reads on as far as it may, and after that writes, which fails if the peer has gone. That
   * comes last because a failed write discards what the system still holds for the socket.
   */
  private check(): void {
    const { socket, backlog } = this;
    const hasReadAhead = this.readsAhead;
    this.readsAhead = !backlog.hasConsumer();
    // A pong needs no answer, which a paused socket could not take.
    if (hasReadAhead && this.readsAhead && socket.bufferedAmount === 0) socket.pong?.();
    this.regulate();
  }
}

interface Pausable {
  pause(): void;
  resume(): void;
}

/** The private fields of `ws` 8.0 to 8.2. Those releases will not change, so they can be relied on. */
interface OldSocket extends NodeSocket {
  readonly _socket?: (Pausable & { on(event: "resume", listener: () => void): void }) | null;
  readonly _receiver?: { readonly _writableState: { readonly needDrain: boolean } } | null;
}

/** The socket itself, or for a `ws` too old to have `pause`, the same thing done to its TCP socket. */
function pausable(socket: NodeSocket): Pausable {
  if (socket.pause) return socket as Pausable;
  const old: OldSocket = socket;
  let isPaused = false;
  let isWatching = false;
  const holdBack = (): void => {
    if (isPaused && socket.readyState === ReadyState.Open) old._socket?.pause();
  };
  return {
    pause() {
      // `ws` resumes the TCP socket each time that it has parsed a large chunk.
      if (!isWatching) old._socket?.on("resume", holdBack);
      isWatching = isPaused = true;
      holdBack();
    },
    resume() {
      isPaused = false;
      if (!old._receiver?._writableState.needDrain) old._socket?.resume();
    },
  };
}
