import type { Namespace, Socket } from "socket.io";
import type { Issue, Schema } from "../../schema/schema.js";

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

/** A schema that declares no input is taken to accept its output. */
type Input<Given> = Given extends {
  readonly "~standard": { readonly types?: { readonly input: infer Items } | undefined };
}
  ? "types" extends keyof Given["~standard"]
    ? Spread<Items>
    : Output<Given>
  : Output<Given>;

/** Of an input that is wider than an array, a client can send only the arrays. */
type Spread<Items> = unknown extends Items
  ? unknown[]
  : Items extends readonly unknown[]
    ? [...Items]
    : never;

/** Each length that a tuple with optional items can have, since an ack comes right after the last. */
type Lengths<Items extends unknown[], Absent = never> = Items extends [infer First, ...infer Rest]
  ? [First, ...Lengths<Rest, Absent>]
  : Items extends []
    ? []
    : "0" extends keyof Items
      ? Items extends [(infer First)?, ...infer Rest]
        ? [] | [First | Absent, ...Lengths<Rest, Absent>]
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

/** What a client may emit, for its `Socket<ServerEvents, ClientEventsOf<typeof schemas>>`. */
export type ClientEventsOf<Schemas extends EventSchemas> = {
  -readonly [Name in keyof Schemas]: Schemas[Name] extends ArgumentsSchema
    ? (...args: Input<Schemas[Name]>) => void
    : Schemas[Name] extends { readonly args: infer Args; readonly ack: infer Ack }
      ? (
          ...args: [...Lengths<Input<Args>, undefined>, ack: (...answer: Output<Ack>) => void]
        ) => void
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

// biome-ignore lint/suspicious/noExplicitAny: a namespace with any events and data
export type AnyNamespace = Namespace<any, any, any, any>;

export interface ValidationOptions {
  /** Checks `socket.handshake.auth`, which then holds its output. A failure is a `connect_error`. */
  auth?: Schema<object>;
  /** Called in place of the handlers. By default the event is dropped, and the first of each name logged. */
  onInvalid?: (socket: AnySocket, invalid: InvalidEvent) => void;
  /** The most that a socket's events may take while they wait for an async schema. Default 8 MiB. */
  maxBufferedBytes?: number;
}

export interface EventRule {
  readonly args: ArgumentsSchema;
  readonly needsAck: boolean;
}

/** The arguments of one call of `validateEvents`, with their defaults. */
export interface Rules {
  readonly events: Map<string, EventRule>;
  readonly auth: Schema<object> | undefined;
  readonly onInvalid: (socket: AnySocket, invalid: InvalidEvent) => void;
  readonly maxBufferedBytes: number;
}
