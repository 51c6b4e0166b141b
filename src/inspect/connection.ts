/** The one reader of captured connections, under `readConnection` and both commands. */
import { type Bytes, bytesOf, DecodeError, toDecodeError, Views } from "../codec/internal.js";
import { isCompressed } from "../compression/index.js";
import { configure, type Parser } from "../parser/configure.js";
import { jsonReader } from "../parser/json/client.js";
import { MESSAGE_PREFIX, type Packet, Type } from "../parser/packet.js";
import { readFrame } from "../parser/read-packet.js";
import { emptyTable, type ReadJson, type Receiver, rebuild } from "../parser/receiver.js";
import { deltaIn, isReceipt, MARK } from "../ws/framing.js";

/** A binary message's bytes, or a text message's text. */
export type Payload = Uint8Array | string;

/** Engine.IO puts this between the packets of a polling body. */
export const RECORD_SEPARATOR = "\x1e";

/** How Engine.IO's own server starts an OPEN. */
const OPEN_START = '0{"sid":';

export const LACKS_ATTACHMENTS = "The capture ends before its binary.";
export const BEGINS_LATE =
  "the capture begins late, so the frames that build on earlier ones cannot be read; it must start with the connection";

/** Whether this is Engine.IO's OPEN, with which a server starts each connection. */
export function isOpenPacket(payload: unknown): boolean {
  return typeof payload === "string" && payload.startsWith("0{");
}

/** What one message turns out to be. */
export interface Reading {
  /** The MessagePack of a binary message, which is rebuilt if that is a delta. */
  readonly frame?: Uint8Array | undefined;
  readonly isAttachment?: boolean;
  /** The packet that it completes, and all the messages of that packet, definitions included. */
  readonly packet?: Packet | undefined;
  readonly payloads?: readonly Payload[];
  readonly error?: DecodeError;
  /** Whether the error only follows from a late start, or from an earlier error. */
  readonly lacksPast?: boolean;
}

/** Reads one direction of one connection in order, since a frame may depend on those before it. */
export class DirectionReader {
  readonly table = emptyTable();
  /** Whether the handshake is in the capture, or a channel's first delta. */
  hasStart = false;
  private readonly receiver: Receiver;
  private readonly readJson: ReadJson;
  /** The messages so far of the next packet. */
  private payloads: Payload[] = [];
  private hasHadPacket = false;
  private hasHadDelta = false;
  private hasFailed = false;
  /** Whether a frame has shown that the start is missing. A later CONNECT is then another namespace's. */
  private isLate = false;
  /** A history is of no more use after an error. */
  private deltaError: DecodeError | undefined = undefined;

  constructor(
    private readonly parser: Pick<Parser, "Encoder" | "Decoder">,
    /** Pasted frames are of either protocol, or are any MessagePack. Their first frames decide. */
    public protocol: "Socket.IO" | "channel" | "unknown",
  ) {
    // Made together, as a client's are, so that neither pairs with another.
    new parser.Encoder();
    const { engine, maxArguments } = new parser.Decoder() as unknown as Receiver;
    const { table } = this;
    this.receiver = {
      engine,
      maxArguments,
      table,
      isClient: true,
      recovers: false,
      views: Views.None,
    };
    this.readJson = jsonReader(this.receiver);
  }

  /** A reader for the client's next connection. It keeps `recovers`, since missed events come before the CONNECT. */
  reconnected(): DirectionReader {
    const next = new DirectionReader(this.parser, this.protocol);
    next.receiver.recovers = this.receiver.recovers;
    return next;
  }

  awaitsAttachments(): boolean {
    return typeof this.payloads[0] === "string";
  }

  read(payload: Payload): Reading {
    if (typeof payload === "string") {
      if (this.protocol === "channel") return {};
      this.hasStart ||= isOpenPacket(payload);
      if (!payload.startsWith(MESSAGE_PREFIX)) return {};
      return this.complete(payload, {}, () => this.readJson(payload.slice(MESSAGE_PREFIX.length)));
    }
    if (this.awaitsAttachments())
      return this.complete(payload, { isAttachment: true }, () => this.readJson(payload));
    if (
      this.protocol === "unknown" &&
      !this.hasHadPacket &&
      payload.length > 1 &&
      payload[0] === MARK
    )
      this.protocol = "channel";
    if (this.protocol === "channel" && isReceipt(payload)) return {};
    const delta = this.deltaIn(payload);
    if (delta !== undefined && this.deltaError !== undefined)
      return { error: this.deltaError, lacksPast: true };
    let frame = payload;
    try {
      if (delta !== undefined) frame = rebuild(delta, this.table);
    } catch (thrown) {
      return this.loseHistory(thrown as DecodeError);
    }
    if (this.protocol === "channel") {
      this.hasStart ||= delta !== undefined;
      return { frame };
    }
    const reading = this.complete(payload, { frame }, () => readFrame(frame, this.receiver));
    // Without the frames before it, a delta can pass for a stored frame, which has no check.
    const isMisread = delta !== undefined && !this.hasStart && !reading.lacksPast;
    return isMisread && reading.error ? this.loseHistory(reading.error) : reading;
  }

