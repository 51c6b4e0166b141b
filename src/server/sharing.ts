/** Makes a broadcast cheaper on WebSocket: one frame for all who get the same bytes, and fewer writes. */
import type { Connection, Transport, WriteOptions } from "./connections.js";
import { FirstByte, webSocketFrame } from "./websocket-frame.js";

const SHARED = Symbol("sockpack shared frames");
const SEND = Symbol("sockpack send");
/** Engine.IO's code for a message, which comes before a text frame's packet. */
const MESSAGE_PREFIX = "4";

type BroadcastOptions = WriteOptions & { [SHARED]?: Map<unknown, WriteOptions> };
type CorkingTransport = Transport & { [SEND]?: Transport["send"] };

/** The options to write a frame with. For a broadcast, they hold its WebSocket frame. */
export function optionsToShare(
  connection: Connection,
  frame: unknown,
  options: BroadcastOptions | undefined,
  sharesBinary: boolean,
): WriteOptions | undefined {
  if (options?.preEncoded !== true || options.wsPreEncodedFrame !== undefined) return options;
  const isText = typeof frame === "string";
  if (!isText && !(sharesBinary && Buffer.isBuffer(frame) && takesBinaryFrames(connection)))
    return options;
  options[SHARED] ??= new Map();
  let shared = options[SHARED].get(frame);
  if (shared === undefined) {
    const wsPreEncodedFrame = isText
      ? webSocketFrame(FirstByte.Text, Buffer.from(MESSAGE_PREFIX + frame))
      : webSocketFrame(FirstByte.Binary, frame as Buffer);
    // A copy, since the adapter passes its options to clients that get other frames too.
    shared = { ...options, wsPreEncodedFrame };
    options[SHARED].set(frame, shared);
  }
  return shared;
}

/** Engine.IO 3 puts a byte before binary, `forceBase64` wants text, and polling may upgrade to either. */
function takesBinaryFrames({ protocol, transport }: Connection): boolean {
  return protocol === 4 && transport.supportsBinary === true && transport.name === "websocket";
}

export function corkBursts(connection: Connection): void {
  if (connection.transport?.name === "websocket") corkTransport(connection.transport);
  else connection.on("upgrade", corkTransport);
}

function corkTransport(transport: CorkingTransport): void {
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
