/** A server's way out. It derives its parts from the settings, and gives each connection a link. */

import { inspect } from "node:util";
import { Histories } from "../compression/index.js";
import { hasRecovery } from "../parser/stored-events.js";
import { Formats, type SockpackParser } from "./formats/formats.js";
import { type GreetedDecoder, greetingOf } from "./formats/greeting.js";
import { OtherFrames } from "./formats/other-frames.js";
import { type UpstreamDecoder, UpstreamReader } from "./formats/upstream.js";
import { Latest } from "./latest.js";
import { Link, linkOf, type Shared } from "./link.js";
import { afterTurn, Turns } from "./queue/turns.js";
import { Reporter } from "./reporter.js";
import { jsonLimitsOf, merge, type Settings } from "./settings.js";
import { Audiences } from "./socket-io/adapter.js";
import {
  type Connection,
  canBeLinked,
  type EngineServer,
  isOnUWebSockets,
  missingForBatches,
  onFirstMessage,
} from "./socket-io/connection.js";
import { CompressibleEvents, namesSession, Offsets } from "./socket-io/recovery.js";
import {
  type AnyServer,
  aroundJoining,
  type Client,
  clientsOf,
  connectionsOf,
  internalsOf,
  maxHttpBufferSizeOf,
  missingFieldOf,
  type NamespaceInternals,
  onEngine,
  volatileKeeper,
} from "./socket-io/server.js";
import { type EventStats, Stats } from "./stats.js";

/** Registered, so that both copies of the package find the same one. */
const DELIVERY = Symbol.for("sockpack.delivery");

const keepVolatile = volatileKeeper((conn) => linkOf(conn)?.outbox?.isMerelyBusy() === true);

export function deliveryOf(io: AnyServer): Delivery {
  const delivery = (io as { [DELIVERY]?: Delivery } | undefined)?.[DELIVERY] ?? new Delivery(io);
  Object.defineProperty(io, DELIVERY, { value: delivery });
  return delivery;
}

export class Delivery implements Shared {
  settings: Settings = {};
  /** The formats that clients can get, once the server's parser is known to be sockpack. */
  formats: Formats | undefined = undefined;
  /** The memory and time for deltas, if they are on. */
  histories: Histories | undefined = undefined;
  latest: Latest | undefined = undefined;
  readonly audiences = new Audiences();
  readonly otherFrames = new OtherFrames();
  readonly compressibleEvents = new CompressibleEvents();
  readonly reporter = new Reporter();
  /** The private field of the server that is not as expected, if any. */
  readonly missingField: string | undefined;
  private readonly stats = new Stats();
  private turns: Turns | undefined = undefined;
  private readonly engines = new Set<EngineServer>();
  /** Whether a frame can reach a client without its link. Only the parser's own wire is safe then. */
  private isBypassed = false;

  constructor(private readonly io: AnyServer) {
    this.missingField = missingFieldOf(io);
    onEngine(io, (engine) => this.adopt(engine));
    if (this.missingField === undefined) aroundJoining(io, this.join, this.accept);
  }

  /** Takes in what a public call asks for. `caller` is for the errors. */
  add(caller: string, added: Settings): void {
    if (added.parser !== undefined && this.missingField !== undefined)
      throw new Error(`${caller} cannot work on a Socket.IO that has no ${this.missingField}`);
    this.settings = merge(this.settings, added, caller);
    this.derive();
  }

  checkUnconnected(caller: string): void {
    if (this.links().length > 0) throw new Error(`Call ${caller} before the first client connects`);
  }

  /** Calls `use` if the server is on uWebSockets.js, now or later. */
  onUWebSockets(use: () => void): void {
    onEngine(this.io, (engine) => isOnUWebSockets(engine) && use());
  }

  connections(): Connection[] {
    return [...this.engines].flatMap(connectionsOf);
  }

  listStats(): EventStats[] {
    // A message is counted when it is written.
    this.turns?.writeBatches();
    return this.stats.list();
  }