  private loseHistory(error: DecodeError): Reading {
    this.deltaError = error;
    this.isLate ||= !this.hasStart;
    return { error, lacksPast: !this.hasStart };
  }

  private deltaIn(payload: Uint8Array): Uint8Array | undefined {
    let delta: Uint8Array | undefined;
    if (this.protocol === "channel") delta = deltaIn(payload, !this.hasHadDelta);
    else if (this.protocol === "Socket.IO" || this.hasHadPacket)
      delta = payload.length > 1 || this.hasHadDelta ? payload : undefined;
    if (delta === undefined || !isCompressed(delta)) return undefined;
    this.hasHadDelta = true;
    return delta;
  }

  private complete(payload: Payload, reading: Reading, read: () => Packet | undefined): Reading {
    const payloads = [...this.payloads, payload];
    this.payloads = [];
    try {
      const packet = read();
      this.hasHadPacket = true;
      this.hasStart ||= packet?.type === Type.Connect && !this.isLate;
      if (packet === undefined) this.payloads = payloads;
      return { ...reading, packet, payloads };
    } catch (thrown) {
      const error = thrown instanceof DecodeError ? thrown : toDecodeError(thrown);
      const lacksPast = error.code === "UNKNOWN_SLOT" && (!this.hasStart || this.hasFailed);
      this.hasFailed = true;
      this.isLate ||= lacksPast && !this.hasStart;
      return { ...reading, error, lacksPast };
    }
  }
}

export interface ConnectionReader {
  /** Takes a WebSocket message or a polling request's text, and gives the packets that it completes. */
  sent(data: string | Bytes): Packet[];
  /** Takes a WebSocket message or a polling response's text, and gives the packets that it completes. */
  received(data: string | Bytes): Packet[];
}

/**
 * Follows one Socket.IO connection from its start, as its client saw it, in JSON or in any wire. A frame that
 * cannot be read is a `DecodeError`. Those that build on it, or on frames before the capture, are then skipped.
 * The reader starts afresh when the client reconnects.
 */
export function readConnection(
  parser: Pick<Parser, "Encoder" | "Decoder"> = configure(),
): ConnectionReader {
  if (!(parser as Partial<Parser>)?.Decoder || !("engine" in new parser.Encoder()))
    throw new TypeError("The argument must be a sockpack parser");
  let readers = {
    sent: new DirectionReader(parser, "Socket.IO"),
    received: new DirectionReader(parser, "Socket.IO"),
  };
  let isKnownLate = false;
  let hasReceived = false;

  function follow(direction: keyof ConnectionReader): ConnectionReader["sent"] {
    /** A polling body's other packets come with the next call, if one of them throws. */
    const packets: Packet[] = [];
    return (data) => {
      let first: DecodeError | undefined;
      for (const payload of payloadsIn(data)) {
        if (direction === "received") {
          if (hasReceived && isOpenPacket(payload))
            readers = {
              sent: readers.sent.reconnected(),
              received: readers.received.reconnected(),
            };
          if (!hasReceived) refuseTextAsBytes(payload);
          hasReceived = true;
        }
        const reader = readers[direction];
        const { packet, error, lacksPast }: Reading =
          payload instanceof DecodeError ? { error: payload } : reader.read(payload);
        if (packet) packets.push(packet);
        if (!error || (lacksPast && (isKnownLate || reader.hasStart))) continue;
        if (lacksPast) isKnownLate = true;
        first ??= lacksPast ? new DecodeError(`Cannot decode: ${BEGINS_LATE}`, error) : error;
      }
      if (first) throw first;
      return packets.splice(0);
    };
  }

  return { sent: follow("sent"), received: follow("received") };
}

/** `ws` and Playwright's `body()` give text as bytes, which would look like a capture that begins late. */
function refuseTextAsBytes(first: Payload | DecodeError): void {
  const start = typeof first === "object" && bytesOf(first)?.subarray(0, OPEN_START.length);
  if (start && String.fromCharCode(...start) === OPEN_START)
    throw new TypeError("A text message or a polling body must be given as a string, not as bytes");
}

function payloadsIn(data: string | Bytes): (Payload | DecodeError)[] {
  if (typeof data === "string") return data.split(RECORD_SEPARATOR).map(fromRecord);
  const bytes = bytesOf(data);
  if (!bytes) throw new TypeError("A message must be a string, a Uint8Array or an ArrayBuffer");
  return [bytes];
}

/** Where there is only text, binary goes as `b` and base64. */
function fromRecord(record: string): Payload | DecodeError {
  if (record[0] !== "b") return record;
  try {
    return Uint8Array.from(atob(record.slice(1)), (character) => character.charCodeAt(0));
  } catch {
    return new DecodeError(
      'Cannot decode a polling packet: it starts with "b", but is not base64',
      {
        code: "INVALID_INPUT",
        path: "",
        offset: 0,
      },
    );
  }
}
