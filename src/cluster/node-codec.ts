import {
  type DecodeError,
  type Decoder,
  Encoder,
  Engine,
  Format,
  type Handler,
  Longest,
  NOT_WRITTEN,
  putFloat64,
  resolveSettings,
  setOwn,
  tagOf,
  type ValueReader,
  Views,
} from "../codec/internal.js";
import {
  allowHeadroom,
  isNearMaxDepth,
  withHeadroom,
  writeWithHeadroom,
} from "../parser/deep-packets.js";
import { isPlainJson } from "../parser/json/plain.js";
import { type Layout, readLaidOut, writeLaidOut } from "./layout.js";

/** What is known of a message beyond its layout. */
export interface Hints {
  /** It holds one event for clients, and so has the budget for slow values that a packet has. */
  readonly isEvent?: boolean;
  /** How deep the app's one value is. The layout is then seldom needed. */
  readonly appDepth?: number;
}

/** Under `maps: "Map"` and `int64: "bigint"`, a reader could not otherwise tell what kind a value was. */
class MarkingEncoder extends Encoder {
  protected override readonly hasUsualScalars = false;

  /** A `Map` has a map32 header whatever its size, which tells it from an object. */
  protected override writeMapStart(size: number, owner: object): void {
    const isMarked = this.settings.maps === "Map" && tagOf(owner) === "Map";
    if (isMarked) this.writeFormat(Format.Map32, 4, size);
    else super.writeMapStart(size, owner);
  }

  /** A number past 32 bits is a float, which tells it from a bigint. */
  protected override putScalar(at: number, value: unknown): number {
    const end = super.putScalar(at, value);
    const isWide = typeof value === "number" && (value | 0) !== value && value >>> 0 !== value;
    const isMarked = isWide && end !== NOT_WRITTEN && this.settings.int64 === "bigint";
    return isMarked ? putFloat64(this.view, at, value) : end;
  }
}

/**
 * Carries an app's values between nodes, with the app's extensions. Its limits, and its options
 * that change a value, are meant for a client's frames, and do not apply.
 */
export class NodeCodec {
  private readonly engine: Engine;
  /** Whether the adapter's own strings, numbers and containers can go as the app's do. */
  private readonly isTransparent: boolean;
  /** Whether a packet may be too deep long before a message between nodes is. */
  private readonly hasLessDepth: boolean;

  constructor(private readonly app: Engine) {
    const { extensions, context, maps, int64, binary, copyBinary, undefinedAsNil } = app.settings;
    const defaults = resolveSettings({ values: app.settings.values });
    const maxDepth = Math.max(app.settings.maxDepth, defaults.maxDepth);
    this.hasLessDepth = app.settings.maxDepth < maxDepth;
    const shared = { ...defaults, context, maps, copyBinary, undefinedAsNil, maxDepth };
    const { rawStrings } = app.settings;
    // `typedArrays()` would claim a bin that was read as anything but a `Buffer`.
    const claimsBins = app.registry.ruleFor(new Uint8Array())?.type !== undefined;
    const showsOtherValues =
      maps === "Map" || int64 !== defaults.int64 || rawStrings || binary !== undefined;
    const appReader = new Engine({ ...shared, extensions, int64, binary, rawStrings });
    this.engine = new Engine(
      {
        ...shared,
        extensions: showsOtherValues
          ? extensions.map((make) => () => readingWith(appReader, make(context) as Handler))
          : extensions,
        int64: int64 === "bigint" ? int64 : defaults.int64,
        binary: claimsBins ? undefined : binary,
      },
      {
        reviseMap: objectUnlessMarked,
        readsNotepack: true,
        writesNotepackDates: (app.settings as { wire?: string }).wire === "notepack",
      },
      maps === "Map" || int64 === "bigint" ? MarkingEncoder : Encoder,
    );
    const { claimsPlainValues, claimsStrings } = app.registry;
    this.isTransparent =
      !claimsPlainValues &&
      !claimsStrings &&
      !undefinedAsNil &&
      maps === "object" &&
      int64 !== "bigint";
  }

  encode(value: unknown, layout: Layout, { isEvent, appDepth }: Hints = {}): Buffer {
    return writeWithHeadroom(
      this.engine,
      (encoder: Encoder) => {
        encoder.isTrusted = !isEvent;
        if (this.isTransparent && appDepth !== undefined) encoder.writeValue(value, -appDepth);
        else writeLaidOut(encoder, value, layout);
        const { buffer, byteOffset, length } = encoder.takeMessage();
        return Buffer.from(buffer, byteOffset, length);
      },
      undefined,
    );
  }

  decode(bytes: unknown, layout: Layout, { isEvent, appDepth }: Hints = {}): unknown {
    const read = (decoder: Decoder, _depth: number, isTooDeep?: boolean): unknown => {
      decoder.isTrusted = !isEvent;
      decoder.views = Views.OfOwnBuffer;
      const isDirect = this.isTransparent && appDepth !== undefined;
      const value = isDirect ? decoder.readValue(-appDepth) : readLaidOut(decoder, layout);
      decoder.expectEnd();
      // The node that sent it has checked that only a client's value is too deep. The array takes
      // `PASS_HEADROOM`, which does not belong on a value of the app's.
      if (isTooDeep || isNearMaxDepth(decoder) || this.hasLessDepth)
        allowHeadroom([value], this.app, decoder.end);
      return value;
    };
    try {
      // Not with headroom at once, since a decoder tells only what is near its own limit.
      return this.engine.read(read, bytes);
    } catch (error) {
      if ((error as DecodeError).code !== "MAX_DEPTH") throw error;
      return withHeadroom(this.engine).read(read, bytes, true);
    }
  }

  /** Whether a value arrives the same without this codec, apart from what `isAllowed` picks. */
  isPlain(value: unknown, isAllowed?: (value: unknown) => boolean): boolean {
    const { claimsPlainValues, tracker } = this.engine.registry;
    const keepsIdentity = tracker !== undefined;
    return !claimsPlainValues && isPlainJson(value, { isAllowed, keepsIdentity });
  }
}

function objectUnlessMarked(map: Map<unknown, unknown>, format: number): object {
  if (format === Format.Map32 && map.size <= Longest.Uint16) return map;
  const object = {};
  for (const [key, value] of map) {
    if (typeof key !== "string") return map;
    setOwn(object, key, value, map.size);
  }
  return object;
}

/** A `deserialize` is written for the app's options, such as `maps`, so its payload is read by those. */
function readingWith(appReader: Engine, handler: Handler): Handler {
  if (!handler.showsPayload) return handler;
  return {
    ...handler,
    read(decoder: ValueReader, size: number, depth: number): unknown {
      return appReader.read((payload: Decoder) => {
        payload.isTrusted = decoder.isTrusted;
        return handler.read(payload, size, depth);
      }, decoder.readOwnBytes(size));
    },
  };
}
