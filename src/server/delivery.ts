/**
 * How a packet reaches each connection in that connection's format. JSON clients, shared frames
 * and the adaptive wire all go through this.
 *
 * Socket.IO encodes a packet once, and gives the frame to the `write` of each recipient's
 * connection. So the encoder marks that frame with its packet, and `write` swaps it for what this
 * connection reads. `write` runs after a volatile packet is dropped, and keeps order through an upgrade.
 */
import { bytesOf, isArray, NO_BYTES } from "../codec/internal.js";
import type { Parser, ParserSettings, ServerEncoder } from "../parser/configure.js";
import type { Packet } from "../parser/packet.js";
import { announceRecovery } from "../parser/stored-events.js";
import type { Envelope } from "../parser/write-packet.js";
import type { AdaptiveFormat } from "./adaptive/format.js";
import { offersAdaptive } from "./adaptive/offer.js";
import { markTold, type Seat, untoldOf } from "./adaptive/seats.js";
import {
  type AnyServer,
  type Connection,
  connectionsOf,
  type EngineServer,
  isOnUWebSockets,
  onEngine,
  onFirstMessage,
  type WriteOptions,
} from "./connections.js";
import { type Format, type OnFailure, Outgoing } from "./outgoing.js";
import { corkBursts, optionsToShare } from "./sharing.js";
import { skipReporter } from "./skipped.js";

/** Registered, so that both copies of the package find the same ones. */
const DELIVERY = Symbol.for("sockpack.delivery");
const LINK = Symbol.for("sockpack.link");
const OUTGOING = Symbol("sockpack outgoing");

/** What the server keeps for a connection. */
interface Link extends Seat {
  readonly delivery: Delivery;
  readonly write: Connection["write"];
  /** Undefined for the parser's own wire. */
  format: Format | undefined;
}

type Linked = Connection & { [LINK]: Link };
type Marked = { [OUTGOING]?: Outgoing };

/** What there is once the server's encoder has been replaced. */
interface Wires {
  readonly parser: Parser;
  readonly encoder: ServerEncoder;
  readonly standard: Format;
  readonly compact: Format;
  readonly own: Format;
  /** The one that was last needed. A packet is encoded in it at once, so that `emit` throws. */
  likely: Format;
  readonly reportSkipped: OnFailure;
}

export function deliveryOf(io: AnyServer): Delivery {
  const delivery = (io as { [DELIVERY]?: Delivery } | undefined)?.[DELIVERY] ?? new Delivery(io);
  Object.defineProperty(io, DELIVERY, { value: delivery });
  return delivery;
}

export function formatOf(connection: object): Format | undefined {
  return (connection as Partial<Linked>)[LINK]?.format;
}

export class Delivery {
  json: Format | undefined = undefined;
  adaptive: AdaptiveFormat | undefined = undefined;
  private sharesBinary = false;
  private wires: Wires | undefined = undefined;
  private readonly engines: EngineServer[] = [];

  constructor(private readonly io: AnyServer) {
    onEngine(io, (engine) => {
      this.engines.push(engine);
      for (const connection of connectionsOf(engine)) this.link(connection);
      engine.on("connection", (connection) => this.accept(connection, engine));
    });
  }

  shareBinaryFrames(): void {
    if (this.sharesBinary) return;
    this.sharesBinary = true;
    for (const connection of this.engines.flatMap(connectionsOf)) corkBursts(connection);
  }

  /** Makes `parser` the server's, and gives its encoder. `caller` is for the error. */
  useParser(parser: Parser, caller: string): ServerEncoder {
    if (this.engines.flatMap(connectionsOf).length > 0) {
      throw new Error(`Call ${caller} before the first client connects`);
    }
    this.wires ??= this.replaceEncoder(parser);
    if (this.wires.parser === parser) return this.wires.encoder;
    throw new TypeError("acceptJsonClients and serveAdaptive must be given the same parser");
  }

