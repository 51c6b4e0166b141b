/**
 * The way out of a server, which every public call sets up a part of. It takes the place of each
 * connection's `write`, which Socket.IO calls after it has dropped a volatile packet. There it joins
 * what is made once for a packet, in `formats/`, with what is kept for a connection, in `outbox/`.
 */
import type { AdaptiveFormat } from "./formats/adaptive.js";
import type { GreetedDecoder } from "./formats/decoder.js";
import { Formats, type SockpackParser } from "./formats/formats.js";
import { type Greeting, greetingOf } from "./formats/greeting.js";
import type { Message } from "./formats/message.js";
import { OtherFrames } from "./formats/other-frames.js";
import { messagesFor } from "./messages-for.js";
import { Batches, type BatchOptions } from "./outbox/batches.js";
import type { Histories } from "./outbox/histories.js";
import { Outbox } from "./outbox/outbox.js";
import { Reporter } from "./reporter.js";
import {
  type Connection,
  canBeLinked,
  corkBursts,
  type EngineServer,
  missingForBatches,
  onFirstMessage,
  type WriteOptions,
} from "./socket-io/connection.js";
import {
  type AnyServer,
  type Client,
  connectionsOf,
  isOnUWebSockets,
  missingFieldOf,
  onClientJoining,
  onEngine,
} from "./socket-io/server.js";
import type { EventStats } from "./stats.js";

/** Registered, so that both copies of the package find the same ones. */
const DELIVERY = Symbol.for("sockpack.delivery");
const LINK = Symbol.for("sockpack.link");

class Link extends Outbox {
  greeting: Greeting | undefined = undefined;

  constructor(
    connection: Connection,
    readonly delivery: Delivery,
  ) {
    super(connection);
  }
}

type Linked = Connection & { [LINK]: Link };

export function deliveryOf(io: AnyServer): Delivery {
  const delivery = (io as { [DELIVERY]?: Delivery } | undefined)?.[DELIVERY] ?? new Delivery(io);
  Object.defineProperty(io, DELIVERY, { value: delivery });
  return delivery;
}

/** Undefined for a connection that has said nothing since it was found. */
export function greetingOn(connection: object): Greeting | undefined {
  return (connection as Partial<Linked>)[LINK]?.greeting;
}

export class Delivery {
  /** There are some once the server's parser is known to be sockpack. */
  formats: Formats | undefined = undefined;
  readonly otherFrames = new OtherFrames();
  readonly reporter = new Reporter();
  /** The private field of the server that is not as expected, if any. */
  readonly missingField: string | undefined;
  /** What each call was first given, and what it gave. */
  readonly calls = new Map<string, { options: object; result?: unknown }>();
  /** Set while deltas are on. */
  histories: Histories | undefined = undefined;
  private sharesBinary = false;
  private batches: Batches | undefined = undefined;
  private readonly engines = new Set<EngineServer>();

  constructor(private readonly io: AnyServer) {
    this.missingField = missingFieldOf(io);
    onEngine(io, (engine) => this.adopt(engine));
    if (this.missingField === undefined)
      onClientJoining(io, (client, nsp) => this.find(client, nsp));
  }

  /** Makes `parser` the server's. `caller` is for the errors. */
  useParser(parser: SockpackParser, caller: string): Formats {
    if (this.missingField !== undefined) {
      throw new Error(`${caller} cannot work on a Socket.IO that has no ${this.missingField}`);
    }
    if (this.formats === undefined) {
      this.formats = new Formats(parser);
      this.formats.installIn(this.io);
    }
    this.reporter.onError ??= this.formats.settings.onError;
    if (this.formats.parser.Encoder === parser.Encoder) return this.formats;
    throw new TypeError(`${caller} must be given the same parser as the calls before it`);
  }

  checkUnconnected(caller: string): void {
    if (this.links().length > 0) throw new Error(`Call ${caller} before the first client connects`);
  }

  /** Calls `use` if the server is on uWebSockets.js, now or later. Only the parser's own wire is left then. */
  onUWebSockets(use: () => void): void {
    onEngine(this.io, (engine) => {
      if (!isOnUWebSockets(engine)) return;
      use();
      this.formats?.keepToOwn();
    });
  }

  shareBinaryFrames(): void {
    this.sharesBinary = true;
    for (const link of this.links()) this.equip(link);
  }

  batch(options: BatchOptions): void {
    const onOverflow = (unsent: number): void =>
      this.reporter.overflowed(unsent, options.maxBufferedBytes);
    this.batches = new Batches(options, onOverflow);
    this.shareBinaryFrames();
  }

  private links(): Link[] {
    return [...this.engines].flatMap(connectionsOf).flatMap((each) => (each as Linked)[LINK] ?? []);
  }

