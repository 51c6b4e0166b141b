/** A server's side of the adaptive wire: see docs/wire-format.md. */
import {
  ByteWriter,
  type Encoder,
  Engine,
  type Entry,
  Table,
  TableEncoder,
  whileWriting,
  writeDefinition,
} from "../../codec/internal.js";
import { needsHeadroom } from "../../parser/deep-packets.js";
import type { ParserSettings } from "../../parser/options.js";
import { isEventName, MAIN_NAMESPACE, type Packet, Type } from "../../parser/packet.js";
import type { ServerEncoder } from "../../parser/packet-encoder.js";
import { UPSTREAM_KEY } from "../../parser/upstream.js";
import { writeItems } from "../../parser/write-packet.js";
import { Message } from "../queue/message.js";
import { AdaptiveMessage } from "./adaptive-message.js";
import { KnownSlots } from "./known-slots.js";
import type { Format } from "./outgoing.js";

const LONGEST_REMEMBERED = 256;

export class AdaptiveFormat implements Format {
  readonly name = "adaptive";
  readonly knownSlots = new KnownSlots();
  /** Whether its clients may send deltas too. */
  readonly readsDeltas: boolean;
  private readonly table: Table;
  private readonly engine: Engine;
  private readonly writer = new ByteWriter(true);

  constructor(
    private readonly plain: ServerEncoder,
    readonly learnsStrings: boolean,
  ) {
    this.readsDeltas = (plain.engine.settings as ParserSettings).upstream !== undefined;
    this.table = new Table(learnsStrings, (column) => this.knownSlots.forget(column));
    this.engine = new Engine(plain.engine.settings, plain.engine.dialect, TableEncoder);
  }

  encode(packet: Packet): Message[] {
    const { type, data } = packet;
    if (type === Type.Connect && this.readsDeltas)
      return this.compact({ ...packet, data: { ...(data as object), [UPSTREAM_KEY]: true } });
    const hasHead =
      Array.isArray(data) && (type === Type.Event ? isEventName(data[0]) : type === Type.Ack);
    return hasHead
      ? this.engine.write(this.writeFrame, packet, this.compactIfDeep)
      : this.compact(packet);
  }

  private compact(packet: Packet): Message[] {
    return [new Message(this.plain.frameIn("array", packet))];
  }

  private readonly compactIfDeep = (thrown: unknown, packet: Packet): Message[] | undefined =>
    needsHeadroom(thrown) ? this.compact(packet) : undefined;

  /** `[head, id?, ...values]` */
  private readonly writeFrame = (given: Encoder, packet: Packet, depth: number): Message[] => {
    const encoder = given as TableEncoder;
    const { type, nsp = MAIN_NAMESPACE, id } = packet;
    const items = packet.data as unknown[];
    const isEvent = type === Type.Event;
    const first = isEvent ? 1 : 0;
    const hasId = id != null;
    encoder.useTable(this.table);
    encoder.writeArrayHeader(1 + +hasId + items.length - first);
    encoder.writeHead(isEvent ? items[0] : null, hasId, nsp);
    if (hasId) encoder.writeNumber(id);
    try {
      writeItems(encoder, items, first, depth, isEvent && !hasId ? this.plain.isOffset : undefined);
    } catch (thrown) {
      throw whileWriting(thrown, undefined, "data");
    }
    // A long event name is left out, since a history keeps names, and a client may have chosen this one.
    const event = isEvent && `${items[0]}`.length <= LONGEST_REMEMBERED ? items[0] : null;
    return [new AdaptiveMessage(encoder.takeMessage(), encoder.usedEntries(), event)];
  };

  /** `[7, slot, definition, ..., frame?]`, for a connection that has not been told these slots. */
  definitionsOf(untold: Entry[], joined?: Message): Message {
    const { writer } = this;
    writer.startMessage();
    writer.writeArrayHeader(1 + 2 * untold.length + +(joined !== undefined));
    writer.writeByte(Type.Definitions);
    for (const entry of untold) writeDefinition(writer, entry);
    if (joined !== undefined) writer.writeBytes(joined.bytes as Uint8Array);
    const message = new Message(writer.takeMessage());
    writer.shrink();
    return message;
  }
}
