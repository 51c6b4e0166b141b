/** A server's side of the adaptive wire: see docs/wire-format.md. */
import {
  areSame,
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
import { isEventName, MAIN_NAMESPACE, type Packet, Type } from "../../parser/packet.js";
import type { ServerEncoder } from "../../parser/packet-encoder.js";
import { writeItems } from "../../parser/write-packet.js";
import { Seats } from "../outbox/seats.js";
import { Message } from "./message.js";
import { Encoded, type Format } from "./outgoing.js";

/** A longer frame follows its definitions in a message of its own, and is not copied for each recipient. */
const JOIN_UP_TO = 16 * 1024;

export class AdaptiveFormat implements Format {
  readonly name = "adaptive";
  readonly seats: Seats;
  private readonly table: Table;
  private readonly engine: Engine;
  private readonly writer = new ByteWriter(true);

  constructor(
    private readonly plain: ServerEncoder,
    readonly learnsStrings: boolean,
  ) {
    this.table = new Table(learnsStrings, (column) => this.seats.forget(column));
    this.seats = new Seats(this.table.columns);
    this.engine = new Engine(plain.engine.settings, plain.engine.dialect, TableEncoder);
  }

  encode(packet: Packet): Encoded {
    const { type, data } = packet;
    const hasHead =
      Array.isArray(data) && (type === Type.Event ? isEventName(data[0]) : type === Type.Ack);
    return hasHead
      ? this.engine.write(this.writeFrame, packet, this.compactIfDeep)
      : this.compact(packet);
  }

  private compact(packet: Packet): Encoded {
    return new Encoded([new Message(this.plain.frameIn("array", packet))]);
  }

  private readonly compactIfDeep = (thrown: unknown, packet: Packet): Encoded | undefined =>
    needsHeadroom(thrown) ? this.compact(packet) : undefined;

  /** `[head, id?, ...values]` */
  private readonly writeFrame = (given: Encoder, packet: Packet, depth: number): Encoded => {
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
    return new Encoded([new Message(encoder.takeMessage())], encoder.usedEntries());
  };

  /** `[7, slot, definition, ..., frame]`, for a connection that has not been told these slots. */
  withDefinitions(encoded: Encoded, untold: Entry[]): readonly Message[] {
    const { told } = encoded;
    if (told !== undefined && areSame(told.untold, untold)) return told.messages;
    const message = encoded.messages[0] as Message;
    const messages =
      message.size <= JOIN_UP_TO
        ? [this.definitionsOf(untold, message)]
        : [this.definitionsOf(untold), message];
    encoded.told = { untold, messages };
    return messages;
  }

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
