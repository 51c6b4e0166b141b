import { engineOf, resolveOptions, wholeNumber } from "../codec/internal.js";
import { JSON_VIEWS } from "../parser/json-views.js";
import { type AnyServer, isOnUWebSockets, onEngine } from "./connections.js";
import { deliveryOf, formatOf } from "./delivery.js";
import { eitherDecoder } from "./json/either-decoder.js";
import { JsonFormat } from "./json/format.js";
import type { JsonLimits } from "./json/write.js";
import { type ParserArgument, parserFrom } from "./parser-argument.js";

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

const CLIENTS: JsonClients = {
  formatOf: ({ conn }) => (formatOf(conn)?.name === "JSON" ? "json" : "msgpack"),
};

/**
 * Serves clients on Socket.IO's default parser beside those on `parser`, each in the format of its
 * first frame. Call it before the first client connects.
 */
export function acceptJsonClients(
  io: AnyServer,
  given: ParserArgument,
  options?: JsonClientOptions,
): JsonClients {
  const delivery = deliveryOf(io);
  if (delivery.json) return CLIENTS;
  const parser = parserFrom(given);
  const limits = resolveOptions<JsonLimits>(options, {
    maxAttachments: wholeNumber(10, 0),
    maxArguments: wholeNumber(100, 1),
  });
  onEngine(io, (engine) => {
    if (!isOnUWebSockets(engine)) return;
    throw new Error("acceptJsonClients cannot serve uWebSockets.js, which broadcasts one format");
  });

  delivery.useParser(parser, "acceptJsonClients");
  delivery.json = new JsonFormat(limits);
  Object.assign(io.encoder, { [JSON_VIEWS]: delivery.json });
  const Decoder = eitherDecoder(parser, engineOf(parser.codec), limits);
  Object.assign(io, { _parser: { ...parser, Decoder } });
  return CLIENTS;
}
