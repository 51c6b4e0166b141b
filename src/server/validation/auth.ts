import { abridge, pathOf } from "../../codec/internal.js";
import { type Issue, keysOf, type Schema, type Verdict } from "../../schema/schema.js";
import { refusal, thrownIn, verdictOf } from "../../schema/verdict.js";
import type { Auth, Client } from "../socket-io/validation.js";
import { logFirstThrowOfAuth } from "./log.js";
import { isOvergrown, passHeadroom, TOO_MANY_REPEATS } from "./received.js";

/** The schema's output, or the error for the client. */
export type Outcome =
  { readonly auth: Auth; readonly error?: undefined } | { readonly error: Error };

/** One CONNECT packet. */
export interface Attempt {
  readonly client: Client;
  readonly name: string;
  /** As the parser gave it. */
  readonly sent: Auth;
  /** What the schema sees of that. */
  readonly auth: Auth;
  readonly done: (outcome?: Outcome) => void;
  /** Called in place of `done` if a later attempt has replaced this one. */
  readonly drop?: () => void;
}

/** Runs the schema of `auth` on CONNECT packets, one at a time for each connection and namespace. */
export class AuthCheck {
  private readonly logThrown = logFirstThrowOfAuth();
  /** For each namespace where a connection awaits a verdict, its latest attempt. */
  private readonly latest = new WeakMap<Client, Map<string, Attempt>>();

  /** Calls `done` at once if the schema is sync. */
  run(schema: Schema<object>, attempt: Attempt): void {
    const { client, name } = attempt;
    const attempts = this.latest.get(client) ?? new Map<string, Attempt>();
    const earlier = attempts.get(name);
    if (earlier) {
      // A client that gives up and tries again sends no DISCONNECT in between, and expects one answer.
      attempts.set(name, attempt);
      earlier.drop?.();
      return;
    }
    if (isOvergrown(attempt.sent)) {
      attempt.done({ error: new Error(TOO_MANY_REPEATS) });
      return;
    }
    const verdict = isOpen(client) ? verdictOf(schema, attempt.auth) : CLOSED;
    if (!(verdict instanceof Promise)) {
      attempt.done(this.outcomeOf(verdict, attempt));
      return;
    }
    this.latest.set(client, attempts.set(name, attempt));
    // A task for each client. Otherwise one could connect, and broadcast, while another has had its
    // session restored but is not yet connected.
    void verdict.then((settled) =>
      setImmediate(() => {
        const last = attempts.get(name) as Attempt;
        attempts.delete(name);
        if (last !== attempt) this.run(schema, last);
        else attempt.done(this.outcomeOf(isOpen(client) ? settled : CLOSED, attempt));
      }),
    );
  }

  private outcomeOf(verdict: Verdict<object>, { sent, auth }: Attempt): Outcome {
    if (!verdict.issues) {
      passHeadroom(sent, verdict.value);
      return { auth: verdict.value as Auth };
    }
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
