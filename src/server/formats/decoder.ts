import { toDecodeError } from "../../codec/internal.js";
import type { Parser } from "../../parser/configure.js";
import { JsonReader } from "../../parser/json/read.js";
import type { ParserSettings } from "../../parser/options.js";
import type { Packet } from "../../parser/packet.js";
import type { ServerEncoder } from "../../parser/packet-encoder.js";
import { type Greeting, greetingOf, type Served } from "./greeting.js";
import type { JsonFormat } from "./json.js";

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
