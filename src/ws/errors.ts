import { CodecError, type DecodeError } from "../codec/internal.js";

export type ChannelErrorCode =
  "BUFFER_FULL" | "CLOSED" | "INVALID_MESSAGE" | "SOCKET_ERROR" | "TEXT_FRAME";

/** A fault of a channel, as opposed to one of the codec. For `INVALID_MESSAGE`, `path` is the field. */
export class ChannelError extends CodecError<ChannelErrorCode> {
  /** @internal */
  get sockpackBrand(): string {
    return "ChannelError";
  }
}

/** What can close a channel. */
export type Failure = ChannelError | DecodeError;

export function channelError(
  code: ChannelErrorCode,
  message: string,
  cause?: unknown,
): ChannelError {
  return new ChannelError(message, { code, path: "" }, cause === undefined ? {} : { cause });
}
