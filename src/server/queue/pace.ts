/** A client is behind while it has not handled this many bytes. TCP's buffers hold about as many. */
const WINDOW = 4_000_000;
const PROBE_EVERY = WINDOW / 4;
/** Stands for a ping of Engine.IO's own among the probes. */
const HEARTBEAT = -1;

/**
 * How far a client with deltas has read. TCP cannot tell, since a megabyte may take ten bytes. So a probe
 * follows every so many bytes: it is an extra Engine.IO ping, which every client answers in order.
 */
export class Pace {
  /** The full size of the messages that are written, and that no pong has confirmed. */
  unhandled = 0;
  private sinceProbe = 0;
  /** For each ping that has no answer yet, oldest first: the bytes that its pong confirms. */
  private pings: number[] | undefined = undefined;

  isBehind(): boolean {
    return this.unhandled >= WINDOW;
  }

  /** Counts a message that is being written. Gives whether a probe must follow it. */
  count(size: number): boolean {
    this.unhandled += size;
    this.sinceProbe += size;
    if (this.sinceProbe < PROBE_EVERY) return false;
    this.expectPong(this.sinceProbe);
    this.sinceProbe = 0;
    return true;
  }

  countHeartbeat(): void {
    this.expectPong(HEARTBEAT);
  }

  /** Gives whether the pong answers a probe. */
  takePong(): boolean {
    const confirmed = this.pings?.shift() ?? HEARTBEAT;
    if (this.pings?.length === 0) this.pings = undefined;
    if (confirmed === HEARTBEAT) return false;
    this.unhandled -= confirmed;
    return true;
  }

  private expectPong(confirmed: number): void {
    this.pings ??= [];
    this.pings.push(confirmed);
  }
}
