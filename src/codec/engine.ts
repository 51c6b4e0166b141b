import { Decoder } from "./decoder.js";
import { Encoder, type WriteDialect } from "./encoder.js";
import type { DecodeError } from "./errors.js";
import { Fault, fail, toDecodeError, toEncodeError, tooDeep } from "./fault.js";
import type { Settings } from "./options.js";
import { bytesOf } from "./platform.js";
import { Registry } from "./registry.js";

/** What the parser does differently from the plain codec. */
export interface Dialect {
  readonly readsNotepack?: boolean;
  readonly notepackDates?: boolean;
  readonly splicesBlobs?: boolean;
}

/** Encoders and decoders for calls nested deeper than this are not kept. */
const KEPT_LEVELS = 4;

/**
 * Runs one message at a time through an encoder or a decoder. A callback may call the codec again,
 * so each level of such calls has its own, and goes on counting depth where the last one was.
 */
export class Engine implements WriteDialect {
  readonly registry: Registry;
  readonly notepackDates: boolean;
  readonly splicesBlobs: boolean;
  private readonly readsNotepack: boolean;
  private readonly encoders: Encoder[] = [];
  private readonly decoders: Decoder[] = [];
  private writing = 0;
  private reading = 0;

  constructor(
    readonly settings: Settings,
    dialect: Dialect = {},
  ) {
    this.registry = new Registry(settings);
    this.notepackDates = !!dialect.notepackDates;
    this.splicesBlobs = !!dialect.splicesBlobs;
    this.readsNotepack = !!dialect.readsNotepack;
  }

  newEncoder(): Encoder {
    return new Encoder(this.settings, this.registry, this);
  }

  newDecoder(): Decoder {
    return new Decoder(this.settings, this.registry, this.readsNotepack);
  }

  /** Writes one message with `write`, which also finishes it. */
  write<Value, Message>(
    write: (encoder: Encoder, value: Value, depth: number) => Message,
    value: Value,
  ): Message {
    const { encoders, writing: level } = this;
    if (level === encoders.length) encoders.push(this.newEncoder());
    const encoder = encoders[level] as Encoder;
    // Transferring a message's buffer to a worker takes the slab with it.
    if (encoder.slab.length < encoder.capacity) encoder.reset();
    this.writing = level + 1;
    try {
      return write(encoder, value, this.startingDepth(encoders, level, 0));
    } catch (thrown) {
      throw toEncodeError(thrown);
    } finally {
      encoder.reset();
      this.writing = level;
      if (level >= KEPT_LEVELS) encoders.pop();
    }
  }

  /** Reads `input` with `read`. `base` is the input's position within a longer stream. */
  read<Result, Extra>(
    read: (decoder: Decoder, depth: number, extra: Extra) => Result,
    input: unknown,
    extra: Extra,
    depth = 0,
    base = 0,
  ): Result {
    const { decoders, reading: level } = this;
    if (level === decoders.length) decoders.push(this.newDecoder());
    const decoder = decoders[level] as Decoder;
    this.reading = level + 1;
    try {
      decoder.load(bytesOf(input) ?? failInput());
      return read(decoder, this.startingDepth(decoders, level, depth), extra);
    } catch (thrown) {
      throw toDecodeError(thrown, 0, base);
    } finally {
      decoder.load();
      this.reading = level;
      if (level >= KEPT_LEVELS) decoders.pop();
    }
  }

  checkExt(bytes: Uint8Array, depth: number): void {
    try {
      this.read(readOne, bytes, undefined, depth);
    } catch (cause) {
      const unknown = (cause as DecodeError).code === "UNKNOWN_EXTENSION";
      const code = unknown ? "UNKNOWN_EXTENSION" : "INVALID_EXTENSION";
      throw new Fault(code, "these options could not read this Ext back", { cause });
    }
  }

  private startingDepth(stack: { callbackDepth: number }[], level: number, least: number): number {
    const depth = level === 0 ? least : Math.max(least, (stack[level - 1]?.callbackDepth ?? 0) + 1);
    if (depth > this.settings.maxDepth) throw tooDeep(this.settings.maxDepth);
    (stack[level] as { callbackDepth: number }).callbackDepth = depth;
    return depth;
  }
}

export function failInput(): never {
  fail("INVALID_INPUT", "the input must be a Uint8Array, another view or an ArrayBuffer");
}

export function readOne(decoder: Decoder, depth: number): unknown {
  const value = decoder.anyValue(depth);
  decoder.expectEnd();
  return value;
}
