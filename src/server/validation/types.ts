import type { Socket } from "socket.io";
import type { Issue, Schema } from "../../ws/schema.js";

export type ArgumentsSchema = Schema<readonly unknown[]>;

/**
 * A schema of an event's arguments. With `ack`, the client must also ask for an answer, and that
 * schema gives the types of the answer's arguments. It is never run.
 */
export type EventSchema =
  ArgumentsSchema | { readonly args: ArgumentsSchema; readonly ack: ArgumentsSchema };

export type EventSchemas = { readonly [name: string]: EventSchema };

type Output<Given> =
  Given extends Schema<infer Items extends readonly unknown[]> ? [...Items] : never;

/** Each length that a tuple with optional items can have, since an ack comes right after the last. */
type Lengths<Items extends unknown[]> = Items extends [infer First, ...infer Rest]
  ? [First, ...Lengths<Rest>]
  : Items extends []
    ? []
    : "0" extends keyof Items
      ? Items extends [(infer First)?, ...infer Rest]
        ? [] | [First, ...Lengths<Rest>]
        : never
      : Items;

/** The handlers' types, for `new Server<EventsOf<typeof schemas>>()`. */
export type EventsOf<Schemas extends EventSchemas> = {
  -readonly [Name in keyof Schemas]: Schemas[Name] extends ArgumentsSchema
    ? (...args: Output<Schemas[Name]>) => void
    : Schemas[Name] extends { readonly args: infer Args; readonly ack: infer Ack }
      ? (...args: [...Lengths<Output<Args>>, ack: (...answer: Output<Ack>) => void]) => void
      : never;
};

export interface InvalidEvent {
  /** The client's text, unless the event has a schema. */
  readonly event: string | number;
  /** If the schema threw, the one issue has that as its `cause`. */
  readonly issues: readonly (Issue & { readonly cause?: unknown })[];
  /** Present if the client waits for an answer. */
  readonly ack: ((...answer: unknown[]) => void) | undefined;
}

// biome-ignore lint/suspicious/noExplicitAny: a socket with any events and data
export type AnySocket = Socket<any, any, any, any>;

export interface ValidationOptions {
  /** Checks `socket.handshake.auth`, which then holds its output. A failure is a `connect_error`. */
  auth?: Schema<object>;
  /** Called in place of the handlers. By default the event is dropped, and the first of each name logged. */
  onInvalid?: (socket: AnySocket, invalid: InvalidEvent) => void;
  /** The most that a socket's events may take while they wait for an async schema. Default 8 MiB. */
  maxBufferedBytes?: number;
}
