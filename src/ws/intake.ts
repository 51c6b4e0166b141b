import {
  type DecodeError,
  type Decoder,
  type Engine,
  fail,
  readOne,
  Views,
} from "../codec/internal.js";
import { describeIssues, type Issue, type Schema, type Verdict } from "../schema/schema.js";
import { thrownIn, verdictOf } from "../schema/verdict.js";
import type { Compression } from "./compression.js";
import { ChannelError, channelError, type Failure } from "./errors.js";
import { MARK } from "./framing.js";
import { Queue } from "./queue.js";
import { CloseCode } from "./socket.js";

/** Where the outcome of each message goes. */
interface Recipient<Value> {
  /** While this is true messages stay as bytes, since a value can take many times their memory. */
  isFull(isEnding: boolean): boolean;
  accept(value: Value, size: number): void;
  refuse(error: Failure, code: CloseCode): void;
}

function readMessage(decoder: Decoder, depth: number, views: Views): unknown {
  decoder.views = views;
  if (decoder.end > 1 && decoder.peekByte() === MARK)
    fail(
      "INVALID_FORMAT",
      "the peer compresses its messages; pass `compression: deltas()` here too",
    );
  return readOne(decoder, depth);
}

/** The error's `cause` is what the schema threw, or else all the issues. */
function invalidMessage(issues: readonly Issue[]): ChannelError {
  const thrown = thrownIn(issues);
  if (thrown) return channelError("INVALID_MESSAGE", "The schema threw", thrown.cause);
  const { path, text } = describeIssues(issues);
  return new ChannelError(text, { code: "INVALID_MESSAGE", path }, { cause: issues });
}

/** Turns messages into checked values. They keep their order, even through an async schema. */
export class Intake<Value> {
  private readonly steps = new Queue<() => void>();
  /** The steps of the socket's end. */
  private readonly endings: (() => void)[] = [];
  private isValidating = false;
  private isProceeding = false;
  private hasRefused = false;
  private isEnding = false;

  constructor(
    private readonly settings: { engine: Engine; schema?: Schema<Value> },
    private readonly compression: Compression | undefined,
    private readonly recipient: Recipient<Value>,
  ) {}

  waitingBytes(): number {
    return this.steps.bytes;
  }

  /** `bytes` is undefined for a text frame. */
  add(bytes: Uint8Array | undefined): void {
    if (this.steps.isEmpty() && !this.mustWait()) this.read(bytes);
    else this.steps.push(() => this.read(bytes), bytes?.byteLength ?? 0);
  }

  /** Runs a step of the socket's end after the messages before it, without waiting for a reader. */
  finishWith(step: () => void): void {
    this.isEnding = true;
    this.endings.push(step);
    this.proceed();
  }

  afterMessages(step: () => void): void {
    if (this.steps.isEmpty()) step();
    else this.steps.push(step, 0);
  }

  /** Takes the steps that need wait no longer. */
  proceed(): void {
    if (this.isProceeding) return;
    this.isProceeding = true;
    while (!this.isValidating) {
      if (!this.steps.isEmpty() && !this.mustWait()) this.steps.shift()();
      else if (this.endings.length > 0) this.endings.shift()?.();
      else break;
    }
    this.isProceeding = false;
  }

  private mustWait(): boolean {
    return this.isValidating || this.recipient.isFull(this.isEnding);
  }

  private read(bytes: Uint8Array | undefined): void {
    if (this.hasRefused) return;
    if (!bytes) {
      const problem = "The peer sent text; a channel takes MessagePack in binary frames";
      this.refuse(channelError("TEXT_FRAME", problem), CloseCode.UnsupportedData);
      return;
    }
    const { engine, schema } = this.settings;
    let value: unknown;
    let frame: Uint8Array;
    try {
      frame = this.compression?.rebuild(bytes) ?? bytes;
      // `ws` joins fragments in a pool that all connections share.
      value = engine.read(readMessage, frame, frame === bytes ? Views.OfOwnBuffer : Views.None);
    } catch (thrown) {
      const error = thrown as DecodeError;
      const isOverLimit = /^MAX_|LIMIT$/.test(error.code);
      this.refuse(error, isOverLimit ? CloseCode.TooBig : CloseCode.InvalidPayload);
      return;
    }
    if (schema) this.validate(schema, value, frame.length);
    else this.recipient.accept(value as Value, frame.length);
  }

  private validate(schema: Schema<Value>, value: unknown, size: number): void {
    const verdict = verdictOf(schema, value);
    if (verdict instanceof Promise) void this.awaitVerdict(verdict, size);
    else this.follow(verdict, size);
  }

  private async awaitVerdict(verdict: Promise<Verdict<Value>>, size: number): Promise<void> {
    this.isValidating = true;
    this.follow(await verdict, size);
    this.isValidating = false;
    this.proceed();
  }

  private follow(verdict: Verdict<Value>, size: number): void {
    if (verdict.issues) this.refuse(invalidMessage(verdict.issues), CloseCode.InvalidPayload);
    else this.recipient.accept(verdict.value, size);
  }

  /** Nothing that came after a bad message is delivered. */
  private refuse(error: Failure, code: CloseCode): void {
    this.hasRefused = true;
    this.recipient.refuse(error, code);
  }
}
