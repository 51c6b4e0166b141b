import { abridge, pathOf } from "../../codec/internal.js";
import { type Issue, keysOf, type Schema, type Verdict } from "../../ws/schema.js";
import { refusal, thrownIn, verdictOf } from "../../ws/verdict.js";
import type { Auth, Client } from "../socket-io/validation.js";
import { logFirstThrowOfAuth } from "./log.js";

/** The schema's output, or the error for the client. */
export type Outcome =
  { readonly auth: Auth; readonly error?: undefined } | { readonly error: Error };

/** Runs the schema of `auth` on CONNECT packets. */
export class AuthCheck {
  private readonly logThrown = logFirstThrowOfAuth();
  /** The namespaces for which a connection awaits a verdict. */
  private readonly pending = new WeakMap<Client, Set<string>>();

  /** Calls `done` at once if the schema is sync. */
  run(
    schema: Schema<object>,
    { client, name, auth }: { client: Client; name: string; auth: Auth },
    done: (outcome: Outcome) => void,
  ): void {
    const follow = (verdict: Verdict<object>): void => done(this.outcomeOf(verdict, auth));
    const names = this.pending.get(client) ?? new Set();
    // Socket.IO does the same on a second CONNECT, but only once it has answered the first.
    if (names.has(name)) client.conn.close();
    const verdict = isOpen(client) ? verdictOf(schema, auth) : CLOSED;
    if (!(verdict instanceof Promise)) {
      follow(verdict);
      return;
    }
    this.pending.set(client, names.add(name));
    // A task for each client. Otherwise one could connect, and broadcast, while another has had its
    // session restored but is not yet connected.
    void verdict.then((settled) =>
      setImmediate(() => {
        names.delete(name);
        follow(isOpen(client) ? settled : CLOSED);
      }),
    );
  }

  private outcomeOf(verdict: Verdict<object>, auth: Auth): Outcome {
    if (!verdict.issues) return { auth: verdict.value as Auth };
    const thrown = thrownIn(verdict.issues);
    if (thrown) this.logThrown(thrown.cause);
    return { error: new Error(`The schema refused ${pathForClient(verdict.issues, auth)}`) };
  }
}

const CLOSED = refusal("The connection is closed");

function isOpen(client: Client): boolean {
  return client.conn.readyState === "open";
}

/**
 * Names a field of `auth`, and below it only keys that the client sent. Others are the server's
 * own: the keys that a record must have, say, or those of what a transform has looked up.
 */
function pathForClient(issues: readonly Issue[], auth: Auth): string {
  const keys: PropertyKey[] = [];
  let sent: unknown = auth;
  for (const key of keysOf(issues)) {
    const wasSent = typeof sent === "object" && sent !== null && isKeyOf(sent, key);
    if (!wasSent && keys.length > 0) break;
    keys.push(key);
    sent = wasSent ? (sent as Record<PropertyKey, unknown>)[key] : undefined;
  }
  return abridge(pathOf(["auth", ...keys].reverse()));
}

/** The key of a Map can be any value that a client likes, which may have no text. */
function isKeyOf(holder: object, key: unknown): boolean {
  return (typeof key === "string" || typeof key === "number") && Object.hasOwn(holder, key);
}
