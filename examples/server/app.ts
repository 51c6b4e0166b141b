import type { Server as HttpServer } from "node:http";
import { Server } from "socket.io";
import { accelerate } from "sockpack/server";
import { parser } from "../protocol.js";
import { startAuction } from "./auction.js";
import { startFloor } from "./floor.js";

export function startApp(http: HttpServer): Server {
  const io = new Server(http, { parser });
  // Batched writes, deltas for the clients that read them, and JSON for those on the default parser.
  accelerate(io);
  startAuction(io);
  startFloor(io);
  return io;
}
