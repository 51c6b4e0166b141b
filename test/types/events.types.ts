import { type Namespace, Server } from "socket.io";
import type { Socket as Client } from "socket.io-client";
import { Uuid } from "sockpack";
import { type EventsOf, validateEvents } from "sockpack/server";
import * as v from "valibot";
import { expectTypeOf } from "vitest";
import { z } from "zod";

const incoming = {
  bid: z.tuple([z.instanceof(Uuid), z.string().transform(Number)]),
  say: v.tuple([v.string()]),
  leave: z.tuple([]),
  sum: z.array(z.number()),
  ask: { args: z.tuple([z.string()]), ack: v.tuple([v.boolean()]) },
  page: { args: z.tuple([z.string(), z.number().optional()]), ack: z.tuple([]) },
};
type Incoming = EventsOf<typeof incoming>;
const io = new Server<Incoming>();
validateEvents(io, incoming, {
  auth: z.object({ token: z.string() }),
  onInvalid: (_, { ack }) => ack?.(false),
});
validateEvents(io.of(/team/) satisfies Namespace<Incoming>, incoming, { auth: v.object({}) });

io.on("connection", (socket) => {
  socket.on("bid", (id, cents) =>
    expectTypeOf([id, cents] as const).toEqualTypeOf<readonly [Uuid, number]>(),
  );
  socket.on("say", (text) => expectTypeOf(text).toBeString());
  socket.on("sum", (...numbers) => expectTypeOf(numbers).toEqualTypeOf<number[]>());
  socket.on("ask", (text, ack) => ack(text === ""));
  socket.on("page", (...args) => (args.length === 2 ? args[1]() : args[2]()));

  // @ts-expect-error: it has no schema
  socket.on("other", () => {});
  // @ts-expect-error: the schema gives a number
  socket.on("bid", (_id: Uuid, _cents: string) => {});
  // @ts-expect-error: it has no arguments
  socket.on("leave", (_reason: string) => {});
  // @ts-expect-error: it declares no ack
  socket.on("say", (_text: string, _ack: () => void) => {});
  // @ts-expect-error: the answer is a boolean
  socket.on("ask", (text, ack) => ack(text));
  // @ts-expect-error: without the number, the ack is second
  socket.on("page", (_text: string, _size: number | undefined, ack: () => void) => ack());
});

declare const client: Client<Record<string, never>, Incoming>;
expectTypeOf(await client.emitWithAck("ask", "text")).toBeBoolean();

// @ts-expect-error: a schema is of all the arguments
validateEvents(io, { say: z.string() });
