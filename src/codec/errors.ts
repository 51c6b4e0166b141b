import { hasBrand } from "./brand.js";

export type EncodeErrorCode =
  | "BIGINT_RANGE"
  | "CALLBACK_FAILED"
  | "CIRCULAR"
  | "EXTENSION_FAILED"
  | "INVALID_EXTENSION"
  | "INVALID_KEY"
  | "MAX_DEPTH"
  | "MAX_LENGTH"
  | "OUT_OF_RANGE"
  | "UNSUPPORTED_BLOB"
  | "WRONG_TYPE";

export type DecodeErrorCode =
  | "ENGINE_LIMIT"
  | "EXTENSION_FAILED"
  | "INVALID_EXTENSION"
  | "INVALID_FORMAT"
  | "INVALID_INPUT"
  | "INVALID_KEY"
  | "INVALID_PACKET"
  | "INVALID_RECORD"
  | "MAX_ARGUMENTS"
  | "MAX_DEPTH"
  | "MAX_LENGTH"
  | "OUT_OF_RANGE"
  | "TEXT_FRAME"
  | "TRAILING_BYTES"
  | "TRUNCATED"
  | "UNKNOWN_EXTENSION"
  | "WRONG_TYPE";

export abstract class CodecError<Code> extends Error {
  /** Stable across releases, unlike the message. */
  declare readonly code: Code;
  /** Where the value is, such as `data[1].user.avatar`; empty for the value at the top. */
  declare readonly path: string;

  /** @internal */
  constructor(
    message: string,
    fields: { code: Code; path: string; offset?: number },
    options?: ErrorOptions,
  ) {
    super(message, options);
    Object.assign(this, { name: (this as { sockpackBrand?: string }).sockpackBrand }, fields);
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return hasBrand(this, value);
  }
}

/** A value cannot be written. Nothing was sent. */
export class EncodeError extends CodecError<EncodeErrorCode> {
  /** @internal */
  get sockpackBrand(): string {
    return "EncodeError";
  }
}

/** Bytes cannot be read. The decoder is ready for the next message. */
export class DecodeError extends CodecError<DecodeErrorCode> {
  /** The first byte of the value at fault. */
  declare readonly offset: number;

  /** @internal */
  get sockpackBrand(): string {
    return "DecodeError";
  }
}
