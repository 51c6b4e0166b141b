import { DecodeError, EncodeError } from "../codec/internal.js";

/** Tells the app of what was skipped where there is no caller to throw to. */
export class Reporter {
  constructor(
    private readonly onError: ((error: Error) => void) | undefined,
    private readonly parserOnError: ((error: DecodeError) => void) | undefined,
  ) {}

  readonly report = (error: unknown): void => {
    if (this.onError) this.onError(error as Error);
    else if (this.parserOnError && error instanceof DecodeError) this.parserOnError(error);
    else process.emitWarning(`sockpack skipped a cluster message: ${(error as Error)?.message}`);
  };

  /** For a broadcast, which also runs the app's `onAnyOutgoing`: what that throws is not ours. */
  readonly reportUnsendable = (error: unknown): void => {
    if (!(error instanceof EncodeError)) throw error;
    this.report(error);
  };

  /** Runs an action that calls none of the app's listeners. Gives undefined if it fails. */
  attempt<Result>(action: () => Result): Result | undefined {
    try {
      return action();
    } catch (error) {
      this.report(error);
      return undefined;
    }
  }
}
