/** A mistake of the user's, to be told in one line. */
export class UsageError extends Error {}

/** Why one entry of a HAR is left out. The others are still read. */
export class SkippedEntry extends UsageError {
  constructor(
    message: string,
    /** False if the entry never had a message. */
    readonly isLoss = true,
  ) {
    super(message);
  }
}
