/**
 * A client's value may be just within `maxDepth`, and an app or a library may send it on inside
 * something else. So a server writes such a value a few levels deeper than any of its own. A client
 * that would refuse those levels must not lose its connection, so that packet travels inside one
 * that it ignores: an ack with no id.
 */
import { type Encoder, Engine, type Fault, Format, RELAY_LEVELS } from "../codec/internal.js";
import { type Packet, Type } from "./packet.js";
import { isRecord } from "./plain-json.js";
import { writeMapStart } from "./write-packet.js";

export const DEEP_KEY = "deep";

/** As it is read, before the packet inside is. */
export type Carrier = Packet & { [DEEP_KEY]?: Uint8Array };

const received = /* @__PURE__ */ new WeakSet<object>();
const deeperEngines = /* @__PURE__ */ new WeakMap<Engine, Engine>();

/** Notes the objects of a client's data that are tall enough to need it, since any part may be sent on. */
export function allowHeadroom(data: unknown, { settings, tracker }: Engine): void {
  const heights = tracker && new Map<unknown, number>();

  function heightOf(value: object): number {
    if (Object(value) !== value || ArrayBuffer.isView(value)) return 0;
    let height = heights?.get(value);
    if (height !== undefined) return height;
    heights?.set(value, Infinity);
    const isPlain = Array.isArray(value) || isRecord(value);
    const isCollection = value instanceof Map || value instanceof Set;
    height = isPlain ? 0 : heightOf((value as Error).cause as object);
    for (const member of isCollection ? value : Object.values(value))
      height = Math.max(height, heightOf(member));
    // An ext and its payload can be two levels.
    height += isPlain ? 1 : 2;
    heights?.set(value, height);
    if (height + RELAY_LEVELS >= settings.maxDepth) received.add(value);
    return height;
  }

  heightOf(data as object);
}

/** Whether writing has failed for the depth of a client's value. */
export function needsHeadroom(thrown: unknown): boolean {
  const { code, owners } = Object(thrown) as Fault;
  return code === "MAX_DEPTH" && owners?.some(([owner]) => received.has(owner as object));
}

export function withHeadroom(engine: Engine): Engine {
  const { settings, dialect } = engine;
  const deeper =
    deeperEngines.get(engine) ??
    new Engine({ ...settings, maxDepth: settings.maxDepth + RELAY_LEVELS }, dialect);
  deeperEngines.set(engine, deeper);
  return deeper;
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
