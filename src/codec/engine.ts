import { Decoder } from "./decode/decoder.js";
import { Encoder } from "./encode/encoder.js";
import { toDecodeError, toEncodeError } from "./errors.js";
import type { Dialect } from "./handler.js";
import type { Settings } from "./options.js";
import { Registry } from "./registry.js";
import { requireBytes } from "./wire/platform.js";

/** Encoders and decoders for calls nested deeper than this are not kept. */
const KEPT_LEVELS = 4;

/** Writes values as one message, and fails if they are over a limit. Gives what `measure` does. */
export type TryEcho = (values: unknown[], measure: (encoder: Encoder) => number) => number;

/**
 * On the data of a client's packet that is within `maxGrowth` only for a walk that stops at a cycle.
 * Registered, so that both copies of the package see it.
 */
export const OVERGROWN = /* @__PURE__ */ Symbol.for("sockpack.overgrown");

/** How `references()` sees every object, through subclasses, so that a codec which lacks it pays nothing. */
export interface Tracker {
  encoder(Base: typeof Encoder): typeof Encoder;
  decoder(Base: typeof Decoder): typeof Decoder;
  /**
   * For a server: refuses the values that `decoder` has just read, unless they can safely be sent on.
   * False if they have no references, and so are the caller's to check. `data` holds the values.
   */
  checkRelay(
    decoder: Decoder,
    data: unknown,
    values: unknown[],
    mayOutgrowLimits: boolean,
    tryEcho: TryEcho,
  ): boolean;
}

/**
 * Runs one message at a time through an encoder or a decoder, and makes the public errors.
 *
 * A callback may call the codec again, so each level of such calls has an encoder or a decoder of
 * its own, and goes on counting depth from where the callback was.
 */
export class Engine {
  readonly registry: Registry;
  readonly tracker: Tracker | undefined;
  /** The same with `RELAY_LEVELS` more, once that has been needed. */
  declare deeper?: Engine;
  private readonly encoders: Encoder[] = [];
  private readonly decoders: Decoder[] = [];
  private writeLevel = 0;
  private readLevel = 0;

  constructor(
    readonly settings: Settings,
    readonly dialect: Dialect = {},
    readonly EncoderClass = Encoder,
  ) {
    this.registry = new Registry(settings);
    this.tracker = this.registry.tracker as Tracker | undefined;
  }

  createEncoder(): Encoder {
    const Class = this.tracker?.encoder(this.EncoderClass) ?? this.EncoderClass;
    return new Class(this.settings, this.dialect, this.registry, (bytes) =>
      this.read(readOne, bytes),
    );
  }

  createDecoder(): Decoder {
    const Class = this.tracker?.decoder(Decoder) ?? Decoder;
    return new Class(this.settings, this.dialect, this.registry);
  }

  /** Writes one message with `write`, which also takes it. `recover` may give another after a fault. */
  write<Value, Message>(
    write: (encoder: Encoder, value: Value, depth: number) => Message,
    value: Value,
    recover?: (thrown: unknown, value: Value) => Message | undefined,
  ): Message {
    const { encoders } = this;
    const level = this.writeLevel;
    if (level === encoders.length) encoders.push(this.createEncoder());
    const encoder = encoders[level] as Encoder;
    const depth = level === 0 ? 0 : (encoders[level - 1] as Encoder).callbackDepth + 1;
    let fault: unknown;
    try {
      this.writeLevel = level + 1;
      encoder.callbackDepth = depth;
      encoder.startMessage();
      return write(encoder, value, depth);
    } catch (thrown) {
      fault = thrown;
    } finally {
      this.writeLevel = level;
      if (level >= KEPT_LEVELS) encoders.pop();
      encoder.endMessage();
    }
    const message = recover?.(fault, value);
    if (message === undefined) throw toEncodeError(fault);
    return message;
  }

  /** Reads `input` with `read`. `base` is the input's position within a longer stream. */
  read<Result, Extra>(
    read: (decoder: Decoder, depth: number, extra: Extra) => Result,
    input: unknown,
    extra?: Extra,
    base = 0,
  ): Result {
    const { decoders } = this;
    const level = this.readLevel;
    if (level === decoders.length) decoders.push(this.createDecoder());
    const decoder = decoders[level] as Decoder;
    const depth = level === 0 ? 0 : (decoders[level - 1] as Decoder).callbackDepth + 1;
    try {
      this.readLevel = level + 1;
      decoder.callbackDepth = depth;
      decoder.startMessage(requireBytes(input, "INVALID_INPUT"));
      return read(decoder, depth, extra as Extra);
    } catch (thrown) {
      throw toDecodeError(thrown, base);
    } finally {
      this.readLevel = level;
      if (level >= KEPT_LEVELS) decoders.pop();
      decoder.endMessage();
    }
  }
}

export function writeOne(encoder: Encoder, value: unknown, depth: number): Uint8Array {
  encoder.writeValue(value, depth);
  return encoder.takeMessage();
}

export function readOne(decoder: Decoder, depth: number): unknown {
  const value = decoder.readValue(depth);
  decoder.expectEnd();
  return value;
}
