import { platformView } from "../../codec/internal.js";
import type { Parser, ParserSettings } from "../../parser/configure.js";
import { JSON_VIEWS } from "../../parser/json-views.js";
import { type Packet, Type } from "../../parser/packet.js";
import type { ServerEncoder } from "../../parser/packet-encoder.js";
import { announceRecovery } from "../../parser/stored-events.js";
import type { Envelope } from "../../parser/write-packet.js";
import { type AnyServer, internalsOf } from "../socket-io/server.js";
import type { Stats } from "../stats.js";
import { AdaptiveFormat } from "./adaptive.js";
import { serverDecoder } from "./decoder.js";
import type { Greeting } from "./greeting.js";
import { JsonFormat } from "./json/format.js";
import type { JsonLimits } from "./json/write.js";
import { Message, rowFor } from "./message.js";
import { Encoded, type Format, Outgoing } from "./outgoing.js";

export type SockpackParser = Pick<Parser, "Encoder" | "Decoder">;

const OUTGOING = Symbol("sockpack outgoing");
type Ticket = Uint8Array & { [OUTGOING]?: Outgoing };

/**
 * The formats of a server with a sockpack parser. Socket.IO encodes a packet once, and gives the
 * result to each recipient's connection. So it is given a ticket: a frame that leads to its packet,
 * and that the connection swaps for the packet in its own format.
 */
export class Formats {
  json: JsonFormat | undefined = undefined;
  adaptive: AdaptiveFormat | undefined = undefined;
  stats: Stats | undefined = undefined;
  readonly settings: ParserSettings;
  readonly standard: Format;
  readonly compact: Format;
  /** What the parser alone would write. */
  readonly own: Format;
  /** The one that was last needed. An event is encoded in it at once, so that `emit` throws. */
  likely: Format;
  private readonly encoder: ServerEncoder;

  constructor(readonly parser: SockpackParser) {
    const encoder = new parser.Encoder() as ServerEncoder;
    const plain = (name: Format["name"], envelope: Envelope): Format => ({
      name,
      encode: (packet) => new Encoded([new Message(encoder.frameIn(envelope, packet))]),
    });
    this.encoder = encoder;
    this.settings = encoder.engine.settings as ParserSettings;
    this.standard = plain("standard", "map");
    this.compact = plain("compact", "array");
    this.own = this.likely = this.settings.wire === "compact" ? this.compact : this.standard;
    encoder.frameOf = (packet) => this.ticketFor(packet);
  }

  /** From now on, the server writes tickets, and reads each client in its own format. */
  installIn(io: AnyServer): void {
    const { parser, encoder } = this;
    announceRecovery(io, encoder);
    const internals = internalsOf(io);
    internals.encoder.encode = (packet) => encoder.encode(packet);
    internals._parser = { ...parser, Decoder: serverDecoder(parser, encoder, () => this.json) };
    Object.defineProperty(internals.encoder, JSON_VIEWS, { get: () => this.json });
  }

  acceptJson(limits: JsonLimits): void {
    this.json = new JsonFormat(limits);
  }

  serveAdaptive(learnsStrings: boolean): void {
    this.adaptive = new AdaptiveFormat(this.encoder, learnsStrings);
  }

  /** For a server whose frames reach clients without their connection. */
  keepToOwn(): void {
    this.json = this.adaptive = undefined;
    this.likely = this.own;
  }

  /** The best that a client reads. */
  formatFor(greeting: Greeting): Format {
    if (greeting === "JSON") return this.json ?? this.own;
    if (this.adaptive === undefined) return this.own;
    return greeting === "standard" || greeting === "compact" ? this[greeting] : this.adaptive;
  }

  outgoingOf(data: unknown): Outgoing | undefined {
    return typeof data === "object" ? (data as Ticket | null)?.[OUTGOING] : undefined;
  }

  prepare(packet: Packet): Outgoing {
    const { type } = packet;
    // A refusal can go to a connection that has not been found yet.
    const format = type === Type.Event || type === Type.Ack ? this.likely : this.own;
    const row = this.stats && rowFor(this.stats, packet);
    return new Outgoing(packet, row, format, format.encode(packet));
  }

  private ticketFor(packet: Packet): Ticket {
    const outgoing = this.prepare(packet);
    // A view of its own, or each queued frame would keep its packet's values.
    const { buffer, byteOffset, length } = (outgoing.first.messages[0] as Message)
      .bytes as Uint8Array;
    const ticket: Ticket = platformView(buffer, byteOffset, length);
    ticket[OUTGOING] = outgoing;
    return ticket;
  }
}