  /** Makes each part agree with the settings. What agrees already stays, since connections hold it. */
  private derive(): void {
    const { accelerate, serveAdaptive, parser = accelerate && this.ownParser() } = this.settings;
    if (parser !== undefined && this.formats?.parser.Encoder !== parser.Encoder) {
      this.formats = new Formats(parser);
      this.formats.installIn(this.io);
    }
    const { formats, isBypassed, reporter } = this;
    const strings = serveAdaptive?.strings ?? (accelerate && false);
    if (isBypassed) formats?.serve(undefined, undefined);
    else formats?.serve(jsonLimitsOf(this.settings), strings);
    reporter.onError = accelerate?.onError ?? formats?.settings.onError;
    if (accelerate === undefined) return;

    if (formats !== undefined) formats.stats = this.stats;
    if (this.missingField === undefined)
      this.otherFrames.countIn(this.stats, this.io, formats !== undefined);
    if (accelerate.latest !== undefined)
      this.latest ??= new Latest(
        accelerate.latest,
        hasRecovery(this.io) ? new Offsets() : undefined,
        (thrown) =>
          reporter.warnOnce(
            "latest",
            `The function given as latest has thrown, so that event has no key: ${inspect(thrown)}`,
          ),
      );
    this.otherFrames.latest = this.latest;
    if (accelerate.deltas)
      this.histories ??= new Histories(accelerate.maxHistoryBytes, {
        allocate: Buffer.allocUnsafe,
        afterTurn,
      });
    this.turns ??= new Turns(accelerate, (unsent) =>
      reporter.overflowed(unsent, accelerate.maxBufferedBytes),
    );
    for (const link of this.links()) this.batch(link);
    if (this.missingField === undefined) clientsOf(this.io).forEach(keepVolatile);
  }

  /** The parser that the server was built with, if it is sockpack. */
  private ownParser(): SockpackParser | undefined {
    if (this.missingField !== undefined) return undefined;
    const { encoder, _parser } = internalsOf(this.io);
    return "frameIn" in encoder ? (_parser as SockpackParser) : undefined;
  }

  private links(): Link[] {
    return this.connections().flatMap((each) => linkOf(each) ?? []);
  }

  private adopt(engine: EngineServer): void {
    if (this.engines.has(engine)) return;
    this.engines.add(engine);
    if (isOnUWebSockets(engine)) this.noteBypass();
    for (const connection of connectionsOf(engine)) this.link(connection);
    engine.on("connection", (connection) => {
      const link = this.link(connection);
      if (link === undefined) return;
      // In Engine.IO 3 the server speaks first, and sockpack needs a newer client.
      if (connection.protocol === 3) link.greet("JSON");
      else onFirstMessage(connection, (first) => link.greet(greetingOf(first, this.formats)));
    });
  }

  private readonly join = (
    client: Client,
    namespace: NamespaceInternals,
    auth: unknown,
    join: () => unknown,
  ): unknown => {
    const { conn, decoder } = client;
    // A server remembers only its last engine, so this is how an earlier one is found.
    if (linkOf(conn) === undefined && conn.server !== undefined) this.adopt(conn.server);
    const link = linkOf(conn);
    const greeting = conn.protocol === 3 ? "JSON" : (decoder as GreetedDecoder).greeting;
    if (greeting !== undefined) link?.greet(greeting);
    if (this.turns === undefined || link === undefined) return join();
    keepVolatile(client);
    if (this.histories !== undefined) this.audiences.watch(namespace);
    if (!hasRecovery(this.io)) return join();
    this.latest?.offsets?.watch(namespace);
    if (this.histories !== undefined) this.compressibleEvents.watch(namespace);
    return namesSession(auth) ? link.recover(namespace, join) : join();
  };

  private readonly accept = ({ conn, decoder }: Client): void => {
    if (linkOf(conn)?.readsDeltas() !== true) return;
    (decoder as UpstreamDecoder).upstream ??= new UpstreamReader(
      conn,
      maxHttpBufferSizeOf(conn, this.io),
    );
  };

  private link(connection: Connection): Link | undefined {
    const known = linkOf(connection);
    if (known !== undefined) return known;
    if (!canBeLinked(connection)) {
      this.noteBypass();
      return undefined;
    }
    const link = new Link(connection, this);
    this.batch(link);
    return link;
  }

  private noteBypass(): void {
    if (this.isBypassed) return;
    this.isBypassed = true;
    this.derive();
  }

  private batch({ connection, outbox }: Link): void {
    // A broadcast that bypasses a link would overtake its batch.
    if (this.turns === undefined || this.isBypassed) return;
    const missing = missingForBatches(connection);
    if (missing === undefined) outbox?.batchIn(this.turns);
    else {
      const message = `accelerate cannot batch writes or apply maxBufferedBytes on this engine, which has no ${missing}. The rest works.`;
      this.reporter.warnOnce("accelerate", message);
    }
  }
}
