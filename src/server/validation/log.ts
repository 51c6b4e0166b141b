import { quote } from "../../codec/internal.js";
import { describeIssues } from "../../schema/schema.js";
import type { Rules } from "./types.js";

/** Names that have a handler may be made for each socket. */
const MOST_UNDECLARED = 100;

/** Logs once for each name that the app knows, so that a client cannot flood the log or write in it. */
export function logFirstOfEach(events: Rules["events"]): Rules["onInvalid"] {
  const logged = new Set<string>();
  let undeclared = 0;
  return (socket, { event, issues }) => {
    const name = String(event);
    if (logged.has(name)) return;
    if (!events.has(name)) {
      // A handler with no schema is the app's mistake. Socket.IO itself listens for "error".
      const hasHandler = name !== "error" && socket.listenerCount(name) > 0;
      if (!hasHandler || ++undeclared > MOST_UNDECLARED) return;
    }
    logged.add(name);
    const cause = issues[0]?.cause === undefined ? "" : ` ${describeThrown(issues[0].cause)}`;
    const { text } = describeIssues(issues, "arguments");
    console.warn(
      `sockpack dropped the event ${quote(name)}. ${text}${cause}. Set onInvalid to hear of each.`,
    );
  };
}

/** Logs once, so that a client cannot flood the log. */
export function logFirstThrowOfAuth(): (cause: unknown) => void {
  let hasLogged = false;
  return (cause) => {
    if (hasLogged) return;
    hasLogged = true;
    console.warn(
      `sockpack refused a client, since the schema of auth threw ${describeThrown(cause)}.`,
    );
  };
}

function describeThrown(cause: unknown): string {
  const message = (cause as Error | undefined)?.message;
  return quote(typeof message === "string" ? message : typeof cause, 200);
}
