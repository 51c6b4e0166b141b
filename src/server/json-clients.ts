import { Emitter } from "@socket.io/component-emitter";
import { Decoder as JsonDecoder } from "socket.io-parser";
import { engineOf } from "../codec/codec.js";
import type { PacketDecoder, Parser, ParserSettings } from "../parser/configure.js";
import type { Packet } from "../parser/packet.js";
import { type AnyServer, type Connection, onEngine, type WriteOptions } from "./connections.js";
import { checkLimits, jsonFrames } from "./json-packets.js";
import { FirstByte, webSocketFrame } from "./websocket-frame.js";

export interface JsonClients {
  /** The format that a socket of this server speaks. Once none is `"json"`, the migration is over. */
  formatOf(socket: { readonly conn: object }): "json" | "msgpack";
}

/** A packet that has been encoded for sockpack's clients, and what JSON clients get for it. */
interface Sent {
  readonly packet: Packet;
  json?: { frames: unknown[]; options: WriteOptions | undefined };
}

/** Engine.IO's code for a message, which comes before a text frame's packet. */
const MESSAGE_PREFIX = "4";

const accepted = new WeakMap<AnyServer, JsonClients>();

/**
 * Serves clients on Socket.IO's default parser beside those on `parser`, each in the format of its
 * first frame. Call it before the first client connects.
 */
export function acceptJsonClients(io: AnyServer, given: Parser | { default: Parser }): JsonClients {
  const known = accepted.get(io);
  if (known) return known;
  // `import * as parser` and `require` give the module, which also serves as a parser.
  const parser = (given as { default?: Parser })?.default ?? (given as Parser);
  if (!parser?.codec) throw new TypeError("The second argument must be a sockpack parser");
  const sent = new WeakMap<object, Sent>();
  const speaksJson = new WeakSet<object>();

  onEngine(io, (engine) => {
    if (engine.constructor.name === "uServer") {
      throw new Error("acceptJsonClients cannot serve uWebSockets.js, which broadcasts one format");
    }
    if (Object.keys(engine.clients ?? {}).length > 0) {
      throw new Error("Call acceptJsonClients before the first client connects");
    }
    engine.on("connection", (connection) => {
      const useJson = (): void => {
        speaksJson.add(connection);
        writeAsJson(connection, sent);
      };
      // In Engine.IO 3 the server speaks first, and sockpack needs a newer client.
      if (connection.protocol === 3) useJson();
      else
        connection.prependOnceListener("data", (first) => typeof first === "string" && useJson());
    });
  });

  // Clients and adapters hold the server's encoder itself, so its method is what changes.
  const encoder = new parser.Encoder();
  io.encoder.encode = (packet: Packet): Uint8Array[] => {
    const frames = encoder.encode(packet);
    sent.set(frames[0], { packet });
    return frames;
  };
  Object.assign(io, { _parser: { ...parser, Decoder: eitherDecoder(parser) } });

  const clients: JsonClients = {
    formatOf: ({ conn }) => (speaksJson.has(conn) ? "json" : "msgpack"),
  };
  accepted.set(io, clients);
  return clients;
}

function writeAsJson(connection: Connection, sent: WeakMap<object, Sent>): void {
  const write = connection.write;
  connection.write = (data, options, callback) => {
    const original = sent.get(data as object);
    if (!original) return write.call(connection, data, options, callback);
    original.json ??= translate(original.packet, options);
    const { frames } = original.json;
    for (const [index, frame] of frames.entries()) {
      write.call(
        connection,
        frame,
        original.json.options,
        index === frames.length - 1 ? callback : undefined,
      );
    }
    return connection;
  };
}

/** Runs once for each packet, however many JSON clients it goes to. */
function translate(packet: Packet, given: WriteOptions | undefined): Required<Sent>["json"] {
  const frames = jsonFrames(packet);
  const isShared = given?.preEncoded && frames.length === 1;
  const text = isShared ? Buffer.from(MESSAGE_PREFIX + frames[0]) : undefined;
  // The options may hold the binary frame that shareBroadcastFrames made.
  const wsPreEncodedFrame = text && webSocketFrame(FirstByte.Text, text);
  return { frames, options: { ...given, preEncoded: false, wsPreEncodedFrame } };
}

function eitherDecoder(parser: Parser): new () => unknown {
  const settings = engineOf(parser.codec).settings as ParserSettings;
  return class extends Emitter<never, { decoded: (packet: Packet) => void }> {
    private chosen: Pick<PacketDecoder, "add" | "destroy"> | undefined;

    add(frame: unknown): void {
      this.chosen ??= typeof frame === "string" ? this.forJson() : this.forSockpack();
      this.chosen.add(frame);
    }

    destroy(): void {
      this.chosen?.destroy();
    }

    private forSockpack(): PacketDecoder {
      return new parser.Decoder().on("decoded", (packet) => this.emit("decoded", packet));
    }

    private forJson(): JsonDecoder {
      const decoder = new JsonDecoder({ maxPayloadElements: settings.maxArguments });
      return decoder.on("decoded", (packet: Packet) => {
        checkLimits(packet, settings);
        this.emit("decoded", packet);
      });
    }
  };
}
