/** All of the parser that only a server runs. A bundler that targets browsers swaps this file for no-serving.ts. */
import type { Encoder, Engine } from "../codec/internal.js";
import { checkClientPacket } from "./client-checks.js";
import { needsHeadroom, withHeadroom, writeCarrier } from "./deep-packets.js";
import type { Packet } from "./packet.js";
import { StoredEvents } from "./stored-events.js";
import type { Frame } from "./write-packet.js";

/** After a fault: the frame for a packet that was too deep only for a client's value in it. */
function carryIfDeep(
  thrown: unknown,
  engine: Engine,
  write: (encoder: Encoder, packet: Packet, depth: number) => Frame,
  packet: Packet,
): Frame | undefined {
  if (!needsHeadroom(thrown)) return undefined;
  return engine.write(writeCarrier, { ...packet, data: withHeadroom(engine).write(write, packet) });
}

const parts = { checkClientPacket, StoredEvents, carryIfDeep };

export const serving: typeof parts | undefined = parts;
