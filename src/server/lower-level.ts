/** The public calls that each give a part of what `accelerate` does. */
import { engineOf, oneOf, resolveOptions } from "../codec/internal.js";
import type { ParserSettings } from "../parser/options.js";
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

interface AdaptiveOptions {
  /**
   * Learn short string values that recur, too. Default `false`, because a client whose guesses are
   * echoed can tell from their size whether the server often sends that string to anyone.
   */
  strings?: boolean;
}

/**
 * Sends keys and event names once on each connection, to clients whose parser has
 * `wire: "adaptive"`. Any other client gets a wire that it reads. It includes
 * `shareBroadcastFrames`. Call it before the first client connects.
 */
export function serveAdaptive(
  io: AnyServer,
  given: ParserArgument,
  options?: AdaptiveOptions,
): void {
  const delivery = deliveryOf(io);
  const parser = parserFrom(given);
  const { strings } = resolveOptions<Required<AdaptiveOptions>>(options, {
    strings: oneOf(false, true),
  });
  // A server that still has socket.io-msgpack-parser's clients must go on writing their dates.
  const { wire } = engineOf(parser.codec).settings as ParserSettings;
  if (wire !== "adaptive" && wire !== "notepack") {
    throw new TypeError('serveAdaptive needs a parser from configure({ wire: "adaptive" })');
  }
  if (isRepeat(delivery.settings, "serveAdaptive", options && { strings })) return;
  delivery.checkUnconnected("serveAdaptive");
  delivery.add("serveAdaptive", { parser, serveAdaptive: { strings } });
  delivery.onUWebSockets(() => {
    const message = `serveAdaptive cannot serve uWebSockets.js, which broadcasts one frame to all. Clients get the standard wire.`;
    delivery.reporter.warnOnce("serveAdaptive", message);
  });
}

export interface JsonClients {
  /** The format that a socket of this server speaks. Once none is `"json"`, the migration is over. */
  formatOf(socket: { readonly conn: object }): "json" | "msgpack";
}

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
  if (isRepeat(delivery.settings, "acceptJsonClients", options && limits)) return CLIENTS;
  const parser = parserFrom(given);
  delivery.onUWebSockets(() => {
    throw new Error(`acceptJsonClients cannot serve uWebSockets.js, which broadcasts one format`);
  });
  delivery.checkUnconnected("acceptJsonClients");
  delivery.add("acceptJsonClients", { parser, acceptJsonClients: limits });
  return CLIENTS;
}

/**
 * Builds a broadcast's WebSocket frame once for all its recipients, as Socket.IO does only for
 * text, and sends each client's queued messages in one socket write. Clients on other transports,
 * and servers whose internals differ, keep the normal path.
 */
export function shareBroadcastFrames(io: AnyServer): void {
  // Every connection with a link is written to in this way.
  deliveryOf(io);
}
