// In a file of its own, since this import changes every zod schema that is made after it.
import "zod/compile";
import { validateEvents } from "sockpack/server";
import { expect, test, vi } from "vitest";
import { z } from "zod";
import * as mini from "zod/mini";
import { connect, serve } from "../support/sockets.js";

test.each([
  ["zod", "sync", z, () => true],
  ["zod", "async", z, async () => true],
  ["zod/mini", "sync", mini, () => true],
  ["zod/mini", "async", mini, async () => true],
])("%s passes a union's second option beside a refinement that is %s", async (_, __, z, check) => {
  const refinement = vi.fn(check);
  const shape = z.union([z.object({ radius: z.number() }), z.object({ side: z.number() })]);
  const draw = z.tuple([z.object({ shape, name: z.string().check(z.refine(refinement)) })]);
  const server = await serve();
  const onInvalid = (_, { issues, ack }) => ack(issues[0].path ?? String(issues[0].cause));
  validateEvents(server.io, { draw }, { onInvalid });
  const { client, socket } = await connect(server);
  socket.on("draw", ({ shape }, ack) => ack(shape));
  const shapes = [{ side: 1 }, { radius: 2 }, { side: "wide" }, { side: 3 }];
  const answers = shapes.map((shape) => client.emitWithAck("draw", { shape, name: "a" }));
  expect(await Promise.all(answers)).toEqual([shapes[0], shapes[1], [0, "shape"], shapes[3]]);
  expect(refinement).toHaveBeenCalledTimes(shapes.length);
  expect(shape.parse({ side: 4 })).toEqual({ side: 4 });
});
