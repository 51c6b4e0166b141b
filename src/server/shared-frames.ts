import { deliveryOf } from "./delivery.js";
import type { AnyServer } from "./socket-io/server.js";

/**
 * Builds a broadcast's WebSocket frame once for all its recipients, as Socket.IO does only for
 * text, and sends each client's queued messages in one socket write. Clients on other transports,
 * and servers whose internals differ, keep the normal path.
 */
export function shareBroadcastFrames(io: AnyServer): void {
  // Every connection with a link is written to in this way.
  deliveryOf(io);
}
