import { type Namespace, Server } from "socket.io";
import type { Socket as Client } from "socket.io-client";
import { Uuid } from "sockpack";
import { type ClientEventsOf, type EventsOf, validateEvents } from "sockpack/server";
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

const handWritten = { "~standard": { validate: (_: unknown) => ({ value: [1] as [number] }) } };
const shaping = {
  ...incoming,
  list: z.tuple([z.object({ size: z.number().default(20) })]),
  find: { args: v.tuple([v.object({ in: v.optional(v.string(), "all") })]), ack: incoming.say },
  more: { args: z.tuple([z.string(), z.number().default(1)]), ack: incoming.say },
  loose: z.preprocess((items) => items, z.tuple([z.string()])),
  handWritten,
};
declare const sender: Client<Record<string, never>, ClientEventsOf<typeof shaping>>;
sender.emit("list", {});
sender.emit("bid", Uuid.random(), "250");
sender.emit("sum", 1, 2);
sender.emit("loose", 1, "a");
sender.emit("handWritten", 1);
sender.emit("more", "a", (text: string) => text);
expectTypeOf(await sender.emitWithAck("find", {})).toBeString();
expectTypeOf(await sender.emitWithAck("more", "a")).toBeString();
expectTypeOf(await sender.emitWithAck("more", "a", 2)).toBeString();
// @ts-expect-error: the schema takes a string
sender.emit("bid", Uuid.random(), 250);
// @ts-expect-error: it needs its ack
sender.emit("ask", "text");
// @ts-expect-error: a schema that declares no input takes its output
sender.emit("handWritten", "1");

// @ts-expect-error: a schema is of all the arguments
validateEvents(io, { say: z.string() });
