import {
  type Bytes,
  type Codec,
  codecOption,
  type Encoder,
  ExtType,
  Format,
  fail,
  Longest,
  putFloat32,
  putFloat64,
  requireBytes,
  SCALAR_ROOM,
  smallestTimestampSize,
  splitMilliseconds,
  type TimestampSize,
  tagOf,
  toEncodeError,
  writeTimestamp,
} from "../codec/internal.js";
import { type IntegerFormat, integerIn, RANGES } from "./integers.js";

/**
 * Writes MessagePack one format at a time, for peers that want exact types. A call that throws an
 * `EncodeError` has written nothing. The codec's options apply to `value` alone.
 */
export class Writer {
  private readonly encoder: Encoder;

  constructor(options?: { codec?: Codec }) {
    this.encoder = codecOption(options).engine.createEncoder();
  }

  /** Bytes written since the last `finish`. */
  get size(): number {
    return this.encoder.mark();
  }

  /** Returns the bytes, which never change afterwards, and starts again. */
  finish(): Uint8Array<ArrayBuffer> {
    const bytes = this.encoder.takeMessage();
    this.encoder.endMessage();
    return bytes as Uint8Array<ArrayBuffer>;
  }

  nil(): this {
    return this.attempt((encoder) => encoder.writeByte(Format.Nil));
  }

  bool(value: boolean): this {
    return this.attempt((encoder) =>
      encoder.writeByte(typed(value, "boolean") ? Format.True : Format.False),
    );
  }

  /** An integer in the named format, or else in the smallest. */
  int(value: number | bigint, format?: IntegerFormat): this {
    return this.attempt((encoder) => {
      const integer = integerIn(value, format ?? (value < 0 ? "int64" : "uint64"));
      const step = format ? Object.keys(RANGES).indexOf(format) : -1;
      const width = 1 << (step & 3);
      if (!format && Number.isSafeInteger(Number(integer))) encoder.writeNumber(Number(integer));
      else if (width === 8) encoder.writeInt64(integer, format ? format === "int64" : integer < 0);
      else encoder.writeFormat(Format.Uint8 + step, width, Number(integer));
    });
  }

  /** Rounds to the nearest float32. */
  float32(value: number): this {
    return this.float(putFloat32, value);
  }

  float64(value: number): this {
    return this.float(putFloat64, value);
  }

  str(text: string): this {
    return this.attempt((encoder) => encoder.writeStr(typed(text, "string")));
  }

  bin(bytes: Bytes): this {
    return this.attempt((encoder) => {
      const payload = payloadOf(bytes);
      encoder.writeBinHeader(payload.length);
      encoder.writeBytes(payload);
    });
  }

  /** Write `length` values after it. */
  arrayHeader(length: number): this {
    return this.attempt((encoder) => encoder.writeArrayHeader(Number(integerIn(length, "uint32"))));
  }

  /** Write `size` keys and values after it, by turns. */
  mapHeader(size: number): this {
    return this.attempt((encoder) => encoder.writeMapHeader(Number(integerIn(size, "uint32"))));
  }

  ext(type: number, bytes: Bytes): this {
    return this.attempt((encoder) => {
      const payload = payloadOf(bytes);
      encoder.writeExtHeader(Number(integerIn(type, "int8")), payload.length);
      encoder.writeBytes(payload);
    });
  }

  /** A `Date` or `Timestamp` in the form with this many bits, or else in the smallest. */
  timestamp(time: Date | { seconds: number; nanoseconds: number }, bits?: 32 | 64 | 96): this {
    return this.attempt((encoder) => {
      const { seconds, nanoseconds } =
        tagOf(time) === "Date" ? splitMilliseconds(Number(time)) : Object(time);
      if (
        !Number.isSafeInteger(seconds) ||
        !Number.isInteger(nanoseconds) ||
        nanoseconds < 0 ||
        nanoseconds >= 1e9
      ) {
        fail("WRONG_TYPE", "it must be a valid Date or a Timestamp");
      }
      const smallest = smallestTimestampSize(seconds, nanoseconds);
      const size = (bits === undefined ? smallest : bits / 8) as TimestampSize;
      if (![4, 8, 12].includes(size) || size < smallest)
        fail("OUT_OF_RANGE", `it does not fit timestamp ${bits}`);
      encoder.writeExtHeader(ExtType.Timestamp, size);
      writeTimestamp(encoder, size, seconds, nanoseconds);
    });
  }

  /** Any value, as the codec's `encode` writes it. */
  value(value: unknown): this {
    return this.attempt((encoder) => {
      encoder.parseCost = 0;
      encoder.writeValue(value, 0);
    });
  }

  private float(put: typeof putFloat64, value: number): this {
    return this.attempt((encoder) => {
      const at = encoder.reserve(SCALAR_ROOM);
      encoder.position = put(encoder.view, at, typed(value, "number"));
    });
  }

  private attempt(write: (encoder: Encoder) => void): this {
    const { encoder } = this;
    const mark = encoder.mark();
    try {
      // The last message's buffer may have been transferred away.
      if (mark === 0) encoder.startMessage();
      write(encoder);
      return this;
    } catch (thrown) {
      encoder.seek(mark);
      throw toEncodeError(thrown);
    }
  }
}

function typed<Value>(value: Value, type: "boolean" | "number" | "string"): Value {
  return typeof value === type ? value : fail("WRONG_TYPE", `it must be a ${type}`);
}

function payloadOf(bytes: Bytes): Uint8Array {
  const payload = requireBytes(bytes, "WRONG_TYPE");
  return payload.length <= Longest.Uint32 ? payload : fail("OUT_OF_RANGE", "it is over 4 GiB");
}
