import type { AnyServer } from "../socket-io/server.js";
import { aroundNewNamespace, childrenOf, isParent, onChild } from "../socket-io/validation.js";
import { Guard } from "./guard.js";
import type { AnyNamespace, Rules } from "./types.js";

/** Registered, so that both copies of the package find them. */
const VALIDATES = Symbol.for("sockpack.validates");
const GUARDS = Symbol.for("sockpack.guards");
/** On a namespace during its `new_namespace` event: how many listeners that had at its start. */
const LISTENERS = Symbol.for("sockpack.listeners");

/** `"inherited"` on a namespace that has the guard of an earlier one with its name. */
type Marked = AnyNamespace & { [VALIDATES]?: true | "inherited"; [LISTENERS]?: number };

/** Puts the rules in force on a namespace, on its children, and on any that later takes its name. */
export function guardNamespace(namespace: Marked, rules: Rules): void {
  const guards = guardsOf(namespace.server);
  const inherited = namespace[VALIDATES] === "inherited" && guards.get(namespace.name);
  if (inherited) {
    // To the app this namespace is new, so the call is no mistake. The gates share these rules.
    Object.assign(inherited.rules, rules);
    mark(namespace, true);
    return;
  }
  const existing = [namespace, ...childrenOf(namespace)];
  if (existing.some((each) => VALIDATES in each)) {
    throw new Error("This namespace's events are already validated; give one call all its schemas");
  }
  const guard = new Guard(rules);
  for (const each of existing) {
    guard.listenTo(each);
    cover(each, guard, true);
  }
  if (isParent(namespace)) onChild(namespace, (child) => cover(child, guard, true));
  else if (guards.has(namespace.name) || !willBeCalledAgain(namespace))
    guards.set(namespace.name, guard);
}

/**
 * A listener of `new_namespace` guards the next namespace of this name too, unless it was for `once`.
 * To remember its guards would let clients fill the memory with names.
 */
function willBeCalledAgain(namespace: Marked): boolean {
  return listenerCount(namespace.server) >= (namespace[LISTENERS] ?? Infinity);
}

function listenerCount(server: AnyServer): number {
  return server.sockets.listenerCount("new_namespace");
}

/** By name, since `cleanupEmptyChildNamespaces` drops a child, and the next client makes it anew. */
function guardsOf(server: AnyServer & { [GUARDS]?: Map<string, Guard> }): Map<string, Guard> {
  if (server[GUARDS]) return server[GUARDS];
  const guards = new Map<string, Guard>();
  Object.defineProperty(server, GUARDS, { value: guards });
  aroundNewNamespace(server.sockets, (namespace: Marked, emit) => {
    namespace[LISTENERS] = listenerCount(server);
    try {
      return emit();
    } finally {
      delete namespace[LISTENERS];
    }
  });
  server.on("new_namespace", (namespace: AnyNamespace) => {
    const guard = guards.get(namespace.name);
    if (guard === undefined || VALIDATES in namespace) return;
    guard.listenTo(namespace);
    cover(namespace, guard, "inherited");
  });
  return guards;
}

function cover(namespace: AnyNamespace, guard: Guard, how: Marked[typeof VALIDATES]): void {
  mark(namespace, how);
  guard.cover(namespace);
}

function mark(namespace: AnyNamespace, value: Marked[typeof VALIDATES]): void {
  Object.defineProperty(namespace, VALIDATES, { value, configurable: true });
}
