import { decodeAsync, decodeStream } from "sockpack/stream";
import { broadcast, channel, deltas } from "sockpack/ws";
import * as v from "valibot";
import { expectTypeOf } from "vitest";
import type { WebSocket as NodeWebSocket, WebSocketServer } from "ws";
import { z } from "zod";

declare const socket: NodeWebSocket;
declare const server: WebSocketServer;

for await (const message of channel(socket, { schema: z.object({ id: z.number() }) })) {
  expectTypeOf(message).toEqualTypeOf<{ id: number }>();
}
channel(new WebSocket(""), { schema: v.string() }).on("message", (message) =>
  expectTypeOf(message).toBeString(),
);
broadcast(server.clients, 1);

const typed = channel<string, number>(socket);
typed.send(1);
// @ts-expect-error: that is the other direction's type
typed.send("text");

const compressed = channel(socket, { compression: deltas(), schema: v.string() });
compressed.on("message", (message) => expectTypeOf(message).toBeString());
compressed.send("secret", { compress: false });
channel(socket, { compression: socket.protocol === "deltas" ? deltas() : undefined });
broadcast([socket, typed, compressed], 1, { compress: false });
// @ts-expect-error: it must be called
channel(socket, { compression: deltas });
// @ts-expect-error: a flag would put the compressor in every bundle
channel(socket, { compression: true });

decodeStream(process.stdin);
decodeAsync(new Blob([]).stream());
