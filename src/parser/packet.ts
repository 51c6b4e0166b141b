/** The version of the Socket.IO protocol. */
export const protocol = 5;

export enum PacketType {
  CONNECT,
  DISCONNECT,
  EVENT,
  ACK,
  CONNECT_ERROR,
  BINARY_EVENT,
  BINARY_ACK,
}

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
}

/** The envelope's keys as big-endian words: the letters of the longer two, `a3 "nsp"`, `a2 "id"`. */
export const enum Word {
  Type = 0x74797065,
  Data = 0x64617461,
  Nsp = 0xa36e7370 | 0,
  Id = 0xa26964,
}

export const MAIN_NAMESPACE = "/";

/** The strings in a CONNECT's or CONNECT_ERROR's data that Socket.IO reads for itself. */
export const HANDSHAKE_FIELDS: readonly unknown[] = ["sid", "pid", "offset", "message"];

/** One end of Socket.IO's traffic: a server's encoder, or a client's decoder. */
export interface Endpoint {
  /**
   * Whether a CONNECT has shown that connection state recovery is on. From then, a string at the
   * end of an event with no ack is the recovery offset.
   */
  recovers: boolean;
}

/** Whether this is a server's answer to a CONNECT, from a server with recovery. */
export function offersRecovery(data: unknown): boolean {
  const { sid, pid } = (data ?? {}) as { sid?: unknown; pid?: unknown };
  return typeof sid === "string" && typeof pid === "string";
}
