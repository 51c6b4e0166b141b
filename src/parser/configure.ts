import { Emitter } from "@socket.io/component-emitter";
import {
  type Codec,
  type CodecOptions,
  codecFor,
  type DecodeError,
  Engine,
  ExtType,
  Fault,
  nodeBuffer,
  oneOf,
  resolveSettings,
  type Settings,
  toDecodeError,
  Views,
  wholeNumber,
} from "../codec/internal.js";
import { type Deltas, deltasRule } from "../deltas/option.js";
import { type Carrier, withHeadroom } from "./deep-packets.js";
import { type Packet, protocol } from "./packet.js";
import { ClientEncoder, type PacketEncoder, type Pairing } from "./packet-encoder.js";
import { readPacket } from "./read-packet.js";
import { type Receiver, rebuild } from "./receiver.js";
import { serving } from "./serving.js";

interface PacketOptions {
  /**
   * What is written. `"standard"` (default) suits any MessagePack peer, `"notepack"` writes dates
   * for socket.io-msgpack-parser, and `"compact"` sends keys once in a message. Every parser reads
   * those three. `"adaptive"` sends keys once on a connection, and deltas,
   * if the server calls `accelerate`.
   */
  wire?: "standard" | "notepack" | "compact" | "adaptive";
  /** `deltas()` compresses what clients send too, if both ends have it. It needs the adaptive wire. */
  upstream?: Deltas;
  /** Items in a received payload, the event's name included. Default 100. */
  maxArguments?: number;
  /** Called with each decode error before it is thrown, and the connection closed. Without it, the
   * first peer that lacks the parser is a warning. */
  onError?: (error: DecodeError) => void;
}

export type ParserOptions<Context = unknown> = CodecOptions<Context> & PacketOptions;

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

const TEXT_PROBLEM =
  "the peer sends text with the JSON parser; pass sockpack as its `parser` option, or call accelerate or acceptJsonClients on the server";

let hasWarnedOfText = false;

/** The peer sees only a closed connection and tries again, so without this nobody hears why. */
function warnOfText({ code }: DecodeError): void {
  if (code !== "TEXT_FRAME" || hasWarnedOfText) return;
  hasWarnedOfText = true;
  console.warn(`sockpack closed a connection: ${TEXT_PROBLEM}. Set onError to hear of each.`);
}

const BaseEncoder = /* @__PURE__ */ (() =>
  serving?.extendEncoder(ClientEncoder) ?? ClientEncoder)();

type Listener = (packet: Packet) => void;
export type ParserSettings = Settings &
  Required<Pick<PacketOptions, "wire" | "maxArguments">> &
  PacketOptions;

/** A parser with its own extensions and options, for `new Server()` and `io()`. */
export function configure<Context = unknown>(options?: ParserOptions<Context>): Parser {
  const settings: ParserSettings = resolveSettings<Pick<ParserSettings, keyof PacketOptions>>(
    options,
    {
      wire: oneOf("standard", "notepack", "compact", "adaptive"),
      upstream: deltasRule(),
      maxArguments: wholeNumber(100, 1),
      onError: [undefined, (value) => typeof value === "function", "a function"],
    },
  );
  const { wire, maxArguments, onError = warnOfText } = settings;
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

  // A server on the notepack wire serves the adaptive one too.
  if (settings.upstream && wire !== "adaptive" && wire !== "notepack")
    throw new TypeError('Option upstream needs wire: "adaptive"');

  const pairing: Pairing = { engine, wire };

  class Encoder extends BaseEncoder {
    constructor() {
      super(pairing);
    }
  }

  class Decoder extends Emitter<never, { decoded: Listener }> implements Receiver {
    readonly engine = engine;
    readonly maxArguments = maxArguments;
    /** Node cuts frames from a pool. On a server, which pairs no decoder, other clients' messages are in it. */
    readonly viewsOfFrames = pairing.unpaired ? Views.OfSnugBuffer : Views.OfOwnBuffer;
    views = Views.None;
    isClient = false;
    recovers = false;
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
      let packet: Carrier | undefined;
      try {
        if (typeof frame === "string") throw toDecodeError(new Fault("TEXT_FRAME", TEXT_PROBLEM));
        const input = this.table
          ? rebuild(frame, this.table)
          : (this.upstream?.rebuild(frame) ?? frame);
        this.views = input === frame ? this.viewsOfFrames : Views.None;
        packet = engine.read(readPacket, input, this as Receiver);
        if (packet?.deep)
          packet = withHeadroom(engine).read(readPacket, packet.deep, this as Receiver);
      } catch (error) {
        onError(error as DecodeError);
        throw error;
      }
      if (packet === undefined) return;
      // `emit` copies its arguments and its listeners, which costs as much as a small packet.
      const listeners = this._callbacks?.$decoded;
      if (listeners?.length === 1) (listeners[0] as Listener).call(this, packet);
      else this.emit("decoded", packet);
    }

    /** A client reuses its decoder. It keeps `recovers`, since missed events come before the next CONNECT. */
    destroy(): void {
      this.table = undefined;
    }
  }

  return { protocol, Encoder, Decoder: Decoder as never, codec: codecFor(settings) };
}
