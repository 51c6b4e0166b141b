import { DecodeError, whileReading } from "../../codec/internal.js";
import type { PacketEncoder, ParserSettings } from "../../parser/configure.js";
import type { JsonViews } from "../../parser/json-views.js";
import type { Packet } from "../../parser/packet.js";
import type { Connection, WriteOptions } from "../connections.js";
import { FirstByte, webSocketFrame } from "../websocket-frame.js";
import { jsonView } from "./view.js";
import { type JsonLimits, jsonFrames } from "./write.js";

/** What JSON clients get for a packet. It has no frames if they would refuse it. */
interface Translation {
  readonly frames: unknown[];
  readonly options?: WriteOptions;
}

/** Engine.IO's code for a message, which comes before a text frame's packet. */
const MESSAGE_PREFIX = "4";

/** Finds the packet behind a MessagePack frame, and writes it as JSON once for all who need that. */
export class Translator implements JsonViews {
  private readonly sent = new WeakMap<object, { packet: Packet; json?: Translation }>();
  private readonly views = new WeakMap<object, unknown[]>();
  private readonly warnedOf = new Set<string>();
  readonly viewOf = jsonView;

  constructor(
    private readonly limits: JsonLimits,
    private readonly onError: ParserSettings["onError"],
  ) {}

  adopt(items: unknown[], view: unknown[]): void {
    this.views.set(items, view);
  }

  encode(encoder: PacketEncoder, packet: Packet): Uint8Array[] {
    const frames = encoder.encode(packet);
    for (const frame of frames) this.sent.set(frame, { packet });
    return frames;
  }

  /** Undefined for data that did not come from the server's encoder. */
  translationOf(frame: unknown, options: WriteOptions | undefined): Translation | undefined {
    const original = this.sent.get(frame as object);
    if (original) original.json ??= this.translate(original.packet, options);
    return original?.json;
  }

  private translate(packet: Packet, given: WriteOptions | undefined): Translation {
    const items = packet.data as unknown[];
    const view = this.views.get(items);
    // A recovery offset is added after the view was made.
    const data = view ? [...view, ...items.slice(view.length)] : items;
    let frames: unknown[];
    try {
      frames = jsonFrames({ ...packet, data }, this.limits);
    } catch (thrown) {
      this.reportSkipped(thrown);
      return { frames: [] };
    }
    const isShared = given?.preEncoded && frames.length === 1;
    const text = isShared ? Buffer.from(MESSAGE_PREFIX + frames[0]) : undefined;
    // The options may hold the binary frame that shareBroadcastFrames made.
    const wsPreEncodedFrame = text && webSocketFrame(FirstByte.Text, text);
    return { frames, options: { ...given, preEncoded: false, wsPreEncodedFrame } };
  }

  private reportSkipped(thrown: unknown): void {
    const { code, problem } = whileReading(thrown, 0);
    const message = `sockpack skipped a packet that JSON clients would refuse: ${problem}`;
    if (this.onError) {
      this.onError(new DecodeError(message, { code: code as never, path: "data", offset: 0 }));
    } else if (!this.warnedOf.has(code)) {
      // Once for each cause, since any client can bring this about.
      this.warnedOf.add(code);
      process.emitWarning(`${message}. Set the parser's onError to hear of each.`);
    }
  }
}

export function writeAsJson(connection: Connection, translator: Translator): void {
  const write = connection.write;
  connection.write = (data, options, callback) => {
    const json = translator.translationOf(data, options);
    if (!json) return write.call(connection, data, options, callback);
    for (const [index, frame] of json.frames.entries()) {
      const isLast = index === json.frames.length - 1;
      write.call(connection, frame, json.options, isLast ? callback : undefined);
    }
    return connection;
  };
}
