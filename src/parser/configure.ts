import { Emitter } from "@socket.io/component-emitter";
import {
  bytesOf,
  type Codec,
  type CodecOptions,
  codecFor,
  type DecodeError,
  Engine,
  ExtType,
  Fault,
  type Encoder as FrameEncoder,
  nodeBuffer,
  oneOf,
  resolveSettings,
  type Settings,
  toDecodeError,
  wholeNumber,
} from "../codec/internal.js";
import { type Carrier, withHeadroom } from "./deep-packets.js";
import { FirstByte, rebuild } from "./delta-frames.js";
import { offersRecovery, type Packet, protocol, Type } from "./packet.js";
import { readPacket } from "./read-packet.js";
import { type ClientTable, emptyTable, type Receiver } from "./receiver.js";
import { serving } from "./serving.js";
import type { StoredEvents } from "./stored-events.js";
import { type Envelope, type Frame, writePacket } from "./write-packet.js";

interface PacketOptions {
  /**
   * What is written. `"standard"` (default) suits any MessagePack peer, `"notepack"` writes dates
   * for socket.io-msgpack-parser, and `"compact"` sends keys once in a message. Every parser reads
   * those three. `"adaptive"` sends keys once on a connection, if the server calls `serveAdaptive`.
   */
  wire?: "standard" | "notepack" | "compact" | "adaptive";
  /** Items in a received payload, the event's name included. Default 100. */
  maxArguments?: number;
  /** Called with each decode error before it is thrown, and the connection closed. Without it, the
   * first peer that lacks the parser is a warning. */
  onError?: (error: DecodeError) => void;
}

export type ParserOptions<Context = unknown> = CodecOptions<Context> & PacketOptions;

export interface PacketEncoder {
  /**
   * One frame: a `Buffer` in Node; in a browser a `Uint8Array`, or a `Blob` if the packet has one.
   * When recovery replays an event that could not be encoded, there is none.
   */
  encode(packet: Packet): [Uint8Array];
}

/** What `sockpack/server` uses of an encoder, to write a packet in the format of each connection. */
export interface ServerEncoder extends PacketEncoder {
  readonly engine: Engine;
  /** Whether an event may end in a recovery offset. */
  recovers(): boolean;
  frameIn(envelope: Envelope, packet: Packet): Uint8Array;
  /** What `encode` returns a frame of. It may be replaced. */
  frameOf: (packet: Packet) => Uint8Array;
}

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
  "the peer sends text with the JSON parser; pass sockpack as its `parser` option, or call acceptJsonClients on the server";

const BUNDLED_PROBLEM = "sockpack was bundled for browsers, and so lacks a server's checks";

function isAnswer(connectData: unknown): boolean {
  return Boolean((connectData as { sid?: unknown } | undefined)?.sid);
}

let hasWarnedOfText = false;

/** The peer sees only a closed connection and tries again, so without this nobody hears why. */
function warnOfText({ code }: DecodeError): void {
  if (code !== "TEXT_FRAME" || hasWarnedOfText) return;
  hasWarnedOfText = true;
  console.warn(`sockpack closed a connection: ${TEXT_PROBLEM}. Set onError to hear of each.`);
}

type Listener = (packet: Packet) => void;
export type ParserSettings = Settings & Required<Omit<PacketOptions, "onError">> & PacketOptions;

/** A parser with its own extensions and options, for `new Server()` and `io()`. */
export function configure<Context = unknown>(options?: ParserOptions<Context>): Parser {
  const settings: ParserSettings = resolveSettings<Pick<ParserSettings, keyof PacketOptions>>(
    options,
    {
      wire: oneOf("standard", "notepack", "compact", "adaptive"),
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

  /**
   * socket.io-client makes its encoder and its decoder together. A server makes one encoder at
   * start-up, and a decoder for each connection later. Nothing else tells a parser its role.
   */
  let unpaired: Encoder | undefined;

  class Encoder implements ServerEncoder {
    readonly engine = engine;
    partner: Receiver | undefined = undefined;
    /** Set once this server has told a client that it has connection state recovery. */
    private stored: StoredEvents | undefined = undefined;
    private envelope: Envelope = "map";
    private readonly writeFrame = (encoder: FrameEncoder, packet: Packet, depth: number): Frame =>
      writePacket(encoder, packet, depth, this.envelope, this.recovers());
    private readonly carryIfDeep = (thrown: unknown, packet: Packet): Frame | undefined =>
      this.partner ? undefined : serving?.carryIfDeep(thrown, engine, this.writeFrame, packet);
    frameOf = (packet: Packet): Uint8Array => this.frameIn(this.envelopeOf(packet), packet);

    constructor() {
      unpaired = this;
      void Promise.resolve().then(() => (unpaired = undefined));
    }

    encode(packet: Packet): [Uint8Array] {
      unpaired = undefined;
      const type: number = packet.type;
      if (type === Type.Connect) {
        const { partner } = this;
        if (partner) partner.isClient = true;
        if (partner && wire === "adaptive") partner.table ??= emptyTable();
        if (serving && offersRecovery(packet.data)) this.stored ??= new serving.StoredEvents();
        if (!serving && !partner && isAnswer(packet.data)) console.warn(BUNDLED_PROBLEM);
      } else if (this.stored !== undefined && type === Type.Event && packet.id === undefined) {
        return this.stored.frames(packet, this.frameOf) as [Uint8Array];
      }
      return [this.frameOf(packet)];
    }

    recovers(): boolean {
      return this.stored !== undefined;
    }

    frameIn(envelope: Envelope, packet: Packet): Uint8Array {
      this.envelope = envelope;
      return engine.write(this.writeFrame, packet, this.carryIfDeep) as Uint8Array;
    }

    /** A client cannot tell at first what its server reads, nor can a server on its own tell its clients apart. */
    private envelopeOf({ type, data }: Packet): Envelope {
      if (wire !== "adaptive") return wire === "compact" ? "array" : "map";
      if (type !== Type.Connect) return this.partner?.table?.isFromSockpack ? "array" : "map";
      return this.partner || !isAnswer(data) ? "offer" : "map";
    }
  }

  class Decoder extends Emitter<never, { decoded: Listener }> implements Receiver {
    readonly engine = engine;
    readonly maxArguments = maxArguments;
    readonly isPaired = unpaired !== undefined;
    isClient = false;
    recovers = false;
    paidUntil = 0;
    table: Receiver["table"] = undefined;
    /** Where `Emitter` keeps its listeners. */
    declare _callbacks?: { $decoded?: Listener[] };

    constructor() {
      super();
      if (unpaired) unpaired.partner = this;
      unpaired = undefined;
    }

    add(frame: unknown): void {
      let packet: Carrier | undefined;
      try {
        if (typeof frame === "string") throw toDecodeError(new Fault("TEXT_FRAME", TEXT_PROBLEM));
        const { table } = this;
        const bytes = table === undefined ? undefined : bytesOf(frame);
        const isOfHistory = bytes !== undefined && (bytes[0] as number) < FirstByte.End;
        const input = isOfHistory ? rebuild(bytes, table as ClientTable) : frame;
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
