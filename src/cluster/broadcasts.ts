/** What makes a broadcast to another node's clients the same as one to this node's. */
import {
  codecFor,
  type Encoder,
  type Engine,
  ExtType,
  resolveSettings,
} from "../codec/internal.js";
import { writeWithHeadroom } from "../parser/deep-packets.js";
import { JSON_VIEWS, type JsonViews } from "../parser/json-views.js";
import { MAIN_NAMESPACE, Type } from "../parser/packet.js";
import { writePacket } from "../parser/write-packet.js";
import type { NodeCodec } from "./node-codec.js";

const LIMITS = [
  "maxDepth",
  "maxStrLength",
  "maxBinLength",
  "maxArrayLength",
  "maxMapLength",
  "maxExtLength",
] as const;

/** An adapter, which holds its server's encoder. */
export interface EncoderHolder {
  readonly encoder: object;
}

export class Broadcasts {
  /** Whether a packet has limits that messages between nodes do not. */
  private readonly isLimited: boolean;
  private readonly keepsDates: boolean;
  private readonly viewCodec;

  constructor(
    private readonly app: Engine,
    private readonly codec: NodeCodec,
  ) {
    const defaults = resolveSettings({});
    this.isLimited = LIMITS.some((name) => app.settings[name] < defaults[name]);
    this.keepsDates =
      app.registry.handlerOf(ExtType.Timestamp) === undefined &&
      app.registry.ruleFor(new Date())?.type === undefined;
    this.viewCodec = codecFor({ ...defaults, maxDepth: Infinity });
  }

  /** Throws what sending these items to a client would. */
  check(items: unknown[]): void {
    writeWithHeadroom(this.app, writeEvent, items);
  }

  /** The same, for items that have been through the node codec, or are plain. */
  checkLimits(items: unknown[]): void {
    if (this.isLimited) this.check(items);
  }

  /** What JSON clients are to get, as base64. Undefined if there are none, or the items show it. */
  jsonViewOf({ encoder }: EncoderHolder, items: unknown[]): string | undefined {
    const views = (encoder as { [JSON_VIEWS]?: JsonViews })[JSON_VIEWS];
    if (!views || this.codec.isPlain(items, this.looksTheSameToJson)) return undefined;
    return (this.viewCodec.encode(views.viewOf(items)) as Buffer).toString("base64");
  }

  adoptJsonView({ encoder }: EncoderHolder, items: unknown[], view: string | undefined): void {
    const views = (encoder as { [JSON_VIEWS]?: JsonViews })[JSON_VIEWS];
    if (view === undefined || !views) return;
    views.adopt(items, this.viewCodec.decode(Buffer.from(view, "base64")) as unknown[]);
  }

  private readonly looksTheSameToJson = (value: unknown): boolean =>
    Buffer.isBuffer(value) || (this.keepsDates && (value as Date)?.constructor === Date);
}

function writeEvent(encoder: Encoder, data: unknown[], depth: number): unknown {
  return writePacket(encoder, { type: Type.Event, nsp: MAIN_NAMESPACE, data }, depth, "map");
}
