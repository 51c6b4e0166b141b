/** All of the parser that only a server runs. A bundler that targets browsers swaps this file for no-serving.ts. */
import type { Encoder as FrameEncoder } from "../codec/internal.js";
import { checkClientPacket } from "./client-checks.js";
import { needsHeadroom, withHeadroom, writeCarrier } from "./deep-packets.js";
import { isTextOffer, JsonReader } from "./json/read.js";
import { LONGEST_TOKEN, offersRecovery, type Packet, Type } from "./packet.js";
import type { EncoderClass, ServerEncoder } from "./packet-encoder.js";
import type { Receiver } from "./receiver.js";
import { StoredEvents } from "./stored-events.js";
import { type Envelope, type Frame, type IsOffset, writePacket } from "./write-packet.js";

/** Adds recovery, headroom in depth, and the hooks for `sockpack/server`. */
function extendEncoder(Base: EncoderClass): EncoderClass {
  return class Encoder extends Base implements ServerEncoder {
    /** The events that recovery may replay, once this server has told a client that it has recovery. */
    private stored: StoredEvents | undefined = undefined;
    isOffset: IsOffset | undefined = undefined;
    frameOf = (packet: Packet): Uint8Array => this.frameIn(this.envelopeOf(packet), packet);

    protected override framesOf(packet: Packet): [Uint8Array] {
      const { type } = packet;
      if (type === Type.Connect && offersRecovery(packet.data)) {
        this.stored ??= new StoredEvents();
        this.isOffset = isToken;
      }
      if (this.stored !== undefined && type === Type.Event && packet.id === undefined)
        return this.stored.frames(packet, this.frameOf) as [Uint8Array];
      return [this.frameOf(packet)];
    }

    frameIn(envelope: Envelope, packet: Packet): Uint8Array {
      this.envelope = envelope;
      return this.engine.write(this.writeFrame, packet, this.carryIfDeep) as Uint8Array;
    }

    private envelope: Envelope = "map";
    private readonly writeFrame = (encoder: FrameEncoder, packet: Packet, depth: number): Frame =>
      writePacket(encoder, packet, depth, this.envelope, this.isOffset);

    private readonly carryIfDeep = (thrown: unknown, packet: Packet): Frame | undefined => {
      if (this.partner || !needsHeadroom(thrown)) return undefined;
      const data = withHeadroom(this.engine).write(this.writeFrame, packet);
      return this.engine.write(writeCarrier, { ...packet, data });
    };
  };
}

function isToken(item: unknown): boolean {
  return typeof item === "string" && item.length <= LONGEST_TOKEN && !/[^ -~]/.test(item);
}

/** Every sockpack server reads the CONNECT of a client with `jsonServers`, which then writes MessagePack. */
function readTextOffer(text: string, { engine, isClient }: Receiver): Packet | undefined {
  return !isClient && isTextOffer(text) ? new JsonReader(engine, 0).read(text) : undefined;
}

const parts = { checkClientPacket, extendEncoder, readTextOffer };

export const serving: typeof parts | undefined = parts;
