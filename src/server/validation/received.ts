/** What is known of a client's packet beside its values: the parser's notes on it, and its size. */
import { OVERGROWN } from "../../codec/internal.js";
import { PASS_HEADROOM } from "../../parser/deep-packets.js";
import type { ParserSettings } from "../../parser/options.js";
import type { Receiver } from "../../parser/receiver.js";
import type { UpstreamDecoder } from "../formats/upstream.js";
import type { Client } from "../socket-io/server.js";
import { onDecoded } from "../socket-io/validation.js";
import type { AnySocket } from "./types.js";

interface Notes {
  readonly [OVERGROWN]?: true;
  readonly [PASS_HEADROOM]?: (copy: unknown) => void;
}

export const TOO_MANY_REPEATS =
  "For a schema, its repeats stand for over a quarter of maxGrowth of references()";

/** A schema visits only the keys that it names, so it may miss every cycle and expand every repeat. */
export function isOvergrown(data: object): boolean {
  return (data as Notes | undefined)?.[OVERGROWN] === true;
}

/** Headroom in depth goes by identity, and a schema's output may be a copy. */
export function passHeadroom(data: object, output: unknown): void {
  try {
    (data as Notes | undefined)?.[PASS_HEADROOM]?.(output);
  } catch {
    // A getter of the output has thrown, so it could not be sent on at any depth.
  }
}

const measured = new WeakSet<object>();
const sizes = new WeakMap<object, number>();

/**
 * From now on, notes the size of each packet on the socket's connection. Other namespaces share
 * it, and a packet may take several frames, so only the decoder knows which bytes are whose. A delta
 * counts as what it rebuilds.
 */
export function measurePackets(socket: AnySocket): void {
  const { conn, client } = socket;
  if (measured.has(conn)) return;
  measured.add(conn);
  let bytes = 0;
  conn.on("packet", ({ type, data }: { type: string; data?: string | Uint8Array }) => {
    if (type === "message") bytes += Buffer.byteLength(data ?? "");
  });
  onDecoded(client, (packet) => {
    const { upstream } = (client as unknown as Client).decoder as UpstreamDecoder;
    sizes.set(packet, upstream?.lastSize || bytes);
    bytes = 0;
  });
}

/** Whether the socket's parser has `upstream`. */
export function readsDeltas({ client }: AnySocket): boolean {
  const { engine } = (client as unknown as Client).decoder as Partial<Receiver>;
  return (engine?.settings as ParserSettings | undefined)?.upstream !== undefined;
}

/** 0 for a packet that was decoded before its connection was measured. */
export function sizeOf(packet: object): number {
  return sizes.get(packet) ?? 0;
}
