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
  | "UNKNOWN_EXTENSION"
  | "UNSUPPORTED_BLOB";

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
  | "TEXT_FRAME"
  | "TRAILING_BYTES"
  | "TRUNCATED"
  | "UNKNOWN_EXTENSION";

interface ErrorDetails {
  path?: string;
  cause?: unknown;
}

/** A value cannot be written. Nothing was sent. */
export class EncodeError extends Error {
  /** Stable across releases, unlike the message. */
  readonly code: EncodeErrorCode;
  /** Where the value is, such as `data[1].user.avatar`; empty for the value at the top. */
  readonly path: string;

  constructor(code: EncodeErrorCode, message: string, details: ErrorDetails = {}) {
    super(message, details);
    this.name = "EncodeError";
    this.code = code;
    this.path = details.path ?? "";
  }

  /** @internal */
  get sockpackBrand(): string {
    return "EncodeError";
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return hasBrand(this, value);
  }
}

/** Bytes cannot be read. The decoder is ready for the next message. */
export class DecodeError extends Error {
  /** Stable across releases, unlike the message. */
  readonly code: DecodeErrorCode;
  /** Where the value is, such as `data[1].user.avatar`; empty for the value at the top. */
  readonly path: string;
  /** The first byte of the value at fault. */
  readonly offset: number;

  constructor(
    code: DecodeErrorCode,
    message: string,
    details: ErrorDetails & { offset?: number } = {},
  ) {
    super(message, details);
    this.name = "DecodeError";
    this.code = code;
    this.path = details.path ?? "";
    this.offset = details.offset ?? 0;
  }

  /** @internal */
  get sockpackBrand(): string {
    return "DecodeError";
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return hasBrand(this, value);
  }
}
