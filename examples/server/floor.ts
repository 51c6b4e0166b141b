import type { Namespace, Server } from "socket.io";
import { FLOOR, type FloorToClient } from "../protocol.js";
import { Crowd } from "./crowd.js";
import { meterDeflate } from "./deflate-meter.js";
import { whileWatched } from "./while-watched.js";

const TICKS_A_SECOND = 15;

export function startFloor(io: Server): void {
  const floor: Namespace<Record<string, never>, FloorToClient> = io.of(FLOOR);
  const crowd = new Crowd(40);
  let tick = 0;

  floor.on("connection", (socket) => {
    if (socket.handshake.auth.metersDeflate) meterDeflate(socket);
  });
  whileWatched(floor, 1000 / TICKS_A_SECOND, () => {
    crowd.advance(1 / TICKS_A_SECOND);
    // The whole state, every time. Finding what has changed is left to `accelerate`.
    floor.emit("floor", { tick: ++tick, at: new Date(), visitors: crowd.visitors() });
  });
}
