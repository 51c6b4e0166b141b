import { type Codec, codecOption } from "../codec/internal.js";
import { closeWith } from "./closing.js";
import { bufferRule, CloseCode, ReadyState, type Socket } from "./socket.js";

interface BroadcastOptions {
  codec?: Codec;
  /** A socket with more than this still to send is closed with 1008. Default 16 MiB. */
  maxBufferedBytes?: number;
}

/** Encodes a value once, sends it to each socket that is open, and returns how many those were. */
export function broadcast(
  sockets: Iterable<Socket>,
  value: unknown,
  options?: BroadcastOptions,
): number {
  const { encode, maxBufferedBytes } = codecOption<{ maxBufferedBytes: number }>(options, {
    maxBufferedBytes: bufferRule(),
  });
  const message = encode(value);
  let count = 0;
  for (const socket of sockets) {
    if (socket.readyState !== ReadyState.Open) continue;
    if (socket.bufferedAmount > maxBufferedBytes) {
      closeWith(socket, CloseCode.PolicyViolation, "BUFFER_FULL");
    } else {
      socket.send(message);
      count++;
    }
  }
  return count;
}
