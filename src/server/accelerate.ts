import {
  type DecodeError,
  oneOf,
  type Rule,
  resolveOptions,
  wholeNumber,
} from "../codec/internal.js";
import { DEFAULT_HISTORY_BYTES } from "../compression/index.js";
import { type Delivery, deliveryOf } from "./delivery.js";
import { isLatestOption, type LatestOption } from "./latest.js";
import { linkOf } from "./link.js";
import type { JsonClients } from "./lower-level.js";
import {
  type AccelerateSettings,
  isRepeat,
  type JsonClientOptions,
  jsonOptionsFrom,
} from "./settings.js";
import { type AnyServer, internalsOf } from "./socket-io/server.js";
import type { EventStats } from "./stats.js";

interface AccelerateOptions {
  /** Send only what has changed since earlier messages, to the clients that read that. Default `true`. */
  deltas?: boolean;
  /** Serve clients on the default parser too: `true` (default), `false`, or their limits. */
  jsonClients?: boolean | JsonClientOptions;
  /**
   * The events of which only the newest matters: their names, or a function that gives a key or `undefined`. A
   * message that waits for a slow client is dropped for a newer one with its namespace and key.
   */
  latest?: LatestOption;
  /** Milliseconds that a write may wait for others. Default 0: the end of this turn of the event loop. */
  maxDelay?: number;
  /** A connection with more than this unsent, before deltas, is closed. By default there is no limit. */
  maxBufferedBytes?: number;
  /** The memory for the earlier messages that deltas build on, for all connections. Default 128 MiB. */
  maxHistoryBytes?: number;
  /** Hears of each connection that `maxBufferedBytes` closes, and each skipped packet. Default: the parser's. */
  onError?: (error: DecodeError) => void;
}

export interface Accelerated extends JsonClients {
  /** What has been written to clients for each event, most bytes first. */
  stats(): EventStats[];
  /** The connections as they are now. It takes time in proportion to their number. */
  status(): Status;
}

/** The result of `status()`. It is a type alias, so that an app's `.d.ts` can inline it with no import. */
type Status = {
  /** Each connection counts once, by what it is sent. */
  clients: { json: number; msgpack: number; deltas: number };
  /** The connections whose messages wait for their client. */
  behind: number;
  /** The part of `maxHistoryBytes` that is in use. */
  historyBytes: number;
};

const NAME = "accelerate";
/** The longest that `setTimeout` takes. */
const LONGEST_DELAY = 2 ** 31 - 1;
/** Where a server keeps what the call gave. Registered, so that both copies of the package find it. */
const RESULT = Symbol.for("sockpack.accelerated");

/**
 * Writes what each connection is sent in one turn of the event loop at once. If the server's parser
 * is sockpack, it also gives each client the best format that the client reads, JSON included.
 */
export function accelerate(io: AnyServer, options?: AccelerateOptions): Accelerated {
  const delivery = deliveryOf(io);
  const settings = settingsFrom(options);
  if (!isRepeat(delivery.settings, NAME, settings)) {
    delivery.add(NAME, { accelerate: settings });
    warnOfGaps(delivery);
    Object.defineProperty(io, RESULT, { value: resultFor(io, delivery) });
  }
  return (io as AnyServer & { [RESULT]: Accelerated })[RESULT];
}

function warnOfGaps(delivery: Delivery): void {
  const { missingField, reporter } = delivery;
  if (missingField !== undefined) {
    const message = `${NAME} only batches writes, since this Socket.IO has no ${missingField}.`;
    reporter.warnOnce(NAME, message);
  }
  delivery.onUWebSockets(() => {
    const message = `${NAME} is off on uWebSockets.js, which writes broadcasts by itself. Clients get the parser's own wire, and stats() lacks those broadcasts.`;
    reporter.warnOnce(NAME, message);
  });
}

function resultFor(io: AnyServer, delivery: Delivery): Accelerated {
  const own = delivery.formats === undefined && writesText(io) ? "JSON" : "standard";
  const formatOf: Accelerated["formatOf"] = ({ conn }) =>
    (linkOf(conn)?.greeting ?? own) === "JSON" ? "json" : "msgpack";
  function status(): Status {
    const clients = { json: 0, msgpack: 0, deltas: 0 };
    let behind = 0;
    for (const conn of delivery.connections()) {
      const link = linkOf(conn);
      clients[link?.compresses ? "deltas" : formatOf({ conn })]++;
      if (link?.outbox?.isClientBehind()) behind++;
    }
    return { clients, behind, historyBytes: delivery.histories?.bytes ?? 0 };
  }
  return { formatOf, stats: () => delivery.listStats(), status };
}

function writesText(io: AnyServer): boolean {
  return typeof internalsOf(io).encoder?.encode?.({ type: 1, nsp: "/" })[0] === "string";
}

function settingsFrom(options: AccelerateOptions | undefined): AccelerateSettings {
  const isDelay = (value: number): boolean =>
    typeof value === "number" && value >= 0 && value <= LONGEST_DELAY;
  const rules: Record<keyof AccelerateOptions, Rule> = {
    deltas: oneOf(true, false),
    jsonClients: [true, (value) => /boolean|object/.test(typeof value), "a boolean or an object"],
    latest: [undefined, isLatestOption, "an array of event names, or a function"],
    maxDelay: [0, isDelay, "a number of milliseconds from 0"],
    maxBufferedBytes: wholeNumber(Infinity, 0),
    maxHistoryBytes: wholeNumber(DEFAULT_HISTORY_BYTES, 0),
    onError: [undefined, (value) => typeof value === "function", "a function"],
  };
  const { jsonClients, ...others } = resolveOptions<Required<AccelerateOptions>>(options, rules);
  const limits = jsonClients !== false && jsonOptionsFrom(jsonClients === true ? {} : jsonClients);
  return { ...others, jsonClients: limits };
}
