import { DecodeError, type DecodeErrorCode, EncodeError, whileReading } from "../codec/internal.js";
import type { OnFailure } from "./formats/outgoing.js";

/** Tells the app of what goes wrong on the way out, where there is no caller to throw to. */
export class Reporter {
  onError: ((error: DecodeError) => void) | undefined = undefined;
  private readonly warnedOf = new Set<string>();

  /** The clients of one format did not get a packet. */
  readonly skipped: OnFailure = ({ name }, thrown) => {
    const { code, problem } =
      thrown instanceof EncodeError
        ? { code: thrown.code, problem: thrown.message }
        : whileReading(thrown, 0);
    const message = `sockpack skipped a packet that ${name} clients would refuse: ${problem}`;
    this.report(code as DecodeErrorCode, message, "data");
  };

  overflowed(unsent: number, limit: number): void {
    const message = `sockpack closed a connection with ${unsent} bytes unsent, which is over maxBufferedBytes (${limit})`;
    this.report("BUFFER_FULL", message, "");
  }

  warnOnce(topic: string, message: string): void {
    if (!this.warnedOf.has(topic)) process.emitWarning(message);
    this.warnedOf.add(topic);
  }

  private report(code: DecodeErrorCode, message: string, path: string): void {
    if (this.onError) this.onError(new DecodeError(message, { code, path, offset: 0 }));
    // Once for each cause, since any client can bring this about.
    else this.warnOnce(code, `${message}. Set onError to hear of each.`);
  }
}
