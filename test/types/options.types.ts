import type { Server } from "socket.io";
import { configure, type ParserOptions } from "sockpack";
import { accelerate, type EventStats } from "sockpack/server";
import { expectTypeOf } from "vitest";

declare const io: Server;

configure({
  wire: "adaptive",
  jsonServers: true,
  onError: ({ code }) => code === "NO_ANSWER",
} satisfies ParserOptions);
// @ts-expect-error: it is a boolean
configure({ jsonServers: "yes" });

accelerate(io, { latest: ["state", 7] as const });
accelerate(io, { latest: (event, player) => event === "move" && player.id });
accelerate(io, { latest: (_event: string, player: { id: number }) => player.id });
// @ts-expect-error: one name is a list too
accelerate(io, { latest: "state" });

const { stats, status } = accelerate(io);
expectTypeOf(stats()).toEqualTypeOf<EventStats[]>();
expectTypeOf<EventStats["fullBytes"]>().toBeNumber();
expectTypeOf(status()).toEqualTypeOf<{
  clients: { json: number; msgpack: number; deltas: number };
  behind: number;
  historyBytes: number;
}>();
