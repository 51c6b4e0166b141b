import {
  type DecodeError,
  oneOf,
  type Rule,
  resolveOptions,
  wholeNumber,
} from "../codec/internal.js";
import { isRepeat, type JsonClientOptions, jsonLimitsFrom } from "./calls.js";
import { type Delivery, deliveryOf } from "./delivery.js";
import type { SockpackParser } from "./formats/formats.js";
import type { JsonLimits } from "./formats/json/write.js";
import type { JsonClients } from "./json-clients.js";
import { linkOf } from "./link.js";
import { Histories } from "./outbox/histories.js";
import { type AnyServer, internalsOf } from "./socket-io/server.js";
import { type EventStats, Stats } from "./stats.js";

interface AccelerateOptions {
  /** Send only what has changed since earlier messages, to the clients that read that. Default `true`. */
  deltas?: boolean;
  /** Serve clients on the default parser too: `true` (default), `false`, or their limits. */
  jsonClients?: boolean | JsonClientOptions;
  /** Milliseconds that a write may wait for others. Default 0: the end of this turn of the event loop. */
  maxDelay?: number;
  /** A connection with more than this unsent is closed. By default there is no limit. */
  maxBufferedBytes?: number;
  /** Hears of each connection that is closed so, and each packet that is skipped. Default: the parser's. */
  onError?: (error: DecodeError) => void;
}

interface Settings extends Required<Omit<AccelerateOptions, "jsonClients" | "onError">> {
  jsonClients: JsonLimits | false;
  onError: AccelerateOptions["onError"];
}

export interface Accelerated extends JsonClients {
  /** What has been written to clients for each event, most bytes first. */
  stats(): EventStats[];
}

const NAME = "accelerate";
/** The longest that `setTimeout` takes. */
const LONGEST_DELAY = 2 ** 31 - 1;

/**
 * Writes what each connection is sent in one turn of the event loop at once. If the server's parser
 * is sockpack, it also gives each client the best format that the client reads, JSON included.
 */
export function accelerate(io: AnyServer, options?: AccelerateOptions): Accelerated {
  const delivery = deliveryOf(io);
  const settings = settingsFrom(options);
  if (isRepeat(delivery, NAME, settings)) return delivery.calls.get(NAME)?.result as Accelerated;
  // Limits that `acceptJsonClients` has set stay, unless these contradict them.
  if ((options?.jsonClients ?? true) !== true)
    isRepeat(delivery, "acceptJsonClients", settings.jsonClients || {});

  const stats = new Stats();
  if (delivery.missingField === undefined) useServersParser(io, delivery, settings, stats);
  else {
    const message = `${NAME} only batches writes, since this Socket.IO has no ${delivery.missingField}.`;
    delivery.reporter.warnOnce(NAME, message);
  }
  if (settings.onError) delivery.reporter.onError = settings.onError;
  delivery.batch(settings);
  delivery.onUWebSockets(() => {
    const message = `${NAME} is off on uWebSockets.js, which writes broadcasts by itself. Clients get the parser's own wire, and stats() lacks those broadcasts.`;
    delivery.reporter.warnOnce(NAME, message);
  });

  const own = delivery.formats === undefined && writesText(io) ? "JSON" : "standard";
  const result: Accelerated = {
    formatOf: ({ conn }) => ((linkOf(conn)?.greeting ?? own) === "JSON" ? "json" : "msgpack"),
    stats: () => stats.list(),
  };
  delivery.calls.set(NAME, { options: settings, result });
  return result;
}

function useServersParser(
  io: AnyServer,
  delivery: Delivery,
  settings: Settings,
  stats: Stats,
): void {
  const { encoder, _parser } = internalsOf(io);
  const parser = delivery.formats?.parser ?? ("frameIn" in encoder ? _parser : undefined);
  if (parser === undefined) {
    delivery.otherFrames.countIn(stats, io);
    return;
  }
  const formats = delivery.useParser(parser as SockpackParser, NAME);
  formats.stats = stats;
  if (settings.deltas) delivery.histories = new Histories();
  if (formats.adaptive === undefined) formats.serveAdaptive(false);
  if (formats.json === undefined && settings.jsonClients) formats.acceptJson(settings.jsonClients);
}

function writesText(io: AnyServer): boolean {
  return typeof internalsOf(io).encoder?.encode?.({ type: 1, nsp: "/" })[0] === "string";
}

function settingsFrom(options: AccelerateOptions | undefined): Settings {
  const isDelay = (value: number): boolean =>
    typeof value === "number" && value >= 0 && value <= LONGEST_DELAY;
  const rules: Record<keyof Settings, Rule> = {
    deltas: oneOf(true, false),
    jsonClients: [true, (value) => /boolean|object/.test(typeof value), "a boolean or an object"],
    maxDelay: [0, isDelay, "a number of milliseconds from 0"],
    maxBufferedBytes: wholeNumber(Infinity, 0),
    onError: [undefined, (value) => typeof value === "function", "a function"],
  };
  const { jsonClients, ...others } = resolveOptions<Required<AccelerateOptions>>(options, rules);
  const limits = jsonClients !== false && jsonLimitsFrom(jsonClients === true ? {} : jsonClients);
  return { ...others, jsonClients: limits };
}
