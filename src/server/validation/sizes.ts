import type { UpstreamDecoder } from "../formats/upstream.js";
import type { Client } from "../socket-io/server.js";
import { onDecoded } from "../socket-io/validation.js";
import type { AnySocket } from "./types.js";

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

/** 0 for a packet that was decoded before its connection was measured. */
export function sizeOf(packet: object): number {
  return sizes.get(packet) ?? 0;
}
