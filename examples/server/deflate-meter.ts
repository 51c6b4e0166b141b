import { constants, createDeflateRaw } from "node:zlib";
import type { Socket } from "socket.io";
import type { FloorToClient } from "../protocol.js";

/** Each flush ends with these bytes of an empty block, which a WebSocket does not send. */
const TRAILER_SIZE = 4;

/**
 * Tells a client on the default parser what each of its states would take under `perMessageDeflate`, since a
 * browser hides that. As in `ws`, one stream serves the connection, so a state builds on those before it.
 */
export function meterDeflate(socket: Socket<Record<string, never>, FloorToClient>): void {
  const stream = createDeflateRaw({ flush: constants.Z_SYNC_FLUSH });
  socket.onAnyOutgoing((...items) => {
    if (items[0] !== "floor") return;
    stream.write(`42${socket.nsp.name},${JSON.stringify(items)}`);
  });
  // A state is far shorter than zlib's chunk, so each gives one.
  stream.on("data", (chunk: Buffer) => socket.emit("deflated", chunk.length - TRAILER_SIZE));
  socket.on("disconnect", () => stream.destroy());
}
