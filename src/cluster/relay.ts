import { type Codec, engineOf } from "../codec/codec.js";
import type { Decoder } from "../codec/decoder.js";
import type { Encoder } from "../codec/encoder.js";
import { Engine } from "../codec/engine.js";
import { DecodeError } from "../codec/errors.js";
import { codecRules, oneOf, resolveOptions, type Settings } from "../codec/options.js";
import type { ParserSettings } from "../parser/configure.js";
import { isRecord, type Layout, readLaidOut, SOCKETS, writeLaidOut } from "./layout.js";

export interface ClusterOptions {
  /**
   * `"typed"` (default), or `"stock"`: read typed messages, but send what an unwrapped node would.
   * That is the first step of a rolling deploy.
   */
  send?: "typed" | "stock";
  /**
   * Called with each message that is skipped, and each value that cannot be sent when there is no
   * caller to throw to. Default: the parser's `onError` for a `DecodeError`, else a process warning.
   */
  onError?: (error: Error) => void;
}

/** What `fetchSockets` tells another node of a socket. */
export interface SocketDetails {
  id: string;
  handshake: { auth?: unknown };
  rooms: unknown[];
  data: unknown;
}

/** The streams adapter's own encoder stops at 100 levels. */
const DEEPEST_PLAIN = 64;
const HARMLESS: (keyof Settings)[] = ["extensions", "context", "binary", "copyBinary", "maxDepth"];

/** Carries an app's values between nodes, for any adapter. */
export class Relay {
  readonly sendsTyped: boolean;
  private readonly engine: Engine;
  /** Whether the options leave an adapter's own strings, numbers and containers as they are. */
  private readonly isTransparent: boolean;
  private readonly onError: ClusterOptions["onError"];

  constructor(codec: Codec, options: ClusterOptions | undefined) {
    const { send, onError } = resolveOptions<Required<ClusterOptions>>(options, {
      send: oneOf("typed", "stock"),
      onError: [undefined, (value) => typeof value === "function", "a function"],
    });
    this.engine = new Engine(engineOf(codec).settings, { readsNotepack: true });
    const { settings, registry } = this.engine;
    const rules = codecRules();
    const isDefault = (name: keyof Settings): boolean => settings[name] === rules[name][0];
    this.isTransparent =
      !registry.claimsPlainValues &&
      !registry.claimsStrings &&
      (Object.keys(rules) as (keyof Settings)[]).every(
        (name) => HARMLESS.includes(name) || isDefault(name),
      );
    this.sendsTyped = send === "typed";
    this.onError = onError;
  }

  /** `appDepth` is how deep the app's one value is, if that is known: the layout is then not needed. */
  encode(value: unknown, layout: Layout, appDepth?: number): Buffer {
    return this.engine.writeWith((encoder: Encoder) => {
      if (this.isTransparent && appDepth !== undefined) encoder.anyValue(value, -appDepth, "");
      else writeLaidOut(encoder, value, layout);
      const { buffer, byteOffset, length } = encoder.takeMessage();
      return Buffer.from(buffer, byteOffset, length);
    }, undefined);
  }

  decode(bytes: unknown, layout: Layout, appDepth?: number): unknown {
    return this.engine.readWith((decoder: Decoder) => {
      const isDirect = this.isTransparent && appDepth !== undefined;
      const value = isDirect ? decoder.anyValue(-appDepth) : readLaidOut(decoder, layout);
      decoder.expectEnd();
      return value;
    }, bytes);
  }

  /** A value as base64, which every adapter can carry; undefined if it can go as it is. */
  seal(value: unknown, layout: Layout): string | undefined {
    if (!this.sendsTyped) return undefined;
    const isPlain = !this.engine.registry.claimsPlainValues && isPlainJson(value, 0);
    return isPlain ? undefined : this.encode(value, layout).toString("base64");
  }

  unseal(sealed: unknown, layout: Layout): unknown {
    // Not from Node's pool: a bin is a view of these bytes, and would show its neighbours.
    const bytes = Buffer.alloc(Buffer.byteLength(sealed as string, "base64"));
    return this.decode(bytes.subarray(0, bytes.write(sealed as string, "base64")), layout);
  }

  /**
   * An event's name and values. The seal takes the place of the name, where no client can put an
   * object. It stays in an array, since adapters push the recovery offset onto that.
   */
  sealArguments(items: unknown[]): unknown[] {
    const sockpack = this.seal(items, "arguments");
    return sockpack === undefined ? items : [{ sockpack }];
  }

  /** The same, where an ack may be the last of the items. */
  sealServerSideEmit(items: unknown[]): unknown[] {
    const hasAck = typeof items.at(-1) === "function";
    return hasAck
      ? [...this.sealArguments(items.slice(0, -1)), items.at(-1)]
      : this.sealArguments(items);
  }

  unsealArguments(items: unknown[]): unknown[] {
    const [first] = items;
    if (!isRecord(first) || !("sockpack" in first)) return items;
    return (this.unseal(first.sockpack, "arguments") as unknown[]).concat(items.slice(1));
  }

  /** Runs `send` on the sockets. One whose values cannot be sent must not hide the others. */
  sendSockets<Result>(
    sockets: SocketDetails[],
    send: (sockets: SocketDetails[]) => Result,
  ): Result {
    try {
      return send(sockets);
    } catch {
      return send(
        sockets.map((socket) => {
          if (this.attempt(() => this.encode([socket], SOCKETS))) return socket;
          const rooms = socket.rooms.filter((room) => typeof room === "string");
          return { id: socket.id, handshake: { ...socket.handshake, auth: {} }, rooms, data: {} };
        }),
      );
    }
  }

  /** Runs an action that has no caller to throw to. Gives undefined if it fails. */
  attempt<Result>(action: () => Result): Result | undefined {
    try {
      return action();
    } catch (error) {
      this.report(error);
      return undefined;
    }
  }

  readonly report = (error: unknown): void => {
    const parserOnError = (this.engine.settings as ParserSettings).onError;
    if (this.onError) this.onError(error as Error);
    else if (parserOnError && error instanceof DecodeError) parserOnError(error);
    else process.emitWarning(`sockpack skipped a cluster message: ${(error as Error)?.message}`);
  };
}

/** Whether every stock adapter delivers this value unchanged. Then an unwrapped node reads it too. */
function isPlainJson(value: unknown, depth: number): boolean {
  if (value === null || typeof value === "string" || typeof value === "boolean") return true;
  if (typeof value === "number")
    return Math.abs(value) <= Number.MAX_SAFE_INTEGER && !Object.is(value, -0);
  if (depth === DEEPEST_PLAIN) return false;
  if (Array.isArray(value)) {
    if (value.constructor !== Array || "toJSON" in value) return false;
    for (const item of value) if (!isPlainJson(item, depth + 1)) return false;
    return true;
  }
  if (!isRecord(value) || "toJSON" in value) return false;
  for (const key in value) {
    if (key === "__proto__" || !isPlainJson(value[key], depth + 1)) return false;
  }
  return true;
}
