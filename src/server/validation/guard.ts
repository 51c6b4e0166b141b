import { type Auth, type Client, interceptRecovery } from "../socket-io/validation.js";
import { AuthCheck, type Outcome } from "./auth.js";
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
      const outcome = await new Promise<Outcome | undefined>((resolve) =>
        this.check(client, namespace.name, own, resolve),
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
    this.check(socket.client, socket.nsp.name, socket.handshake.auth, (outcome) => {
      this.follow(socket, outcome);
      next(outcome?.error);
    });
  }

  /** There is no outcome if `auth` has no schema. */
  private check(client: Client, name: string, auth: Auth, done: (outcome?: Outcome) => void): void {
    if (this.rules.auth) this.authCheck.run(this.rules.auth, { client, name, auth }, done);
    else done();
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
