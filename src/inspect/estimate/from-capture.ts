/** The events and acks that a capture's clients received, read as those clients read them. */
import { engineOf, toDecodeError } from "../../codec/internal.js";
import { configure } from "../../parser/configure.js";
import { MAIN_NAMESPACE, type Packet, Type } from "../../parser/packet.js";
import { JsonReader } from "../../server/formats/json/read.js";
import { MESSAGE_PREFIX } from "../../server/outbox/websocket-frames.js";
import type { Capture, CapturedFrame, Connection, Payload } from "../capture/types.js";
import { quoted } from "../quoting.js";
import { counted } from "../text.js";
import type { Received, Traffic } from "./traffic.js";

/** It reads every wire. */
const parser = configure({ wire: "adaptive", maxArguments: Infinity, onError: () => {} });

export function trafficOfCapture({ readAs, connections, notes }: Capture): Traffic {
  const traffic: Traffic = { readAs, connections: [], notes: [...notes], broken: 0 };
  const ours = connections.filter(({ isEngineIo }) => isEngineIo);
  const total = ours.reduce((sum, { frames }) => sum + frames.length, 0);
  let done = 0;
  for (const connection of ours)
    traffic.connections.push(read(connection, traffic, () => ++done / total));

  for (const { isEngineIo, url = "" } of connections)
    if (!isEngineIo)
      traffic.notes.push(`the WebSocket to ${quoted(url)} is left out: it is not Socket.IO's`);
  const polled = ours.filter(({ frames }) =>
    frames.every(({ transport }) => transport === "polling"),
  );
  if (polled.length > 0) {
    traffic.notes.push(
      `${counted(polled.length, "connection")} stayed on polling. The figures are for WebSocket: on polling, sockpack's messages are base64, which is a third larger`,
    );
  }
  return traffic;
}

function* read(
  { url = "", frames }: Connection,
  traffic: Traffic,
  advance: () => number,
): Iterable<Received> {
  const client = new Client();
  const problems: string[] = [];
  for (const frame of frames) {
    const progress = advance();
    let message: Message | undefined;
    try {
      message = client.receive(frame);
    } catch (thrown) {
      problems.push(toDecodeError(thrown).message);
    }
    const type = message?.packet.type;
    if (type === Type.Event || type === Type.Ack)
      yield { ...(message as Message), time: frame.time, progress };
  }
  if (problems.length === 0) return;
  traffic.broken += problems.length;
  traffic.notes.push(
    `${counted(problems.length, "message")} from ${quoted(url)} could not be read; does the capture start with the connection? The first: ${problems[0]}`,
  );
}

type Message = Pick<Received, "packet" | "asJson">;

/** A client of the default parser and of sockpack in one. */
class Client {
  private readonly jsonReader = new JsonReader(engineOf(parser.codec), Infinity);
  /** The frames so far of a JSON packet whose attachments are still coming. */
  private asJson: Payload[] = [];
  private readonly decoder: { add(frame: unknown): void };
  private decoded: Packet | undefined = undefined;

  constructor() {
    const encoder = new parser.Encoder();
    this.decoder = new parser.Decoder().on("decoded", (packet) => (this.decoded = packet));
    // A decoder takes the adaptive wire once its encoder has offered that.
    encoder.encode({ type: Type.Connect, nsp: MAIN_NAMESPACE });
  }

  /** The packet that this frame completes, if any. */
  receive({ direction, payload }: CapturedFrame): Message | undefined {
    if (direction === "sent") return undefined;
    if (typeof payload === "string") {
      const isMessage = payload.startsWith(MESSAGE_PREFIX);
      return isMessage ? this.receiveJson(payload.slice(MESSAGE_PREFIX.length)) : undefined;
    }
    if (this.asJson.length > 0) return this.receiveJson(payload);
    this.decoded = undefined;
    this.decoder.add(payload);
    return this.decoded && { packet: this.decoded };
  }

  private receiveJson(payload: Payload): Message | undefined {
    const asJson = [...this.asJson, payload];
    this.asJson = [];
    const packet = this.jsonReader.read(payload);
    if (packet === undefined) this.asJson = asJson;
    return packet && { packet, asJson };
  }
}
