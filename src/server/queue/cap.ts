/** `maxBufferedBytes` for one connection. */
export class Cap {
  /** The bytes that may wait beyond the limit. */
  private allowance = 0;
  private turnsOver = 0;

  constructor(private readonly limit: number) {}

  /** Lets this many more bytes wait, until the client has caught up by as much. */
  allow(bytes: number): void {
    this.allowance += bytes;
  }

  /** The most that may be unsent now. */
  threshold(): number {
    return this.limit + this.allowance;
  }

  /** Takes what is unsent at the end of a turn. Gives how many turns in a row have ended over the cap. */
  check(unsent: number): number {
    this.allowance = Math.min(this.allowance, unsent);
    this.turnsOver = unsent > this.threshold() ? this.turnsOver + 1 : 0;
    return this.turnsOver;
  }
}
