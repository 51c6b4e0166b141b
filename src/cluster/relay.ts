import { type Codec, engineOf, oneOf, resolveOptions } from "../codec/internal.js";
import type { ParserSettings } from "../parser/options.js";
import { Broadcasts } from "./broadcasts.js";
import { NodeCodec } from "./node-codec.js";
import { Reporter } from "./reporter.js";
import { Seals } from "./seals.js";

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

/** The parts that the wrapper of any adapter works with. */
export interface Relay {
  readonly sendsTyped: boolean;
  readonly codec: NodeCodec;
  readonly seals: Seals;
  readonly broadcasts: Broadcasts;
  readonly reporter: Reporter;
}

export function createRelay(appCodec: Codec, options: ClusterOptions | undefined): Relay {
  const { send, onError } = resolveOptions<ClusterOptions>(options, {
    send: oneOf("typed", "stock"),
    onError: [undefined, (value) => typeof value === "function", "a function"],
  });
  const app = engineOf(appCodec);
  const codec = new NodeCodec(app);
  const sendsTyped = send === "typed";
  return {
    sendsTyped,
    codec,
    seals: new Seals(codec, sendsTyped),
    broadcasts: new Broadcasts(app, codec),
    reporter: new Reporter(onError, (app.settings as ParserSettings).onError),
  };
}
