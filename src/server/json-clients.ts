import { deliveryOf } from "./delivery.js";
import { linkOf } from "./link.js";
import {
  isRepeat,
  type JsonClientOptions,
  jsonOptionsFrom,
  type ParserArgument,
  parserFrom,
} from "./settings.js";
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
  const limits = jsonOptionsFrom(options);
  if (isRepeat(delivery.settings, NAME, options && limits)) return CLIENTS;
  const parser = parserFrom(given);
  delivery.onUWebSockets(() => {
    throw new Error(`${NAME} cannot serve uWebSockets.js, which broadcasts one format`);
  });
  delivery.checkUnconnected(NAME);
  delivery.add(NAME, { parser, acceptJsonClients: limits });
  return CLIENTS;
}
