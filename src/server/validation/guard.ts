import { forgetUnconnected, interceptRecovery } from "../socket-io/validation.js";
import { type Attempt, AuthCheck, type Outcome } from "./auth.js";
import { Gate } from "./gate.js";
import type { AnyNamespace, AnySocket, Rules } from "./types.js";

/** Checks the `auth` of each socket that joins its namespaces, and gives the socket a gate. */
export class Guard {
  private readonly authCheck = new AuthCheck();
  private readonly gated = new WeakSet<AnySocket>();
  /** Of the sockets that were checked before they were made. */
  private readonly outcomes = new WeakMap<AnySocket, Outcome>();

  constructor(readonly rules: Rules) {}

  /** Adds what a dynamic namespace's children copy from it. */
  listenTo(namespace: AnyNamespace): void {
    namespace.use((socket, next) => this.admit(socket, next));
    // A socket that is already in the app's middleware will not come to ours.
    namespace.prependListener("connect", (socket: AnySocket) => this.putGateBefore(socket));
  }

  /** Adds what each namespace needs for itself. */
  cover(namespace: AnyNamespace): void {
    for (const socket of namespace.sockets.values()) this.putGateBefore(socket);
    // Middleware is too late for recovery: the missed events have been sent, newer ones are lost
    // while it waits, and by default it is skipped.
    interceptRecovery(namespace, async (client, auth, create) => {
      // The client adds these two by itself, and a strict schema would refuse them.
      const { pid: _pid, offset: _offset, ...own } = auth;
      // If a later CONNECT replaces this one, it never settles, and no socket is made.
      const outcome = await new Promise<Outcome | undefined>((done) =>
        this.check({ client, name: namespace.name, sent: auth, auth: own, done }),
      );
      // A refused client gets a socket with no session, which `admit` turns away.
      const socket = await create(outcome?.error ? own : auth);
      if (outcome) this.outcomes.set(socket, outcome);
      this.follow(socket, outcome);
      return socket;
    });
  }

  private admit(socket: AnySocket, next: (error?: Error) => void): void {
    const early = this.outcomes.get(socket);
    if (early) {
      next(early.error);
      return;
    }
    const { auth } = socket.handshake;
    this.check({
      client: socket.client,
      name: socket.nsp.name,
      sent: auth,
      auth,
      done: (outcome) => {
        this.follow(socket, outcome);
        next(outcome?.error);
      },
      // Not `next(error)`: the client would take that as the answer to its later CONNECT.
      drop: () => forgetUnconnected(socket),
    });
  }

  /** There is no outcome if `auth` has no schema. */
  private check(attempt: Attempt): void {
    if (this.rules.auth) this.authCheck.run(this.rules.auth, attempt);
    else attempt.done();
  }

  private follow(socket: AnySocket, outcome: Outcome | undefined): void {
    if (outcome && !outcome.error) socket.handshake.auth = outcome.auth;
    this.putGateBefore(socket);
  }

  private putGateBefore(socket: AnySocket): void {
    if (this.gated.has(socket)) return;
    new Gate(socket, this.rules);
    this.gated.add(socket);
  }
}
