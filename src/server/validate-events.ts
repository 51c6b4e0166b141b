import type { Namespace } from "socket.io";
import { quote, resolveOptions, wholeNumber } from "../codec/internal.js";
import { isSchema } from "../ws/schema.js";
import type { AnyServer } from "./connections.js";
import { checkAuth } from "./validation/auth.js";
import { type EventRule, putGateBefore, type Rules } from "./validation/gate.js";
import { describeThrown, logFirstOfEach } from "./validation/log.js";
import type { AnySocket, EventSchemas, ValidationOptions } from "./validation/types.js";

// biome-ignore lint/suspicious/noExplicitAny: a namespace with any events and data
type AnyNamespace = Namespace<any, any, any, any>;
type Admit = (socket: AnySocket, done: (error?: Error) => void) => void;

/** What this rests on beyond Socket.IO's public API. */
interface NamespaceInternals {
  /** Of a dynamic namespace. */
  readonly children?: Set<AnyNamespace>;
  createChild?(name: string): AnyNamespace;
  /** Absent before Socket.IO 4.6, which has no recovery. */
  _doConnect?(socket: AnySocket, onConnected: unknown): void;
}

interface SocketInternals {
  _cleanup(): void;
  _error(refusal: { message: string }): void;
}

/** Registered, so that both copies of the package find it. */
const VALIDATES = Symbol.for("sockpack.validates");

/**
 * Lets an event reach the handlers only if its arguments pass its schema, and gives them the schema's
 * output. `target` is a namespace, or a server for its main one. Call it before your own `use`.
 */
export function validateEvents(
  target: AnyServer | AnyNamespace,
  schemas: EventSchemas,
  options?: ValidationOptions,
): void {
  const namespace = namespaceOf(target);
  const events = eventsOf(schemas);
  const { auth, ...others } = resolveOptions<Omit<Rules, "events"> & ValidationOptions>(options, {
    auth: [undefined, isSchema, "a Standard Schema"],
    onInvalid: [logFirstOfEach(events), (value) => typeof value === "function", "a function"],
    maxBufferedBytes: wholeNumber(8 * 2 ** 20, 0),
  });
  const rules = { events, ...others };
  const admitted = new WeakSet<AnySocket>();
  let hasLogged = false;

  function logThrown(cause: unknown): void {
    if (!hasLogged)
      console.warn(
        `sockpack refused a client, since the schema of auth threw ${describeThrown(cause)}.`,
      );
    hasLogged = true;
  }

  const admit: Admit = (socket, done) => {
    admitted.add(socket);
    putGateBefore(socket, rules);
    if (auth) checkAuth(socket, auth, logThrown, done);
    else done();
  };

  function cover(each: AnyNamespace): void {
    Object.defineProperty(each, VALIDATES, { value: true });
    for (const socket of each.sockets.values()) putGateBefore(socket, rules);
    admitAfterSkippedMiddleware(each, admitted, admit);
  }

  const internals = namespace as unknown as NamespaceInternals;
  const existing = [namespace, ...(internals.children ?? [])];
  if (existing.some((each) => VALIDATES in each)) {
    throw new Error("This namespace's events are already validated; give one call all its schemas");
  }
  for (const each of existing) {
    each.use(admit);
    cover(each);
  }
  const { createChild } = internals;
  if (createChild === undefined) return;
  // A child copies its parent's middleware.
  internals.createChild = (name) => {
    const child = createChild.call(namespace, name);
    cover(child);
    return child;
  };
}

function namespaceOf(target: AnyServer | AnyNamespace): AnyNamespace {
  const namespace = (target as AnyServer)?.of
    ? (target as AnyServer).of("/")
    : (target as AnyNamespace);
  if (typeof namespace?.use === "function" && namespace.sockets instanceof Map) return namespace;
  throw new TypeError("The first argument must be a Socket.IO Server or Namespace");
}

function eventsOf(schemas: EventSchemas): Rules["events"] {
  if (typeof schemas !== "object" || schemas === null || isSchema(schemas)) {
    throw new TypeError("The second argument must be an object with a schema for each event");
  }
  return new Map(
    Object.entries(schemas).map(([name, given]): [string, EventRule] => {
      if (isSchema(given)) return [name, { args: given, needsAck: false }];
      const { args, ack } = (given ?? {}) as { args?: unknown; ack?: unknown };
      if (isSchema(args) && isSchema(ack)) return [name, { args, needsAck: true }];
      throw new TypeError(
        `The event ${quote(name)} needs a Standard Schema, or { args, ack } with one each`,
      );
    }),
  );
}

/** By default a recovered socket skips all middleware, though its client has sent a new `auth`. */
function admitAfterSkippedMiddleware(
  namespace: AnyNamespace,
  admitted: WeakSet<AnySocket>,
  admit: Admit,
): void {
  const internals = namespace as unknown as NamespaceInternals;
  const connect = internals._doConnect;
  if (connect === undefined) return;
  internals._doConnect = (socket, onConnected) => {
    if (admitted.has(socket)) return connect.call(namespace, socket, onConnected);
    admit(socket, (error) => {
      if (!error && socket.conn.readyState === "open")
        return connect.call(namespace, socket, onConnected);
      (socket as unknown as SocketInternals)._cleanup();
      if (error) (socket as unknown as SocketInternals)._error({ message: error.message });
    });
  };
}
