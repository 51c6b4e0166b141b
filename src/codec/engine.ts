import { Decoder } from "./decoder.js";
import { Encoder } from "./encoder.js";
import { fail, toDecodeError, toEncodeError } from "./fault.js";
import type { Settings } from "./options.js";
import { bytesOf } from "./platform.js";
import { Registry } from "./registry.js";

/** What the parser does differently from the plain codec. */
export interface Dialect {
  readonly readsNotepack?: boolean;
  readonly notepackDates?: boolean;
  readonly splicesBlobs?: boolean;
  /**
   * The bytes go from one server of an app to another, where a value must be of the kind that it
   * was. So under `maps: "Map"` a `Map` has a map32 header and other maps are
   * objects, and under `int64: "bigint"` a number
   * past 32 bits is a float.
   */
  readonly isBetweenNodes?: boolean;
}

/** Encoders and decoders for calls nested deeper than this are not kept. */
const KEPT_LEVELS = 4;

/**
 * A callback may call the codec again, so each level of such calls has an encoder or decoder of its
 * own, and goes on counting depth from where the callback was.
 */
class Levels<Worker extends { callbackDepth: number }> {
  private readonly workers: Worker[] = [];
  private level = 0;

  constructor(private readonly make: () => Worker) {}

  acquire(): Worker {
    const { workers } = this;
    const level = this.level++;
    if (level === workers.length) workers.push(this.make());
    const worker = workers[level] as Worker;
    worker.callbackDepth = level === 0 ? 0 : (workers[level - 1] as Worker).callbackDepth + 1;
    return worker;
  }

  release(): void {
    if (--this.level >= KEPT_LEVELS) this.workers.pop();
  }
}

/** Runs one message at a time through an encoder or a decoder, and makes the public errors. */
export class Engine {
  readonly registry: Registry;
  private readonly encoders = new Levels(() => new Encoder(this));
  private readonly decoders = new Levels(() => new Decoder(this));

  constructor(
    readonly settings: Settings,
    readonly dialect: Dialect = {},
  ) {
    this.registry = new Registry(settings);
  }

  /** Writes one message with `write`, which also finishes it. */
  writeWith<Value, Message>(
    write: (encoder: Encoder, value: Value, depth: number) => Message,
    value: Value,
  ): Message {
    const encoder = this.encoders.acquire();
    try {
      // The last message's buffer may have been transferred to a worker, and the slab with it.
      encoder.reset();
      return write(encoder, value, encoder.callbackDepth);
    } catch (thrown) {
      throw toEncodeError(thrown);
    } finally {
      encoder.reset();
      this.encoders.release();
    }
  }

  /** Reads `input` with `read`. `base` is the input's position within a longer stream. */
  readWith<Result, Extra>(
    read: (decoder: Decoder, depth: number, extra: Extra) => Result,
    input: unknown,
    extra?: Extra,
    base = 0,
  ): Result {
    const decoder = this.decoders.acquire();
    try {
      decoder.load(
        bytesOf(input) ?? fail("INVALID_INPUT", "it must be a Uint8Array or an ArrayBuffer"),
      );
      return read(decoder, decoder.callbackDepth, extra as Extra);
    } catch (thrown) {
      throw toDecodeError(thrown, base);
    } finally {
      decoder.load();
      this.decoders.release();
    }
  }
}
