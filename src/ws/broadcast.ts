import { type Codec, codecOption, oneOf } from "../codec/internal.js";
import type { ServerCompressor } from "../deltas/serving.js";
import { type Outbox, outboxOf } from "./outbox.js";
import { bufferRule, CloseCode, closeWith, ReadyState, type Socket } from "./socket.js";
import type { Channel, SendOptions } from "./types.js";

interface BroadcastOptions extends SendOptions {
  codec?: Codec;
  /** A socket with more than this still to send is closed with 1008. Default 16 MiB. */
  maxBufferedBytes?: number;
}

/**
 * Encodes a value once, sends it to each socket or channel that is open, and returns how many those were.
 * Those with `compression` share the work of that too.
 */
export function broadcast(
  sockets: Iterable<Socket | Channel<unknown, never>>,
  value: unknown,
  options?: BroadcastOptions,
): number {
  const { encode, maxBufferedBytes, compress } = codecOption<{
    maxBufferedBytes: number;
    compress: boolean;
  }>(options, { maxBufferedBytes: bufferRule(), compress: oneOf(true, false) });
  const message = encode(value);
  const sharers: Outbox[] = [];
  let count = 0;
  for (const recipient of sockets) {
    const outbox = outboxOf(recipient);
    const socket = outbox?.socket ?? (recipient as Socket);
    if (socket.readyState !== ReadyState.Open) continue;
    if (outbox?.isOver(maxBufferedBytes) ?? socket.bufferedAmount > maxBufferedBytes) {
      closeWith(socket, CloseCode.PolicyViolation, "BUFFER_FULL");
      continue;
    }
    count++;
    if (outbox === undefined) socket.send(message);
    else if (compress && outbox.compression?.server !== undefined) sharers.push(outbox);
    else outbox.post(message, compress);
  }
  if (sharers.length > 0) share(message, sharers);
  return count;
}

function share(message: Uint8Array<ArrayBuffer>, sharers: readonly Outbox[]): void {
  const compressors = sharers.map(({ compression }) => compression?.server as ServerCompressor);
  const frame = compressors[0]?.share(message, compressors);
  for (const outbox of sharers) outbox.post(message, frame !== undefined, frame);
}