  private adopt(engine: EngineServer): void {
    if (this.engines.has(engine)) return;
    this.engines.add(engine);
    for (const connection of connectionsOf(engine)) this.link(connection, engine);
    engine.on("connection", (connection) => {
      const link = this.link(connection, engine);
      if (link === undefined) return;
      // In Engine.IO 3 the server speaks first, and sockpack needs a newer client.
      if (connection.protocol === 3) this.greet(link, "JSON");
      else onFirstMessage(connection, (first) => this.greet(link, greetingOf(first)));
    });
  }

  /** For a connection that was there before its engine was known. */
  private find({ conn, decoder }: Client, nsp: string): void {
    if (!(LINK in conn) && conn.server !== undefined) this.adopt(conn.server);
    const link = (conn as Linked)[LINK];
    const greeting = conn.protocol === 3 ? "JSON" : (decoder as GreetedDecoder).greeting;
    if (link !== undefined && greeting !== undefined) this.greet(link, greeting);
    if (link?.history !== undefined) link.joining = (link.joining ?? new Set<string>()).add(nsp);
  }

  private link(connection: Connection, engine: EngineServer): Link | undefined {
    if (LINK in connection) return (connection as Linked)[LINK];
    // A broadcast would overtake whatever waited for one of its connections.
    if (isOnUWebSockets(engine)) this.batches = undefined;
    if (!canBeLinked(connection)) {
      this.formats?.keepToOwn();
      return undefined;
    }
    const link = new Link(connection, this);
    // The same functions for all connections, so that the broadcast loop always calls one.
    Object.assign(connection, { [LINK]: link, write, sendPacket, close });
    this.equip(link);
    return link;
  }

  private equip(link: Link): void {
    const { connection } = link;
    if (this.sharesBinary && !link.sharesBinary) corkBursts(connection);
    link.sharesBinary = this.sharesBinary;
    if (this.batches === undefined) return;
    const missing = missingForBatches(connection);
    if (missing === undefined) link.batches = this.batches;
    else {
      const message = `accelerate cannot batch writes or apply maxBufferedBytes on this engine, which has no ${missing}. The rest works.`;
      this.reporter.warnOnce("accelerate", message);
    }
  }

  private greet(link: Link, greeting: Greeting): void {
    if (link.greeting !== undefined) return;
    link.greeting = greeting;
    link.format = this.formats?.formatFor(greeting);
    if (link.format?.name !== "adaptive") return;
    (link.format as AdaptiveFormat).seats.take(link);
    if (greeting === "deltas") link.history = this.histories?.create();
    link.connection.on("close", leaveSeat);
  }

  /** Queues a ticket's packet in the connection's format, or any other frame as it is. */
  deliver(link: Link, data: unknown, options: WriteOptions | undefined, callback: unknown): void {
    if (!link.isOpen()) return;
    const outgoing = this.formats?.outgoingOf(data);
    if (outgoing === undefined) {
      const { message, row, packets } = this.otherFrames.find(data, options);
      queue(link, message, row, options, callback);
      if (row !== undefined) row.messages += packets;
    } else {
      const messages = messagesFor(link, outgoing, options, this);
      const { row } = outgoing;
      const last = messages.length - 1;
      for (let index = 0; index <= last; index++)
        queue(
          link,
          messages[index] as Message,
          row,
          options,
          index === last ? callback : undefined,
        );
      if (row !== undefined && last >= 0) row.messages++;
    }
    link.commit();
  }
}

function queue(
  link: Link,
  message: Message,
  row: EventStats | undefined,
  options: WriteOptions | undefined,
  callback: unknown,
): void {
  message.options ??= options;
  link.add(callback === undefined ? message : message.withCallback(callback));
  if (row !== undefined) row.bytes += message.size;
}

function write(this: Linked, data: unknown, options?: WriteOptions, callback?: unknown): Linked {
  const link = this[LINK];
  if (typeof options === "function") link.delivery.deliver(link, data, undefined, options);
  else link.delivery.deliver(link, data, options, callback);
  return this;
}

/** A ping or a `send` must not overtake the batch, and a ticket that has got past `write` is swapped here. */
function sendPacket(this: Linked, ...given: Parameters<Connection["sendPacket"]>): void {
  const link = this[LINK];
  const [type, data, options, callback] = given;
  const mustWait = type === "message" && link.isInsideWrite();
  if (mustWait || link.delivery.formats?.outgoingOf(data) !== undefined) {
    write.call(this, data, options, callback);
    return;
  }
  link.flush();
  (link.ownSendPacket ?? Object.getPrototypeOf(this).sendPacket).apply(this, given);
}

function close(this: Linked, discard?: boolean): void {
  this[LINK].close(discard);
}

function leaveSeat(this: Linked): void {
  const link = this[LINK];
  (link.format as AdaptiveFormat).seats.leave(link);
  if (link.history !== undefined) link.delivery.histories?.free(link.history);
}
