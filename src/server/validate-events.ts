import { quote, resolveOptions, wholeNumber } from "../codec/internal.js";
import { isSchema } from "../schema/schema.js";
import type { AnyServer } from "./socket-io/server.js";
import { checkInternals } from "./socket-io/validation.js";
import { logFirstOfEach } from "./validation/log.js";
import { guardNamespace } from "./validation/namespaces.js";
import type {
  AnyNamespace,
  EventRule,
  EventSchemas,
  Rules,
  ValidationOptions,
} from "./validation/types.js";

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
  const settings = resolveOptions<Omit<Rules, "events">>(options, {
    auth: [undefined, isSchema, "a Standard Schema"],
    onInvalid: [logFirstOfEach(events), (value) => typeof value === "function", "a function"],
    maxBufferedBytes: wholeNumber(8 * 2 ** 20, 0),
  });
  checkInternals(namespace);
  guardNamespace(namespace, { events, ...settings });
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
