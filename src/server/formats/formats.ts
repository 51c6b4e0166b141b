import { isDeepStrictEqual } from "node:util";
import { platformView } from "../../codec/internal.js";
import type { Parser } from "../../parser/configure.js";
import type { JsonLimits } from "../../parser/json/write.js";
import { JSON_VIEWS } from "../../parser/json-views.js";
import type { ParserSettings } from "../../parser/options.js";
import { type Packet, Type } from "../../parser/packet.js";
import type { ServerEncoder } from "../../parser/packet-encoder.js";
import { announceRecovery } from "../../parser/stored-events.js";
import type { Envelope } from "../../parser/write-packet.js";
import { Message } from "../queue/message.js";
import { type AnyServer, internalsOf } from "../socket-io/server.js";
import type { Stats } from "../stats.js";
import { AdaptiveFormat } from "./adaptive.js";
import { type Greeting, serverDecoder } from "./greeting.js";
import { JsonFormat } from "./json.js";
import { type Format, type OnFailure, Outgoing } from "./outgoing.js";

export type SockpackParser = Pick<Parser, "Encoder" | "Decoder">;

const OUTGOING = Symbol("sockpack outgoing");
type TaggedFrame = Uint8Array & { [OUTGOING]?: Outgoing };

/**
 * The formats of a server with a sockpack parser. Socket.IO encodes a packet once, and gives the
 * result to each recipient's connection. So it is given a frame that is tagged with its packet,
 * which each link swaps for the packet in its own format.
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
  /** The format that was last needed. An event is encoded in it at once, so that `emit` throws. */
  private likely: Format;
  private readonly encoder: ServerEncoder;

  constructor(readonly parser: SockpackParser) {
    const encoder = new parser.Encoder() as ServerEncoder;
    const plain = (name: Format["name"], envelope: Envelope): Format => ({
      name,
      encode: (packet) => [new Message(encoder.frameIn(envelope, packet))],
    });
    this.encoder = encoder;
    this.settings = encoder.engine.settings as ParserSettings;
    this.standard = plain("standard", "map");
    this.compact = plain("compact", "array");
    this.own = this.likely = this.settings.wire === "compact" ? this.compact : this.standard;
    encoder.frameOf = (packet) => this.taggedFrameOf(packet);
  }

  /** From now on, the server writes tagged frames, and reads each client in its own format. */
  installIn(io: AnyServer): void {
    const { parser, encoder } = this;
    announceRecovery(io, encoder);
    const internals = internalsOf(io);
    internals.encoder.encode = (packet) => encoder.encode(packet);
    internals._parser = { ...parser, Decoder: serverDecoder(parser, encoder, this) };
    Object.defineProperty(internals.encoder, JSON_VIEWS, { get: () => this.json });
  }

  /** Sets the formats beside the parser's own. Undefined turns one off. */
  serve(jsonLimits: JsonLimits | undefined, learnsStrings: boolean | undefined): void {
    if (!isDeepStrictEqual(jsonLimits, this.json?.limits))
      this.json = jsonLimits && new JsonFormat(jsonLimits);
    if (learnsStrings === this.adaptive?.learnsStrings) return;
    this.adaptive =
      learnsStrings === undefined ? undefined : new AdaptiveFormat(this.encoder, learnsStrings);
    this.likely = this.own;
  }

  /** The best format that a client with this greeting reads. */
  formatFor(greeting: Greeting): Format {
    if (greeting === "JSON") return this.json ?? this.own;
    if (this.adaptive === undefined) return this.own;
    return greeting === "standard" || greeting === "compact" ? this[greeting] : this.adaptive;
  }

  outgoingOf(data: unknown): Outgoing | undefined {
    return typeof data === "object" ? (data as TaggedFrame | null)?.[OUTGOING] : undefined;
  }

  /** A packet's messages for a connection with this format. */
  messagesIn(
    given: Format | undefined,
    outgoing: Outgoing,
    onFailure: OnFailure,
  ): readonly Message[] {
    const format = given ?? this.own;
    // `likely` is never JSON, which accepts values for which `emit` must throw.
    if (format.name !== "JSON" && this.adaptive !== undefined) this.likely = format;
    return outgoing.messagesIn(format, onFailure);
  }

  private taggedFrameOf(packet: Packet): TaggedFrame {
    const { type } = packet;
    // A refusal can go to a connection that has no link yet.
    const format = type === Type.Event || type === Type.Ack ? this.likely : this.own;
    const outgoing = new Outgoing(packet, this.stats?.rowOf(packet), format);
    // The tag goes on a new view, since one on the queued message's bytes would keep the packet's values alive.
    const { buffer, byteOffset, length } = (outgoing.first[0] as Message).bytes as Uint8Array;
    const frame: TaggedFrame = platformView(buffer, byteOffset, length);
    frame[OUTGOING] = outgoing;
    return frame;
  }
}
