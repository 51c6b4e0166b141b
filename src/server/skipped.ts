import { DecodeError, EncodeError, whileReading } from "../codec/internal.js";
import type { ParserSettings } from "../parser/configure.js";
import type { OnFailure } from "./outgoing.js";

/** Tells the app of a packet that the clients of one format did not get. */
export function skipReporter(onError: ParserSettings["onError"]): OnFailure {
  const warnedOf = new Set<string>();
  return ({ name }, thrown) => {
    const { code, problem } =
      thrown instanceof EncodeError
        ? { code: thrown.code, problem: thrown.message }
        : whileReading(thrown, 0);
    const message = `sockpack skipped a packet that ${name} clients would refuse: ${problem}`;
    if (onError) {
      onError(new DecodeError(message, { code: code as never, path: "data", offset: 0 }));
    } else if (!warnedOf.has(code)) {
      // Once for each cause, since any client can bring this about.
      warnedOf.add(code);
      process.emitWarning(`${message}. Set the parser's onError to hear of each.`);
    }
  };
}
