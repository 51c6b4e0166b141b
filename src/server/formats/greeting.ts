/** A connection's first frame, which decides its format in both directions. */
import {
  bytesOf,
  type Decoder,
  defaultEngine,
  isArray,
  isMap,
  toDecodeError,
} from "../../codec/internal.js";
import type { Parser } from "../../parser/configure.js";
import { isTextOffer, JsonReader } from "../../parser/json/read.js";
import type { ParserSettings } from "../../parser/options.js";
import { OFFER_KEY, type Packet } from "../../parser/packet.js";
import type { ServerEncoder } from "../../parser/packet-encoder.js";
import type { JsonFormat } from "./json.js";

/** What a client's first frame shows that it reads. A connection keeps to that. */
export type Greeting =
  "JSON" | "standard" | "compact" | "adaptive" | "plain deltas" | "coded deltas";

/** The format version that brought each. A later client still reads it. */
const enum Version {
  Adaptive = 2,
  PlainDeltas = 3,
  CodedDeltas = 4,
}

/** The formats that a sockpack server has beside its own. They decide what a client with `jsonServers` gets. */
export interface Served {
  readonly adaptive: object | undefined;
  readonly json: object | undefined;
}

/** Whether the frame is a valid packet is for the parser to say. */
export function greetingOf(frame: unknown, served: Served | undefined): Greeting {
  if (typeof frame === "string") {
    if (served === undefined || !isTextOffer(frame)) return "JSON";
    return served.adaptive ? "coded deltas" : served.json ? "JSON" : "standard";
  }
  if (isArray(bytesOf(frame)?.[0] ?? 0)) return "compact";
  try {
    const version = defaultEngine().read(readOffer, frame);
    if (version >= Version.CodedDeltas) return "coded deltas";
    if (version >= Version.PlainDeltas) return "plain deltas";
    return version >= Version.Adaptive ? "adaptive" : "standard";
  } catch {
    return "standard";
  }
}

/** The newest format version that the client reads; 0 if it does not say. */
function readOffer(decoder: Decoder): number {
  if (!isMap(decoder.peekByte())) return 0;
  for (let entries = decoder.readHeader(); entries > 0; entries--) {
    const key = decoder.readPlainScalar();
    if (key === OFFER_KEY) return decoder.readPlainScalar() as number;
    if (key === undefined) decoder.skipValue();
    decoder.skipValue();
  }
  return 0;
}

export interface GreetedDecoder {
  readonly greeting?: Greeting;
}

/** The parser's decoder, which notes its first frame, and reads JSON if that was text and JSON is served. */
export function serverDecoder(
  { Decoder }: Pick<Parser, "Decoder">,
  { engine }: ServerEncoder,
  served: Served & { readonly json: JsonFormat | undefined },
): Parser["Decoder"] {
  const { onError } = engine.settings as ParserSettings;
  return class extends Decoder implements GreetedDecoder {
    greeting: Greeting | undefined = undefined;
    private jsonReader: JsonReader | undefined = undefined;

    override add(frame: unknown): void {
      if (this.greeting === undefined) {
        this.greeting = greetingOf(frame, served);
        const limits = this.greeting === "JSON" ? served.json?.limits : undefined;
        if (limits) this.jsonReader = new JsonReader(engine, limits.maxAttachments);
      }
      if (this.jsonReader === undefined) super.add(frame);
      else this.addJson(this.jsonReader, frame);
    }

    private addJson(reader: JsonReader, frame: unknown): void {
      let packet: Packet | undefined;
      try {
        packet = reader.read(frame);
      } catch (thrown) {
        const error = toDecodeError(thrown);
        onError?.(error);
        throw error;
      }
      if (packet) this.emit("decoded", packet);
    }
  };
}
