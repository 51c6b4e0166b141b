import type { Engine } from "../codec/internal.js";
import { writeJson } from "./json/client.js";
import { type Packet, Type } from "./packet.js";
import { emptyTable, type Receiver } from "./receiver.js";
import { type Envelope, type IsOffset, writePacket } from "./write-packet.js";

export interface PacketEncoder {
  /**
   * One frame: a `Buffer` in Node; a `Uint8Array` in a browser or for a delta; a `Blob` if the packet has one.
   * When recovery replays an event that could not be encoded, there is none. Under `jsonServers`,
   * a client gives the default parser's frames for a CONNECT, and for a server that answers in JSON.
   */
  encode(packet: Packet): [Uint8Array];
}

/** What `sockpack/server` uses of an encoder, to write a packet in the format of each connection. */
export interface ServerEncoder extends PacketEncoder {
  readonly engine: Engine;
  readonly isOffset: IsOffset | undefined;
  frameIn(envelope: Envelope, packet: Packet): Uint8Array;
  /** Makes the frame that `encode` returns. `sockpack/server` replaces it, to tag each frame with its packet. */
  frameOf: (packet: Packet) => Uint8Array;
}

/**
 * socket.io-client makes its encoder and its decoder together. A server makes one encoder at
 * start-up, and a decoder for each connection later. Nothing else tells a parser its role.
 */
export interface Pairing {
  readonly engine: Engine;
  readonly wire: string;
  readonly jsonServers: boolean;
  unpaired?: ClientEncoder | undefined;
}

export type EncoderClass = typeof ClientEncoder;

/** All that a client needs. Outside browsers, serving.ts extends it. */
export class ClientEncoder implements PacketEncoder {
  readonly engine: Engine;
  partner: Receiver | undefined;

  constructor(private readonly pairing: Pairing) {
    this.engine = pairing.engine;
    pairing.unpaired = this;
    void Promise.resolve().then(() => (pairing.unpaired = undefined));
  }

  encode(packet: Packet): [Uint8Array] {
    const { partner, pairing } = this;
    pairing.unpaired = undefined;
    if (partner && packet.type === Type.Connect) {
      partner.isClient = partner.hasAsked = true;
      if (pairing.wire === "adaptive") partner.table ??= emptyTable();
    }
    const table = partner?.table;
    if (table && pairing.jsonServers) {
      if (packet.type === Type.Connect || table.readJson) return writeJson(packet) as never;
      // Before the first answer, this can only be an ack for an earlier connection.
      if (table.readJson === undefined) return [] as never;
    }
    const frames = this.framesOf(packet);
    return table?.sender ? [table.sender.send(frames[0], packet)] : frames;
  }

  protected framesOf(packet: Packet): [Uint8Array] {
    if (this.isConnectReply(packet))
      console.warn("sockpack was bundled for browsers, and lacks a server's checks");
    const frame = this.engine.write(
      (encoder, _, depth) => writePacket(encoder, packet, depth, this.envelopeOf(packet)),
      packet,
    );
    return [frame as Uint8Array];
  }

  /** A client cannot tell at first what its server reads, nor can a server on its own tell its clients apart. */
  protected envelopeOf(packet: Packet): Envelope {
    const { wire } = this.pairing;
    if (wire !== "adaptive") return wire === "compact" ? "array" : "map";
    if (packet.type === Type.Connect) return this.isConnectReply(packet) ? "map" : "offer";
    return this.partner?.table?.isFromSockpack ? "array" : "map";
  }

  private isConnectReply({ data }: Packet): unknown {
    return !this.partner && (data as { sid?: unknown } | undefined)?.sid;
  }
}
