import { hasRecovery } from "../../parser/stored-events.js";
import { describeIssues, type Schema, type Verdict } from "../../ws/schema.js";
import type { AnySocket } from "./types.js";
import { verdictOf } from "./verdict.js";

/** Calls `done` with the error for the client, or with none once `handshake.auth` is the schema's output. */
export function checkAuth(
  socket: AnySocket,
  schema: Schema<object>,
  onThrown: (cause: unknown) => void,
  done: (error?: Error) => void,
): void {
  const { handshake } = socket;
  // A client that may recover adds these two by itself, and a strict schema would refuse them.
  const { pid, offset: _, ...own } = handshake.auth;
  const verdict = verdictOf(
    schema,
    typeof pid === "string" && hasRecovery(socket.nsp.server) ? own : handshake.auth,
  );

  function follow(settled: Verdict<object>): void {
    if (settled.issues) {
      const [first] = settled.issues;
      if (first && "cause" in first) onThrown(first.cause);
      done(new Error(describeIssues(settled.issues, "auth").text));
    } else {
      handshake.auth = settled.value;
      done();
    }
  }

  if (verdict instanceof Promise) void verdict.then((settled) => process.nextTick(follow, settled));
  else follow(verdict);
}
