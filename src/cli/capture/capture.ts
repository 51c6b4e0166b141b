/** The connections in a file, and how both commands read them. */
import { references, richTypes } from "../../extensions/index.js";
import {
  DirectionReader,
  isOpenPacket,
  type Payload,
  type Reading,
} from "../../inspect/connection.js";
import { counted } from "../../inspect/quoting.js";
import { configure, type Parser } from "../../parser/configure.js";

/** A frame's direction, as the client sees it. */
export type Direction = "sent" | "received";

/** Pasted frames have a payload only. */
export interface CapturedFrame {
  direction?: Direction;
  transport?: "polling" | "websocket";
  payload: Payload;
  /** When the frame was sent or received, in milliseconds since 1970. */
  time?: number;
  /** On polling: a number that the frames of one body share. */
  request?: number | undefined;
}

export interface Connection {
  url?: string;
  /** Engine.IO's id for the session. */
  sid?: string;
  isEngineIo: boolean;
  /** Both directions, interleaved. Each keeps its own order, across an upgrade too. */
  frames: CapturedFrame[];
}

/** An input that holds several frames, sorted into connections. */
export interface Capture {
  /** How the input was read, in words. */
  readAs: string;
  connections: Connection[];
  /** What was left out, and why. Those about Socket.IO come first. */
  notes: string[];
  /** Whether any of Socket.IO's messages were left out. */
  hasLosses: boolean;
}

/** What was left out or assumed. Each stage adds its own. */
export class Notes {
  readonly texts: string[] = [];
  /** Whether messages are missing from the result. */
  hasLosses = false;

  addThoseOf({ notes, hasLosses }: Capture): void {
    for (const note of notes) this.add(note);
    this.hasLosses ||= hasLosses;
  }

  add(text: string): void {
    this.texts.push(text);
  }

  /** A loss comes first, as the likeliest cause of an empty result. */
  addLoss(text: string): void {
    this.texts.unshift(text);
    this.hasLosses = true;
  }
}

/** A parser that takes any number of arguments, and the built-in types if it `hasTypes`. */
export function typedParser(hasTypes: boolean): Parser {
  const extensions = hasTypes ? [...richTypes({ stack: true }), references()] : [];
  return configure({ wire: "adaptive", extensions, maxArguments: Infinity });
}

export function* readingsOf(
  { frames, isEngineIo }: Connection,
  parser: Parser,
): Iterable<[CapturedFrame, Reading, DirectionReader]> {
  const readers = new Map<Direction | undefined, DirectionReader>();
  for (const frame of frames) {
    const protocol =
      frame.direction === undefined ? "unknown" : isEngineIo ? "Socket.IO" : "channel";
    const reader = readers.get(frame.direction) ?? new DirectionReader(parser, protocol);
    readers.set(frame.direction, reader);
    yield [frame, reader.read(frame.payload), reader];
  }
}

/** Whether a HAR lacks the OPEN with which Engine.IO starts every connection. Pasted frames need none. */
export function lacksStart({ url, isEngineIo, frames }: Connection): boolean {
  return url !== undefined && isEngineIo && !frames.some(({ payload }) => isOpenPacket(payload));
}

export function noteOfLateStarts(connections: readonly Connection[]): string | undefined {
  const count = connections.filter(lacksStart).length;
  if (count === 0) return undefined;
  return `the start of ${counted(count, "connection")} is not recorded, so what was sent then is not counted. Open the network tab before the page loads, and export with no filter`;
}

export function sizeOfAll(payloads: readonly Payload[]): number {
  return payloads.reduce((size, payload) => size + Buffer.byteLength(payload), 0);
}
