import { engineOf, resolveOptions, wholeNumber } from "../codec/internal.js";
import type { Parser, ParserSettings } from "../parser/configure.js";
import { JSON_VIEWS } from "../parser/json-views.js";
import type { Packet } from "../parser/packet.js";
import { announceRecovery } from "../parser/stored-events.js";
import { type AnyServer, connectionsOf, onEngine, onFirstMessage } from "./connections.js";
import { eitherDecoder } from "./json/either-decoder.js";
import { Translator, writeAsJson } from "./json/translator.js";
import type { JsonLimits } from "./json/write.js";

export interface JsonClients {
  /** The format that a socket of this server speaks. Once none is `"json"`, the migration is over. */
  formatOf(socket: { readonly conn: object }): "json" | "msgpack";
}

/** For JSON clients whose decoders take more than socket.io-parser does by default. */
interface JsonClientOptions {
  /** Binary values in one packet, both ways. Default 10. */
  maxAttachments?: number;
  /** Items in a payload that is sent to them, the event's name included. Default 100. */
  maxArguments?: number;
}

const accepted = new WeakMap<AnyServer, JsonClients>();

/**
 * Serves clients on Socket.IO's default parser beside those on `parser`, each in the format of its
 * first frame. Call it before the first client connects.
 */
export function acceptJsonClients(
  io: AnyServer,
  given: Parser | { default: Parser },
  options?: JsonClientOptions,
): JsonClients {
  const known = accepted.get(io);
  if (known) return known;
  // `import * as parser` and `require` give the module, which also serves as a parser.
  const parser = (given as { default?: Parser })?.default ?? (given as Parser);
  if (!parser?.codec) throw new TypeError("The second argument must be a sockpack parser");
  const limits = resolveOptions<JsonLimits>(options, {
    maxAttachments: wholeNumber(10, 0),
    maxArguments: wholeNumber(100, 1),
  });
  const codecEngine = engineOf(parser.codec);
  const translator = new Translator(limits, (codecEngine.settings as ParserSettings).onError);
  const speaksJson = new WeakSet<object>();

  onEngine(io, (engine) => {
    if (engine.constructor.name === "uServer") {
      throw new Error("acceptJsonClients cannot serve uWebSockets.js, which broadcasts one format");
    }
    if (connectionsOf(engine).length > 0) {
      throw new Error("Call acceptJsonClients before the first client connects");
    }
    engine.on("connection", (connection) => {
      const useJson = (): void => {
        speaksJson.add(connection);
        writeAsJson(connection, translator);
      };
      // In Engine.IO 3 the server speaks first, and sockpack needs a newer client.
      if (connection.protocol === 3) useJson();
      else onFirstMessage(connection, (first) => typeof first === "string" && useJson());
    });
  });

  // Clients and adapters hold the server's encoder itself, so its method is what changes.
  const encoder = new parser.Encoder();
  announceRecovery(io, encoder);
  Object.assign(io.encoder, {
    encode: (packet: Packet) => translator.encode(encoder, packet),
    [JSON_VIEWS]: translator,
  });
  const Decoder = eitherDecoder(parser, codecEngine, limits);
  Object.assign(io, { _parser: { ...parser, Decoder } });

  const clients: JsonClients = {
    formatOf: ({ conn }) => (speaksJson.has(conn) ? "json" : "msgpack"),
  };
  accepted.set(io, clients);
  return clients;
}
