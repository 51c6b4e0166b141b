import { Emitter } from "@socket.io/component-emitter";
import {
  type Codec,
  codecFor,
  DecodeError,
  Engine,
  ExtType,
  fail,
  nodeBuffer,
  toDecodeError,
  Views,
} from "../codec/internal.js";
import { jsonReader } from "./json/client.js";
import { type ParserOptions, resolveParserSettings } from "./options.js";
import { type Packet, protocol } from "./packet.js";
import { ClientEncoder, type PacketEncoder, type Pairing } from "./packet-encoder.js";
import { readFrame } from "./read-packet.js";
import { type Receiver, rebuild } from "./receiver.js";
import { serving } from "./serving.js";

export interface PacketDecoder
  extends Emitter<{ decoded: (packet: Packet) => void }, { decoded: (packet: Packet) => void }> {
  /** Reads one frame and emits `decoded`, or throws a `DecodeError`. */
  add(frame: unknown): void;
  destroy(): void;
}

/** What Socket.IO takes as its `parser` option. */
export interface Parser {
  readonly protocol: number;
  readonly Encoder: new () => PacketEncoder;
  readonly Decoder: new () => PacketDecoder;
  /** The same extensions and options, for values outside Socket.IO's packets. */
  readonly codec: Codec;
}

/** The peer sees only a closed connection and tries again, so without a warning nobody would hear of these. */
const PROBLEMS = {
  TEXT_FRAME:
    "the peer sends text with the JSON parser; pass sockpack as its `parser` option, or call accelerate or acceptJsonClients on the server",
  NO_ANSWER:
    "three connections in a row closed unanswered; if the server has another parser, pass sockpack as its `parser` option, or set jsonServers here if it reads JSON",
};
/** A client reports this many connections in a row that have closed unanswered. */
const MOST_UNANSWERED = 3;

const warnedOf = /* @__PURE__ */ new Set<string>();

function warnOnce({ code }: DecodeError): void {
  const problem = PROBLEMS[code as never];
  if (problem && !warnedOf.has(code))
    console.warn(`sockpack lost a connection: ${problem}. Set onError to hear of each.`);
  warnedOf.add(code);
}

const BaseEncoder = /* @__PURE__ */ (() =>
  serving?.extendEncoder(ClientEncoder) ?? ClientEncoder)();

type Listener = (packet: Packet) => void;

/** A parser with its own extensions and options, for `new Server()` and `io()`. */
export function configure<Context = unknown>(options?: ParserOptions<Context>): Parser {
  const settings = resolveParserSettings(options);
  const { wire, maxArguments, jsonServers, onError = warnOnce } = settings;
  const engine = new Engine(
    nodeBuffer ? settings : { ...settings, binary: settings.binary ?? "ArrayBuffer" },
    {
      readsNotepack: true,
      writesNotepackDates: wire === "notepack",
      splicesBlobs: !nodeBuffer,
    },
  );
  if (wire === "notepack" && engine.registry.handlerOf(ExtType.Notepack)) {
    throw new TypeError(
      'wire: "notepack" writes dates under code 0, so no extension may have that code',
    );
  }

  const pairing: Pairing = { engine, wire, jsonServers };

  class Encoder extends BaseEncoder {
    constructor() {
      super(pairing);
    }
  }

  class Decoder extends Emitter<never, { decoded: Listener }> implements Receiver {
    readonly engine = engine;
    readonly maxArguments = maxArguments;
    /**
     * When a binary may be a view of its frame, which Node cuts from a pool. A client's may, unless it would keep
     * much else alive. A server's needs a buffer of its own, since the pool holds other clients' messages.
     */
    readonly viewsOfFrames = pairing.unpaired ? Views.OfSnugBuffer : Views.OfOwnBuffer;
    views = Views.None;
    isClient = false;
    recovers = false;
    declare hasAsked?: boolean;
    /** How many connections have closed since the last frame. That frame's own counts too, so this starts at 1. */
    private closesSinceLastFrame = 1;
    table: Receiver["table"] = undefined;
    declare upstream?: Receiver["upstream"];
    /** Where `Emitter` keeps its listeners. */
    declare _callbacks?: { $decoded?: Listener[] };

    constructor() {
      super();
      if (pairing.unpaired) pairing.unpaired.partner = this;
      pairing.unpaired = undefined;
    }

    add(frame: unknown): void {
      let packet: Packet | undefined;
      this.closesSinceLastFrame = 0;
      try {
        packet = this.read(frame);
      } catch (thrown) {
        const error = thrown instanceof DecodeError ? thrown : toDecodeError(thrown);
        onError(error);
        throw error;
      }
      if (packet === undefined) return;
      // `emit` copies its arguments and its listeners, which costs as much as a small packet.
      const listeners = this._callbacks?.$decoded;
      if (listeners?.length === 1) (listeners[0] as Listener).call(this, packet);
      else this.emit("decoded", packet);
    }

    private read(frame: unknown): Packet | undefined {
      const { table } = this;
      const isText = typeof frame === "string";
      if (table && jsonServers) table.readJson ??= isText && jsonReader(this);
      if (table?.readJson) return table.readJson(frame);
      if (isText)
        return serving?.readTextOffer(frame, this) ?? fail("TEXT_FRAME", PROBLEMS.TEXT_FRAME);
      const input = table ? rebuild(frame, table) : (this.upstream?.rebuild(frame) ?? frame);
      this.views = input === frame ? this.viewsOfFrames : Views.None;
      return readFrame(input, this);
    }

    /** A client reuses its decoder. It keeps `recovers`, since missed events come before the next CONNECT. */
    destroy(): void {
      const { hasAsked } = this;
      // An app may hold a socket long after it has closed.
      this.table = undefined;
      if (this.upstream) this.upstream = undefined;
      if (!hasAsked) return;
      this.hasAsked = false;
      if (this.closesSinceLastFrame++ !== MOST_UNANSWERED) return;
      const error = new DecodeError(PROBLEMS.NO_ANSWER, { code: "NO_ANSWER", path: "", offset: 0 });
      // Socket.IO is in the middle of a close, and would not reconnect if `onError` threw now.
      void Promise.resolve(error).then(onError);
    }
  }

  return { protocol, Encoder, Decoder: Decoder as never, codec: codecFor(settings) };
}
