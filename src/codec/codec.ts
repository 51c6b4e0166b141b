import type { Decoder } from "./decode/decoder.js";
import { Engine, readOne, writeOne } from "./engine.js";
import {
  type CodecOptions,
  type Rule,
  resolveOptions,
  resolveSettings,
  type Settings,
} from "./options.js";
import { whileReading } from "./wire/fault.js";

/** Bytes to read: a `Buffer`, any other view, or an `ArrayBuffer`. */
export type Bytes = ArrayBufferView | ArrayBufferLike;

export interface Codec {
  /**
   * The MessagePack bytes of a value: a `Buffer` in Node. They never change afterwards, and may
   * share their `buffer` with other messages.
   */
  encode(value: unknown): Uint8Array<ArrayBuffer>;
  /** The one value in `bytes`. */
  decode(bytes: Bytes): unknown;
  /** Every value in `bytes`, in order. */
  decodeAll(bytes: Bytes): unknown[];
}

/** A hidden property and no private symbol, so that the package's other copy finds it too. */
const ENGINE = "sockpack";

/** A codec with its own extensions and options. */
export function createCodec<Context = unknown>(options?: CodecOptions<Context>): Codec {
  return codecFor(resolveSettings(options));
}

export function codecFor(settings: Settings): Codec {
  const engine = new Engine(settings);
  const codec: Codec = {
    encode: (value) => engine.write(writeOne, value) as Uint8Array<ArrayBuffer>,
    decode: (bytes) => engine.read(readOne, bytes),
    decodeAll: (bytes) => engine.read(readAll, bytes),
  };
  return Object.defineProperty(codec, ENGINE, { value: engine });
}

let sharedCodec: Codec | undefined;

/** Made at first use, so that importing the package costs nothing. */
function defaultCodec(): Codec {
  sharedCodec ??= createCodec();
  return sharedCodec;
}

export function defaultEngine(): Engine {
  return engineOf(defaultCodec());
}

/** The parts of a codec, for the entry points that build on them. */
export function engineOf(codec: Codec): Engine {
  const engine = (codec as { [ENGINE]?: Engine } | null)?.[ENGINE];
  if (!engine)
    throw new TypeError("The codec must come from createCodec(), or be a parser's codec");
  return engine;
}

/** Checks the options of an entry point that takes a codec, and adds that codec's parts. */
export function codecOption<Others = unknown>(
  options: unknown,
  rules?: Record<keyof Others, Rule>,
): Others & Codec & { engine: Engine } {
  const all = { codec: [undefined, () => true, ""], ...rules } as Record<"codec", Rule>;
  const { codec = defaultCodec(), ...others } = resolveOptions<{ codec?: Codec }>(options, all);
  return { ...(others as Others), ...codec, engine: engineOf(codec) };
}

/** Encodes with the default options. */
export function encode(value: unknown): Uint8Array<ArrayBuffer> {
  return defaultCodec().encode(value);
}

/** Decodes with the default options. */
export function decode(bytes: Bytes): unknown {
  return defaultCodec().decode(bytes);
}

function readAll(decoder: Decoder, depth: number): unknown[] {
  const values: unknown[] = [];
  while (decoder.position < decoder.end) {
    const start = decoder.position;
    try {
      values.push(decoder.readValue(depth));
    } catch (thrown) {
      throw whileReading(thrown, start);
    }
  }
  return values;
}
