import { Emitter } from "@socket.io/component-emitter";
import { type Engine, toDecodeError } from "../../codec/internal.js";
import type { Parser, ParserSettings } from "../../parser/configure.js";
import type { Packet } from "../../parser/packet.js";
import { JsonReader } from "./read.js";
import type { JsonLimits } from "./write.js";

/** A decoder that keeps to the format of its connection's first frame. */
export function eitherDecoder(
  parser: Parser,
  engine: Engine,
  limits: JsonLimits,
): new () => unknown {
  const { onError } = engine.settings as ParserSettings;
  return class extends Emitter<never, { decoded: (packet: Packet) => void }> {
    private chosen: { add(frame: unknown): void } | undefined;

    add(frame: unknown): void {
      this.chosen ??=
        typeof frame === "string"
          ? this.forJson()
          : new parser.Decoder().on("decoded", (packet) => this.emit("decoded", packet));
      this.chosen.add(frame);
    }

    destroy(): void {}

    private forJson(): { add(frame: unknown): void } {
      const reader = new JsonReader(engine, limits.maxAttachments);
      return {
        add: (frame) => {
          let packet: Packet | undefined;
          try {
            packet = reader.read(frame);
          } catch (thrown) {
            const error = toDecodeError(thrown);
            onError?.(error);
            throw error;
          }
          if (packet) this.emit("decoded", packet);
        },
      };
    }
  };
}
