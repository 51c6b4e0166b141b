/** An adapter's own format is JSON, so what JSON would change is sealed: encoded, then base64. */
import { isRecord } from "../parser/json/plain.js";
import type { Layout } from "./layout.js";
import type { Hints, NodeCodec } from "./node-codec.js";

export class Seals {
  constructor(
    private readonly codec: NodeCodec,
    private readonly sendsTyped: boolean,
  ) {}

  /** Undefined if the value can go as it is. Then a node that is not wrapped reads it too. */
  seal(value: unknown, layout: Layout, hints?: Hints): string | undefined {
    if (!this.sendsTyped || this.codec.isPlain(value)) return undefined;
    return this.codec.encode(value, layout, hints).toString("base64");
  }

  unseal(sealed: unknown, layout: Layout, hints?: Hints): unknown {
    return this.codec.decode(Buffer.from(sealed as string, "base64"), layout, hints);
  }

  /**
   * An event's name and values. The seal takes the place of the name, where no client can put an
   * object. It stays in an array, since adapters push the recovery offset onto that.
   */
  sealArguments(items: unknown[], hints?: Hints): unknown[] {
    const sockpack = this.seal(items, "arguments", hints);
    return sockpack === undefined ? items : [{ sockpack }];
  }

  /** The same, where an ack may be the last of the items. */
  sealServerSideEmit(items: unknown[]): unknown[] {
    const hasAck = typeof items.at(-1) === "function";
    return hasAck
      ? [...this.sealArguments(items.slice(0, -1)), items.at(-1)]
      : this.sealArguments(items);
  }

  unsealArguments(items: unknown[], hints?: Hints): unknown[] {
    const [first] = items;
    if (!isRecord(first) || !("sockpack" in first)) return items;
    return (this.unseal(first.sockpack, "arguments", hints) as unknown[]).concat(items.slice(1));
  }
}
