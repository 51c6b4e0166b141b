import {
  type Bytes,
  type Codec,
  codecOption,
  type Decoder,
  Ext,
  ExtType,
  fail,
  failTruncated,
  type Kind,
  kindOf,
  readTimestamp,
  requireBytes,
  toDecodeError,
  whileReading,
} from "../codec/internal.js";
import { makeTimestamp, type Timestamp } from "../extensions/timestamp.js";
import { type IntegerFormat, integerIn } from "./integers.js";

/** What comes before a value's content. */
interface Header {
  readonly type: Kind;
  /** Items of an array, entries of a map, or else bytes of the payload. */
  readonly length: number;
  /** The code of an ext. */
  readonly extType?: number;
}

/**
 * Reads MessagePack one value or header at a time. A call that throws a `DecodeError` has read
 * nothing. The codec's options apply to `value` alone.
 */
export class Reader {
  private readonly decoder: Decoder;

  constructor(bytes: Bytes, options?: { codec?: Codec }) {
    this.decoder = codecOption(options).engine.createDecoder();
    this.attempt((decoder) => decoder.startMessage(requireBytes(bytes, "INVALID_INPUT")));
  }

  /** Bytes read so far. */
  get offset(): number {
    return this.decoder.position;
  }

  /** The type of the next value; undefined at the end. */
  peek(): Kind | undefined {
    return this.attempt((decoder) =>
      decoder.position < decoder.end ? kindOf(decoder.peekByte()) : undefined,
    );
  }

  /** Reads the header of any value. Its items, or `length` bytes for `payload`, come next. */
  header(): Header {
    return this.attempt((decoder) => readHeader(decoder, kindOf(decoder.peekByte())));
  }

  /** The next bytes, as a view of the input. */
  payload(length: number): Uint8Array {
    return this.attempt((decoder) => decoder.readBytes(Number(integerIn(length, "uint32"))));
  }

  /** Returns the number of items, which come next. */
  arrayHeader(): number {
    return this.expect("array", (decoder) => readHeader(decoder, "array").length);
  }

  /** Returns the number of entries, which come next. */
  mapHeader(): number {
    return this.expect("map", (decoder) => readHeader(decoder, "map").length);
  }

  nil(): null {
    return this.expect("nil", (decoder) => decoder.readPlainScalar() as null);
  }

  bool(): boolean {
    return this.expect("bool", (decoder) => decoder.readPlainScalar() as boolean);
  }

  /** An integer of any width on the wire, whose value fits the named format, or else is safe. */
  int(format?: Exclude<IntegerFormat, "int64" | "uint64">): number;
  int(format: "int64" | "uint64"): bigint;
  int(format?: IntegerFormat): number | bigint {
    return this.expect("int", (decoder) => {
      const value = decoder.readPlainScalar();
      if (!format)
        return typeof value === "number"
          ? value
          : fail("OUT_OF_RANGE", 'it is not a safe integer; read it as "int64" or "uint64"');
      const integer = integerIn(value, format);
      return format.endsWith("64") ? integer : Number(integer);
    });
  }

  /** A float of either width. A safe integer will do too, as JavaScript peers write 1.0 as one. */
  float(): number {
    return this.peek() === "int"
      ? this.int()
      : this.expect("float", (decoder) => decoder.readPlainScalar() as number);
  }

  str(): string {
    return this.expect("str", (decoder) => decoder.readPlainScalar() as string);
  }

  /** A view of the input. */
  bin(): Uint8Array {
    return this.expect("bin", (decoder) => decoder.readBytes(readHeader(decoder, "bin").length));
  }

  /** Any ext, registered or not, with a view of the input as its data. */
  ext(): Ext {
    return this.expect("ext", (decoder) => {
      const { extType, length } = readHeader(decoder, "ext");
      return new Ext(extType as number, decoder.readBytes(length));
    });
  }

  timestamp(): Timestamp {
    return this.expect("ext", (decoder) => {
      const { extType, length } = readHeader(decoder, "ext");
      if (extType !== ExtType.Timestamp)
        fail("WRONG_TYPE", `it is ext ${extType}, not a timestamp`);
      return readTimestamp(decoder, length, makeTimestamp);
    });
  }

  /** Any value, as the codec's `decode` reads it. */
  value(): unknown {
    return this.attempt((decoder) => {
      decoder.startValue();
      return decoder.readValue(0);
    });
  }

  /** Moves past one whole value, without building it or calling an extension. */
  skip(): void {
    this.attempt((decoder) => decoder.skipValue());
  }

  private expect<Value>(kind: Kind, read: (decoder: Decoder) => Value): Value {
    return this.attempt((decoder) => {
      const found = kindOf(decoder.peekByte());
      return found === kind ? read(decoder) : fail("WRONG_TYPE", `it is ${found}, not ${kind}`);
    });
  }

  private attempt<Value>(read: (decoder: Decoder) => Value): Value {
    const { decoder } = this;
    const { position, end } = decoder;
    try {
      return read(decoder);
    } catch (thrown) {
      decoder.position = position;
      decoder.end = end;
      throw toDecodeError(whileReading(thrown, position));
    }
  }
}

/** A length that the rest of the input cannot hold is refused, so it is safe to allocate by. */
function readHeader(decoder: Decoder, type: Kind): Header {
  const length = decoder.readHeader();
  const extType = type === "ext" ? { extType: decoder.readInt8() } : undefined;
  if ((type === "map" ? 2 * length : length) > decoder.end - decoder.position) failTruncated();
  return { type, length, ...extType };
}
