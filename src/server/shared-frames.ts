import {
  type AnyServer,
  type Connection,
  connectionsOf,
  onEngine,
  type Transport,
  type WriteOptions,
} from "./connections.js";
import { FirstByte, webSocketFrame } from "./websocket-frame.js";

const SHARED = Symbol("sockpack shared frame");
const WRITE = Symbol("sockpack write");
const SEND = Symbol("sockpack send");

type BroadcastOptions = WriteOptions & { [SHARED]?: { payload: Buffer; options: WriteOptions } };
type SharingConnection = Connection & { [WRITE]?: Connection["write"] };
type CorkingTransport = Transport & { [SEND]?: Transport["send"] };

/**
 * Builds a broadcast's WebSocket frame once for all its recipients, as Socket.IO does only for
 * text, and sends each client's queued messages in one socket write. Clients on other transports,
 * and servers whose internals differ, keep the normal path.
 */
export function shareBroadcastFrames(io: AnyServer): void {
  onEngine(io, (engine) => {
    for (const connection of connectionsOf(engine)) share(connection);
    engine.on("connection", share);
  });
}

function share(connection: SharingConnection): void {
  if (connection[WRITE] || typeof connection.write !== "function" || !connection.transport) return;
  // One function for all connections, so that the broadcast loop always calls the same.
  connection[WRITE] = connection.write;
  connection.write = writeShared;
  corkBursts(connection.transport);
  connection.on("upgrade", corkBursts);
}

function writeShared(
  this: Required<SharingConnection>,
  data: unknown,
  options?: BroadcastOptions,
  callback?: unknown,
): unknown {
  if (options?.preEncoded !== true || !Buffer.isBuffer(data) || !takesBinaryFrames(this)) {
    return this[WRITE](data, options, callback);
  }
  let shared = options[SHARED];
  if (shared === undefined || shared.payload !== data) {
    // A copy, since the adapter passes its options to clients that cannot take this frame too.
    const wsPreEncodedFrame = webSocketFrame(FirstByte.Binary, data);
    shared = { payload: data, options: { ...options, wsPreEncodedFrame } };
    options[SHARED] = shared;
  }
  return this[WRITE](data, shared.options, callback);
}

/** Engine.IO 3 puts a byte before binary, `forceBase64` wants text, and polling may upgrade to either. */
function takesBinaryFrames({ protocol, transport }: Connection): boolean {
  return protocol === 4 && transport.supportsBinary === true && transport.name === "websocket";
}

function corkBursts(transport: CorkingTransport): void {
  if (typeof transport.socket?._socket?.cork !== "function") return;
  transport[SEND] = transport.send;
  transport.send = sendCorked;
}

/** Engine.IO queues what is written while a write is under way, then writes each on its own. */
function sendCorked(this: Required<CorkingTransport>, packets: unknown[]): void {
  const socket = packets.length > 1 ? this.socket._socket : undefined;
  socket?.cork();
  try {
    this[SEND](packets);
  } finally {
    socket?.uncork();
  }
}
