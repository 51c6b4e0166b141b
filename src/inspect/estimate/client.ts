/** Reads a connection's frames as a client of the default parser or of sockpack would. */
import { engineOf } from "../../codec/internal.js";
import { isCompressed } from "../../compression/index.js";
import type { Parser } from "../../parser/configure.js";
import { JsonReader } from "../../parser/json/read.js";
import { MAIN_NAMESPACE, type Packet, Type } from "../../parser/packet.js";
import { MESSAGE_PREFIX } from "../../server/queue/message.js";
import type { CapturedFrame, Payload } from "../capture/types.js";
import type { Received } from "./traffic.js";

type Message = Pick<Received, "packet" | "asJson" | "asSockpack">;

/** Whether the client received it for Socket.IO, as it does not a ping. */
export function isMessage({ direction, payload }: CapturedFrame): boolean {
  return (
    direction !== "sent" && (typeof payload !== "string" || payload.startsWith(MESSAGE_PREFIX))
  );
}

export class Client {
  private readonly jsonReader: JsonReader;
  /** The frames so far of a JSON packet whose attachments are still coming. */
  private asJson: Payload[] = [];
  private readonly decoder: { add(frame: unknown): void };
  private decoded: Packet | undefined = undefined;
  /** The sizes since the last packet, on a connection with deltas. */
  private readonly sizes: number[] | undefined;

  constructor(parser: Parser, frames: CapturedFrame[]) {
    this.jsonReader = new JsonReader(engineOf(parser.codec), Infinity);
    const encoder = new parser.Encoder();
    this.decoder = new parser.Decoder().on("decoded", (packet) => (this.decoded = packet));
    // A decoder takes the adaptive wire once its encoder has offered that.
    encoder.encode({ type: Type.Connect, nsp: MAIN_NAMESPACE });
    this.sizes = frames.some(mayBeDelta) ? [] : undefined;
  }

  /** The packet that this frame completes, if any. */
  receive(frame: CapturedFrame): Message | undefined {
    if (!isMessage(frame)) return undefined;
    const { payload } = frame;
    if (typeof payload === "string") return this.receiveJson(payload.slice(MESSAGE_PREFIX.length));
    if (this.awaitsAttachments()) return this.receiveJson(payload);
    this.decoded = undefined;
    this.decoder.add(payload);
    this.sizes?.push(payload.length);
    const packet = this.decoded as Packet | undefined;
    return packet && { packet, asSockpack: this.sizes?.splice(0) };
  }

  awaitsAttachments(): boolean {
    return this.asJson.length > 0;
  }

  private receiveJson(payload: Payload): Message | undefined {
    const asJson = [...this.asJson, payload];
    this.asJson = [];
    const packet = this.jsonReader.read(payload);
    if (packet === undefined) this.asJson = asJson;
    return packet && { packet, asJson };
  }
}

/** So may a JSON packet's attachment, whose connection has no use for the sizes. */
function mayBeDelta({ direction, payload }: CapturedFrame): boolean {
  return direction !== "sent" && typeof payload !== "string" && isCompressed(payload);
}
