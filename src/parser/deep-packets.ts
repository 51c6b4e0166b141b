/**
 * A client's value may be just within `maxDepth`, and an app or a library may send it on inside
 * something else. So a server writes such a value a few levels deeper than any of its own. A client
 * that would refuse those levels must not lose its connection, so that packet travels inside one
 * that it ignores: an ack with no id.
 */
import {
  type Decoder,
  type Encoder,
  Engine,
  type Fault,
  Format,
  RELAY_LEVELS,
} from "../codec/internal.js";
import { isRecord } from "./json/plain.js";
import { type Packet, Type } from "./packet.js";
import { writeMapStart } from "./write-packet.js";

export const DEEP_KEY = "deep";

/** A packet as first read, which may carry a deep packet's frame. */
export type Carrier = Packet & { [DEEP_KEY]?: Uint8Array };

/**
 * On data that has headroom, a function that gives it to a copy of that data. Registered, so that both
 * copies of the package find it.
 */
export const PASS_HEADROOM = /* @__PURE__ */ Symbol.for("sockpack.headroom");

/** Plain values take at most three. */
const STEPS_PER_BYTE = 8;

const received = /* @__PURE__ */ new WeakSet<object>();

/** Notes the objects of a client's data that are tall enough to need it, since any part may be sent on. */
export function allowHeadroom(data: unknown, engine: Engine, frameSize: number): void {
  const heights = new Map<unknown, number>();
  let steps = 0;

  function heightOf(value: object, level: number): number {
    if (Object(value) !== value || ArrayBuffer.isView(value)) return 0;
    let height = heights.get(value);
    if (height) return height;
    // What an extension or a schema has built may be of any size. A `Map` is two levels of this walk.
    if (steps > STEPS_PER_BYTE * frameSize || level > 2 * engine.settings.maxDepth) {
      received.add(value);
      return Infinity;
    }
    heights.set(value, Infinity);
    const isPlain = Array.isArray(value) || isRecord(value);
    const members =
      value instanceof Map || value instanceof Set ? [...value] : Object.values(value);
    steps += members.length + 1;
    height = isPlain ? 0 : heightOf((value as Error).cause as object, level + 1);
    for (const member of members) height = Math.max(height, heightOf(member, level + 1));
    // An ext and its payload can be two levels.
    height += isPlain ? 1 : 2;
    heights.set(value, height);
    if (height + RELAY_LEVELS >= engine.settings.maxDepth) received.add(value);
    return height;
  }

  heightOf(data as object, 0);
  // The function below would keep them alive.
  heights.clear();
  if (received.has(data as object))
    Object.defineProperty(data, PASS_HEADROOM, {
      value: (copy: unknown) => allowHeadroom(copy, engine, steps),
    });
}

/** Whether a few levels around a part of what it has read could be over the limit. An ext and its payload can be two. */
export function isNearMaxDepth({ checkedDepth, settings }: Decoder): boolean {
  return checkedDepth >= 0 && checkedDepth + 1 + RELAY_LEVELS >= settings.maxDepth;
}

/** Whether writing has failed for the depth of a client's value. */
export function needsHeadroom(thrown: unknown): boolean {
  const { code, owners } = Object(thrown) as Fault;
  return code === "MAX_DEPTH" && owners?.some(([owner]) => received.has(owner as object));
}

export function withHeadroom(engine: Engine): Engine {
  const { settings, dialect } = engine;
  engine.deeper ??= new Engine(
    { ...settings, maxDepth: settings.maxDepth + RELAY_LEVELS },
    dialect,
    engine.EncoderClass,
  );
  return engine.deeper;
}

/** `engine.write`, for what no client reads. */
export function writeWithHeadroom<Value, Message>(
  engine: Engine,
  write: (encoder: Encoder, value: Value, depth: number) => Message,
  value: Value,
): Message {
  return engine.write(write, value, (thrown) =>
    needsHeadroom(thrown) ? withHeadroom(engine).write(write, value) : undefined,
  );
}

/** `{ type: ACK, nsp, data: [], deep: frame }` */
export function writeCarrier(encoder: Encoder, { nsp, data }: Packet): Uint8Array {
  const frame = data as Uint8Array;
  writeMapStart(encoder, 4, Type.Ack, nsp);
  encoder.writeStr("data");
  encoder.writeByte(Format.Fixarray);
  encoder.writeStr(DEEP_KEY);
  encoder.writeFormat(Format.Bin32, 4, frame.length);
  encoder.writeBytes(frame);
  return encoder.takeMessage();
}
