import {
  isRepeat,
  type JsonClientOptions,
  jsonLimitsFrom,
  type ParserArgument,
  parserFrom,
} from "./calls.js";
import { deliveryOf } from "./delivery.js";
import { linkOf } from "./link.js";
import type { AnyServer } from "./socket-io/server.js";

export interface JsonClients {
  /** The format that a socket of this server speaks. Once none is `"json"`, the migration is over. */
  formatOf(socket: { readonly conn: object }): "json" | "msgpack";
}

const NAME = "acceptJsonClients";
const CLIENTS: JsonClients = {
  formatOf: ({ conn }) => (linkOf(conn)?.greeting === "JSON" ? "json" : "msgpack"),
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
  const limits = jsonLimitsFrom(options);
  if (isRepeat(delivery, NAME, options && limits)) return CLIENTS;
  const parser = parserFrom(given);
  delivery.onUWebSockets(() => {
    throw new Error(`${NAME} cannot serve uWebSockets.js, which broadcasts one format`);
  });
  delivery.checkUnconnected(NAME);
  delivery.useParser(parser, NAME).acceptJson(limits);
  delivery.calls.set(NAME, { options: limits });
  return CLIENTS;
}