  private replaceEncoder(parser: Parser): Wires {
    const encoder = new parser.Encoder() as ServerEncoder;
    const { wire, onError } = encoder.engine.settings as ParserSettings;
    const plain = (name: Format["name"], envelope: Envelope): Format => ({
      name,
      encode: (packet) => ({ frames: [encoder.frameIn(envelope, packet)], entries: undefined }),
    });
    const [standard, compact] = [plain("standard", "map"), plain("compact", "array")];
    const own = wire === "compact" ? compact : standard;
    const reportSkipped = skipReporter(onError);
    const wires = { parser, encoder, standard, compact, own, likely: own, reportSkipped };

    encoder.frameOf = (packet) => {
      const { likely } = wires;
      const encoded = likely.encode(packet);
      const frame = encoded.frames[0] as Uint8Array & Marked;
      frame[OUTGOING] = new Outgoing(packet, likely, encoded);
      return frame;
    };
    announceRecovery(this.io, encoder);
    // Clients and adapters hold the server's encoder itself, so its method is what changes.
    Object.assign(this.io.encoder, { encode: (packet: Packet) => encoder.encode(packet) });
    Object.assign(this.io, { _parser: parser });
    return wires;
  }

  private link(connection: Connection): Link | undefined {
    if (typeof connection.write !== "function" || !connection.transport) return undefined;
    const link = {
      delivery: this,
      write: connection.write,
      format: undefined,
      row: undefined,
      bit: 0,
    };
    // One function for all connections, so that the broadcast loop always calls the same.
    Object.assign(connection, { [LINK]: link, write });
    return link;
  }

  private accept(connection: Connection, engine: EngineServer): void {
    const link = this.link(connection);
    if (this.sharesBinary) corkBursts(connection);
    if (link === undefined || this.wires === undefined || isOnUWebSockets(engine)) return;
    // In Engine.IO 3 the server speaks first, and sockpack needs a newer client.
    if (connection.protocol === 3) link.format = this.json;
    else onFirstMessage(connection, (first) => this.chooseFormat(connection, link, first));
  }

  /** A connection keeps the format that its first frame asks for. */
  private chooseFormat(connection: Connection, link: Link, first: unknown): void {
    const { adaptive } = this;
    const bytes = bytesOf(first) ?? NO_BYTES;
    if (typeof first === "string") {
      link.format = this.json;
    } else if (adaptive !== undefined && offersAdaptive(bytes)) {
      link.format = adaptive;
      adaptive.seats.take(link);
      connection.on("close", leaveSeat);
    } else if (adaptive !== undefined && isArray(bytes[0] as number)) {
      link.format = this.wires?.compact;
    }
  }

  /** Writes what the server's encoder made, or any other frame as it is. */
  deliver(connection: Linked, data: unknown, options?: WriteOptions, callback?: unknown): void {
    const outgoing = (data as Marked | undefined)?.[OUTGOING];
    if (outgoing === undefined) {
      this.writeFrame(connection, data, options, callback);
      return;
    }
    const wires = this.wires as Wires;
    const link = connection[LINK];
    const { format = wires.own } = link;
    // JSON's rules are looser, so it cannot stand in for the others in `emit`.
    if (format !== this.json) wires.likely = format;
    const { frames, entries } = outgoing.encodedIn(format, wires.reportSkipped);
    const untold = entries && untoldOf(link, entries);
    if (untold === undefined) {
      this.writeFrames(connection, frames, options, callback);
    } else if (untold.every(({ isLive }) => isLive)) {
      const told = (format as AdaptiveFormat).withDefinitions(frames[0] as Uint8Array, untold);
      this.writeFrames(connection, told, options, callback);
      markTold(link, untold);
    } else {
      // A listener has sent other packets since this was encoded, and one took a slot that it uses.
      const plain = outgoing.encodedIn(wires.compact, wires.reportSkipped);
      this.writeFrames(connection, plain.frames, options, callback);
    }
  }

  private writeFrames(
    connection: Linked,
    frames: readonly unknown[],
    options: WriteOptions | undefined,
    callback: unknown,
  ): void {
    for (let index = 0; index < frames.length; index++) {
      const isLast = index === frames.length - 1;
      this.writeFrame(connection, frames[index], options, isLast ? callback : undefined);
    }
  }

  private writeFrame(
    connection: Linked,
    frame: unknown,
    options: WriteOptions | undefined,
    callback: unknown,
  ): void {
    const shared = optionsToShare(connection, frame, options, this.sharesBinary);
    connection[LINK].write.call(connection, frame, shared, callback);
  }
}

function write(this: Linked, data: unknown, options?: WriteOptions, callback?: unknown): Linked {
  this[LINK].delivery.deliver(this, data, options, callback);
  return this;
}

function leaveSeat(this: Linked): void {
  this[LINK].delivery.adaptive?.seats.leave(this[LINK]);
}
