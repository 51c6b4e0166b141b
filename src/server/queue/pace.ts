/** A client is behind while it has not handled this many bytes. TCP's buffers hold about as many. */
export const WINDOW = 4_000_000;
/** Stands for a ping of Engine.IO's own among the probes. */
const HEARTBEAT = -1;

/**
 * How far a client with deltas has read. TCP cannot tell, since a megabyte may take ten bytes. So a probe
 * goes with every megabyte: it is an extra Engine.IO ping, which every client answers in order.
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

  count(size: number): void {
    this.unhandled += size;
    this.sinceProbe += size;
  }

  /**
   * Whether a write must start with a probe. A client drops its own volatile packets while it sends a pong,
   * which it would still be doing in the handler of a message just before the probe.
   */
  probesBefore(): boolean {
    return this.probesFrom(WINDOW / 4);
  }

  /** Whether a write must end with a probe, since it has filled too much of the window to wait for the next. */
  probesAfter(): boolean {
    return this.probesFrom(WINDOW / 2);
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

  private probesFrom(bytes: number): boolean {
    if (this.sinceProbe < bytes) return false;
    this.expectPong(this.sinceProbe);
    this.sinceProbe = 0;
    return true;
  }

  private expectPong(confirmed: number): void {
    this.pings ??= [];
    this.pings.push(confirmed);
  }
}
