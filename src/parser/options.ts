import {
  type CodecOptions,
  type DecodeError,
  oneOf,
  resolveSettings,
  type Settings,
  wholeNumber,
} from "../codec/internal.js";
import { type Deltas, deltasRule } from "../deltas/option.js";

interface PacketOptions {
  /**
   * What is written. `"standard"` (default) suits any MessagePack peer, `"notepack"` writes dates
   * for socket.io-msgpack-parser, and `"compact"` sends keys once in a message. Every parser reads
   * those three. `"adaptive"` sends keys once on a connection, and deltas,
   * if the server calls `accelerate`.
   */
  wire?: "standard" | "notepack" | "compact" | "adaptive";
  /** `deltas()` compresses what clients send too, if both ends have it. A client needs the adaptive wire for it. */
  upstream?: Deltas | undefined;
  /**
   * A client then works with a server on the default parser too, and speaks JSON to that. Its `auth` always
   * goes as JSON. It needs the adaptive wire. Default `false`.
   */
  jsonServers?: boolean;
  /** Items in a received payload, the event's name included. Default 100. */
  maxArguments?: number;
  /** Called with each decode error before it is thrown, and the connection closed. A client also calls it when
   * its connections keep closing unanswered. Without it, the first peer that lacks the parser is a warning. */
  onError?: (error: DecodeError) => void;
}

export type ParserOptions<Context = unknown> = CodecOptions<Context> & PacketOptions;

export type ParserSettings = Settings &
  Required<Pick<PacketOptions, "wire" | "maxArguments" | "jsonServers">> &
  PacketOptions;

export function resolveParserSettings(options: unknown): ParserSettings {
  const settings: ParserSettings = resolveSettings<Pick<ParserSettings, keyof PacketOptions>>(
    options as CodecOptions,
    {
      wire: oneOf("standard", "notepack", "compact", "adaptive"),
      upstream: deltasRule(),
      jsonServers: oneOf(false, true),
      maxArguments: wholeNumber(100, 1),
      onError: [undefined, (value) => typeof value === "function", "a function"],
    },
  );
  const { wire, upstream, jsonServers } = settings;
  // A server on the notepack wire serves the adaptive one too.
  if (wire !== "adaptive" && (jsonServers || (upstream && wire !== "notepack")))
    throw new TypeError('Options upstream and jsonServers need wire: "adaptive"');
  return settings;
}
