import {
  bytesOf,
  type Codec,
  checkLength,
  codecOption,
  type Decoder,
  type Engine,
  Fault,
  fail,
  failTruncated,
  isArray,
  lengthFieldSize,
  NO_BYTES,
  toDecodeError,
  whileReading,
  wholeNumber,
} from "../codec/internal.js";
import { Scanner } from "./scanner.js";

export interface StreamOptions {
  /** From `createCodec()`, or a parser's `codec`. Default: no extensions and the default options. */
  codec?: Codec;
  /** Bytes in one value, refused as soon as a header claims more. Default 100 MiB. */
  maxMessageBytes?: number;
}

/** What a stream holds: any number of values, just one, or the items of one array. */
export type Content = "values" | "value" | "items";

/** Values are decoded ahead of their reader by about this many bytes, however large a chunk is. */
const BATCH_SIZE = 16 * 1024;

/** Turns chunks into values. */
export class Splitter {
  private readonly engine: Engine;
  private readonly scanner: Scanner;
  private chunk: Uint8Array = NO_BYTES;
  private at = 0;
  private ownsChunk = false;
  /** The start of a value that earlier chunks left unfinished: a copy, as a source may reuse its memory. */
  private carried: Uint8Array = NO_BYTES;
  private carriedSize = 0;
  /** Where in the stream the next value starts, and how many came before it. */
  private offset = 0;
  private index = 0;
  /** How many values the stream holds; undefined until an array's header says. */
  private count: number | undefined;

  constructor(
    private readonly content: Content,
    options: StreamOptions | undefined,
  ) {
    const { engine, maxMessageBytes } = codecOption<{ maxMessageBytes: number }>(options, {
      maxMessageBytes: wholeNumber(100 * 2 ** 20, 1),
    });
    this.engine = engine;
    this.scanner = new Scanner(maxMessageBytes);
    this.count = content === "values" ? Infinity : content === "value" ? 1 : undefined;
  }

  needsChunk(): boolean {
    return this.at === this.chunk.length;
  }

  feed(chunk: unknown): void {
    const problem = "a chunk must be bytes; a Node stream must have no encoding set";
    this.chunk = bytesOf(chunk) ?? this.refuse(new Fault("INVALID_INPUT", problem));
    this.at = 0;
    this.ownsChunk = false;
  }

  /** Copies what is left of the chunk, so that its source may reuse the memory. */
  releaseChunk(): void {
    if (this.ownsChunk || this.needsChunk()) return;
    this.chunk = new Uint8Array(this.chunk.subarray(this.at));
    this.at = 0;
    this.ownsChunk = true;
  }

  /** Adds the next values to `values`. Those before a fault are there when it throws. */
  take(values: unknown[]): void {
    if (this.count === undefined) {
      this.readHeader();
      return;
    }
    if (this.index === this.count) {
      throw toDecodeError(
        new Fault("TRAILING_BYTES", "more bytes follow; use decodeStream"),
        this.offset,
      );
    }
    const { chunk, at: start } = this;
    const most = this.carriedSize > 0 ? 1 : this.count - this.index;
    let found = 0;
    let end = 0;
    let refusal: unknown;
    try {
      while (found < most && this.at < chunk.length && this.at - start < BATCH_SIZE) {
        end = this.scanner.scan(chunk, this.at);
        if (end < 0) break;
        this.at = end;
        found++;
      }
    } catch (fault) {
      refusal = fault;
    }
    if (found > 0) this.decode(this.withCarried(chunk.subarray(start, this.at)), values);
    if (refusal) this.refuse(refusal);
    if (end < 0) this.carry(chunk.length - this.at);
  }

  /** Throws if the stream has ended early. */
  end(): void {
    // Decoding what there is gives the path and the offset of the value that was cut.
    if (this.carriedSize > 0 && this.count !== undefined)
      this.decode(this.withCarried(NO_BYTES), []);
    try {
      if (this.count !== Infinity && this.index !== this.count) failTruncated();
    } catch (fault) {
      this.refuse(fault);
    }
  }

  private readHeader(): void {
    this.carry(1);
    const format = this.carried[0] as number;
    if (isArray(format) && this.carriedSize <= lengthFieldSize(format)) return;
    const header = this.withCarried(NO_BYTES);
    this.count = this.engine.read((decoder) => {
      if (!isArray(format))
        fail("WRONG_TYPE", "it must be an array; decodeStream reads any values");
      const length = decoder.readHeader();
      checkLength(length, decoder.settings.maxArrayLength, "Array");
      return length;
    }, header);
    this.offset = header.length;
  }

  private decode(bytes: Uint8Array, values: unknown[]): void {
    this.engine.read(this.readValues, bytes, values, this.offset);
    this.offset += bytes.length;
  }

  private readonly readValues = (decoder: Decoder, depth: number, values: unknown[]): void => {
    const isItem = this.content === "items";
    for (; decoder.position < decoder.end; this.index++) {
      const start = decoder.position;
      decoder.startValue();
      try {
        values.push(decoder.readValue(isItem ? depth + 1 : depth));
      } catch (thrown) {
        throw whileReading(thrown, start, isItem ? this.index : undefined);
      }
    }
  };

  /** Moves bytes of the chunk to the unfinished value. */
  private carry(size: number): void {
    this.append(this.chunk.subarray(this.at, this.at + size));
    this.at += size;
  }

  /** Room doubles with the bytes that have come, never with what a header claims. */
  private append(bytes: Uint8Array): void {
    const size = this.carriedSize + bytes.length;
    if (size > this.carried.length) {
      const larger = new Uint8Array(2 * size);
      larger.set(this.carried.subarray(0, this.carriedSize));
      this.carried = larger;
    }
    this.carried.set(bytes, this.carriedSize);
    this.carriedSize = size;
  }

  /** The carried bytes are handed over for good, since a bin will be a view of them. */
  private withCarried(rest: Uint8Array): Uint8Array {
    if (this.carriedSize === 0) return rest;
    this.append(rest);
    const whole = this.carried.subarray(0, this.carriedSize);
    this.carried = NO_BYTES;
    this.carriedSize = 0;
    return whole;
  }

  private refuse(fault: unknown): never {
    const index = this.content === "items" && this.count !== undefined ? this.index : undefined;
    throw toDecodeError(whileReading(fault, 0, index), this.offset);
  }
}
