import { fail } from "../codec/internal.js";

/** The version of the Socket.IO protocol. */
export const protocol = 5;

/** Like socket.io-parser's enum, names by number included, but a bundler can drop it. */
export const PacketType = {
  CONNECT: 0,
  DISCONNECT: 1,
  EVENT: 2,
  ACK: 3,
  CONNECT_ERROR: 4,
  BINARY_EVENT: 5,
  BINARY_ACK: 6,
  0: "CONNECT",
  1: "DISCONNECT",
  2: "EVENT",
  3: "ACK",
  4: "CONNECT_ERROR",
  5: "BINARY_EVENT",
  6: "BINARY_ACK",
} as const;

export type PacketType = 0 | 1 | 2 | 3 | 4 | 5 | 6;

export interface Packet {
  type: PacketType;
  nsp: string;
  data?: unknown;
  id?: number;
}

/** `PacketType` again, as literals for the hot paths. */
export const enum Type {
  Connect = 0,
  Event = 2,
  Ack = 3,
  ConnectError = 4,
  Disconnect = 1,
  BinaryEvent = 5,
  BinaryAck = 6,
  /** No packet: an adaptive frame that starts by defining slots. */
  Definitions = 7,
}

/** A client offers the adaptive wire with this key of its CONNECT, and the format version that it reads. */
export const OFFER_KEY = "adaptive";
export const FORMAT_VERSION = 4;

export const MAIN_NAMESPACE = "/";
/** Engine.IO puts this before a packet of Socket.IO's in text. */
export const MESSAGE_PREFIX = "4";

/** The strings in a CONNECT's or CONNECT_ERROR's data that Socket.IO reads for itself. */
export const HANDSHAKE_FIELDS: readonly unknown[] = ["sid", "pid", "offset", "message"];

/** Adapters make a recovery offset or a session's id from a few bytes of ASCII. */
export const LONGEST_TOKEN = 64;

/**
 * Whether a server's answer to a CONNECT says that it has connection state recovery. From then on,
 * a string at the end of an event may be the recovery offset.
 */
export function offersRecovery(data: unknown): boolean {
  const answer = data as { sid?: unknown; pid?: unknown } | undefined;
  return typeof answer?.sid === "string" && typeof answer.pid === "string";
}

export function isEventName(name: unknown): boolean {
  return typeof name === "string" ? !isReserved(name) : typeof name === "number";
}

/** A peer that could send one of these would run the app's own handler for it. */
function isReserved(name: string): boolean {
  return (
    name === "connect" ||
    name === "connect_error" ||
    name === "disconnect" ||
    name === "disconnecting" ||
    name === "newListener" ||
    name === "removeListener"
  );
}

export function failPacket(reason: string): never {
  fail("INVALID_PACKET", reason);
}
