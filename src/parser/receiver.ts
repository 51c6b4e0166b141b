import {
  bytesOf,
  type Engine,
  Fault,
  NO_BYTES,
  type ReadKey,
  type ToldTable,
  toDecodeError,
  type Views,
} from "../codec/internal.js";
import { type Decompress, decompressor } from "../compression/index.js";
import type { Packet } from "./packet.js";
import type { UpstreamSender } from "./upstream.js";

/** What an adaptive frame has before its values. An ack has no name. */
export interface Head {
  readonly name: unknown;
  readonly hasId: boolean;
  readonly nsp: string;
}

/** Gives the packet that a frame of the default parser's completes, if any. */
export type ReadJson = (frame: unknown) => Packet | undefined;

export interface ClientTable extends ToldTable<ReadKey[]> {
  readonly decompress: Decompress;
  readonly heads: (Head | undefined)[];
  /** Whether the server has sent an array, which only sockpack does. */
  isFromSockpack?: boolean;
  /** Under `jsonServers`, from the server's first frame on: the reader if that was text, and else false. */
  readJson?: ReadJson | false;
  /** The writer of this client's deltas, once its server has said that it reads them. */
  sender?: UpstreamSender | undefined;
}

export function emptyTable(): ClientTable {
  return { heads: [], shapes: [], strings: [], decompress: decompressor() };
}

/** Gives the packet frame that a delta stands for. Any other input stands for itself. */
export function rebuild<Input>(input: Input, { decompress }: ClientTable): Input | Uint8Array {
  try {
    return decompress(bytesOf(input) ?? NO_BYTES) ?? input;
  } catch (thrown) {
    throw toDecodeError(new Fault("INVALID_DELTA", (thrown as Error).message));
  }
}

/** What reading a packet needs to know of its connection. */
export interface Receiver {
  readonly engine: Engine;
  readonly maxArguments: number;
  /** Whether the app may get views of the frame that is being read. */
  views: Views;
  /** Known from this end's own acts, never from what the peer sends. */
  isClient: boolean;
  /** On a client, whether it has sent a CONNECT on this connection. */
  hasAsked?: boolean;
  /** On a client, whether the server has offered connection state recovery. */
  recovers: boolean;
  /** A server's rate limit on slow values: each moves this time on, and too far ahead closes the connection. */
  paidUntil?: number;
  /** The slots and the history of a client that has offered the adaptive wire on this connection. */
  table: ClientTable | undefined;
  /** On a server, the reader of this client's deltas. `lastSize` is the last frame's rebuilt size, or 0. */
  upstream?: { rebuild(frame: unknown): unknown; readonly lastSize: number } | undefined;
}
