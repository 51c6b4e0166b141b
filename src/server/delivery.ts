/** The way out of a server, which every public call sets up a part of. It gives each connection a link. */
import type { GreetedDecoder } from "./formats/decoder.js";
import { Formats, type SockpackParser } from "./formats/formats.js";
import { greetingOf } from "./formats/greeting.js";
import { OtherFrames } from "./formats/other-frames.js";
import { Link, linkOf, type Shared } from "./link.js";
import { Batches, type BatchOptions } from "./outbox/batches.js";
import type { Histories } from "./outbox/histories.js";
import { Reporter } from "./reporter.js";
import {
  type Connection,
  canBeLinked,
  corkBursts,
  type EngineServer,
  missingForBatches,
  onFirstMessage,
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

/** Registered, so that both copies of the package find the same one. */
const DELIVERY = Symbol.for("sockpack.delivery");

export function deliveryOf(io: AnyServer): Delivery {
  const delivery = (io as { [DELIVERY]?: Delivery } | undefined)?.[DELIVERY] ?? new Delivery(io);
  Object.defineProperty(io, DELIVERY, { value: delivery });
  return delivery;
}

export class Delivery implements Shared {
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
    return [...this.engines].flatMap(connectionsOf).flatMap((each) => linkOf(each) ?? []);
  }

  private adopt(engine: EngineServer): void {
    if (this.engines.has(engine)) return;
    this.engines.add(engine);
    for (const connection of connectionsOf(engine)) this.link(connection, engine);
    engine.on("connection", (connection) => {
      const link = this.link(connection, engine);
      if (link === undefined) return;
      // In Engine.IO 3 the server speaks first, and sockpack needs a newer client.
      if (connection.protocol === 3) link.greet("JSON");
      else onFirstMessage(connection, (first) => link.greet(greetingOf(first)));
    });
  }

  /** For a connection that was there before its engine was known. */
  private find({ conn, decoder }: Client, nsp: string): void {
    if (linkOf(conn) === undefined && conn.server !== undefined) this.adopt(conn.server);
    const link = linkOf(conn);
    const greeting = conn.protocol === 3 ? "JSON" : (decoder as GreetedDecoder).greeting;
    if (greeting !== undefined) link?.greet(greeting);
    if (link?.history !== undefined) link.joining = (link.joining ?? new Set<string>()).add(nsp);
  }

  private link(connection: Connection, engine: EngineServer): Link | undefined {
    const known = linkOf(connection);
    if (known !== undefined) return known;
    // A broadcast would overtake whatever waited for one of its connections.
    if (isOnUWebSockets(engine)) this.batches = undefined;
    if (!canBeLinked(connection)) {
      this.formats?.keepToOwn();
      return undefined;
    }
    const link = new Link(connection, this);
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
}
