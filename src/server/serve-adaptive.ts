import { engineOf, oneOf, resolveOptions } from "../codec/internal.js";
import type { ParserSettings } from "../parser/options.js";
import { deliveryOf } from "./delivery.js";
import { isRepeat, type ParserArgument, parserFrom } from "./settings.js";
import type { AnyServer } from "./socket-io/server.js";

const NAME = "serveAdaptive";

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
  if (isRepeat(delivery.settings, NAME, options && { strings })) return;
  delivery.checkUnconnected(NAME);
  delivery.add(NAME, { parser, serveAdaptive: { strings } });
  delivery.onUWebSockets(() => {
    const message = `${NAME} cannot serve uWebSockets.js, which broadcasts one frame to all. Clients get the standard wire.`;
    delivery.reporter.warnOnce(NAME, message);
  });
}
