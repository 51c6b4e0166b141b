import { jsonView } from "../../parser/json/view.js";
import { type JsonLimits, jsonFrames } from "../../parser/json/write.js";
import type { JsonViews } from "../../parser/json-views.js";
import type { Packet } from "../../parser/packet.js";
import { Message } from "../queue/message.js";
import type { Format } from "./outgoing.js";

/** What clients on the default parser read. */
export class JsonFormat implements Format, JsonViews {
  readonly name = "JSON";
  readonly viewOf = jsonView;
  private readonly views = new WeakMap<object, unknown[]>();

  constructor(readonly limits: JsonLimits) {}

  adopt(items: unknown[], view: unknown[]): void {
    this.views.set(items, view);
  }

  encode(packet: Packet): Message[] {
    const items = packet.data as unknown[];
    const view = this.views.get(items);
    // A recovery offset is added after the view was made.
    const data = view ? [...view, ...items.slice(view.length)] : items;
    const frames = jsonFrames({ ...packet, data }, this.limits);
    return frames.map(Message.ofFrame);
  }
}
