import { io, type ManagerOptions, type Socket, type SocketOptions } from "socket.io-client";
import { FLOOR, type FloorToClient, parser } from "../protocol.js";
import { sizeOf } from "./describe.js";

export interface Bytes {
  sockpack: number;
  json: number;
  /** JSON with `perMessageDeflate`, as the server measures it. */
  deflate: number;
}

/**
 * Watches the floor twice, with sockpack and with the default parser, and counts the bytes of the
 * frames that each receives. An app needs only the first: `io(url + FLOOR, { parser })`.
 */
export function watchFloor(url: string, options?: Partial<ManagerOptions>) {
  const received: Bytes = { sockpack: 0, json: 0, deflate: 0 };

  function connect(
    name: keyof Bytes,
    own: Partial<ManagerOptions & SocketOptions>,
  ): Socket<FloorToClient> {
    // A connection of its own, so that the auction's frames are in neither count.
    const socket = io(url + FLOOR, { ...options, ...own, forceNew: true });
    // Each reconnection has a new engine.
    socket.io.on("open", () =>
      socket.io.engine.on("data", (frame) => {
        const isMeter = typeof frame === "string" && frame.startsWith(`2${FLOOR},["deflated"`);
        if (!isMeter) received[name] += sizeOf(frame);
      }),
    );
    return socket;
  }

  const socket = connect("sockpack", { parser });
  const jsonSocket = connect("json", { auth: { metersDeflate: true } });
  jsonSocket.on("deflated", (bytes) => {
    received.deflate += bytes;
  });
  return { socket, jsonSocket, received };
}
