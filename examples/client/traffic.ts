import { io, type ManagerOptions, type Socket } from "socket.io-client";
import { FLOOR, type FloorToClient, parser } from "../protocol.js";
import { sizeOf } from "./describe.js";

export interface Bytes {
  sockpack: number;
  json: number;
}

/**
 * Watches the floor twice, with sockpack and with the default parser, and counts the bytes of the
 * frames that each receives. An app needs only the first: `io(url + FLOOR, { parser })`.
 */
export function watchFloor(url: string, options?: Partial<ManagerOptions>) {
  const received: Bytes = { sockpack: 0, json: 0 };

  function connect(name: keyof Bytes, own?: Partial<ManagerOptions>): Socket<FloorToClient> {
    // A connection of its own, so that the auction's frames are in neither count.
    const socket = io(url + FLOOR, { ...options, ...own, forceNew: true });
    // Each reconnection has a new engine.
    socket.io.on("open", () =>
      socket.io.engine.on("data", (frame) => {
        received[name] += sizeOf(frame);
      }),
    );
    return socket;
  }

  return { socket: connect("sockpack", { parser }), jsonSocket: connect("json"), received };
}
