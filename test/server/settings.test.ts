// The public calls merge into one record of settings, so their order cannot matter.
import {
  accelerate,
  acceptJsonClients,
  serveAdaptive,
  shareBroadcastFrames,
} from "sockpack/server";
import { describe, expect, test, vi } from "vitest";
import { allSee, countWrites, join, many, parser, parserOn, stateOf } from "../support/room.js";
import { serve } from "../support/sockets.js";

const ordersOf = (items) =>
  items.length === 0
    ? [[]]
    : items.flatMap((item) =>
        ordersOf(items.filter((other) => other !== item)).map((rest) => [item, ...rest]),
      );

describe.each([
  ["with", parser],
  ["without", undefined],
])("on a server built %s the parser", (_, own) => {
  test.each(ordersOf(["accelerate", "acceptJsonClients", "serveAdaptive"]))(
    "%s, %s and %s each keep what they were given",
    async (...order) => {
      const server = await serve({ parser: own });
      const onError = vi.fn();
      const options = { jsonClients: { maxArguments: 2 }, onError };
      const calls = {
        accelerate: (io) => accelerate(io, options),
        acceptJsonClients: (io) => acceptJsonClients(io, parser),
        serveAdaptive: (io) => serveAdaptive(io, parser, { strings: true }),
      };
      for (const name of order) {
        calls[name](server.io);
        shareBroadcastFrames(server.io);
      }
      const ends = [await join(server), await join(server, { parser: undefined })];
      const writes = countWrites(ends[0]);
      const values = [...Array(5).fill("recurs"), ...many(2, (n) => stateOf(n, 2000))];
      for (const value of values) server.io.emit("e", value);
      server.io.emit("long", 1, 2);
      await allSee(ends, values);
      const { frames } = ends[0];
      const result = accelerate(server.io, options);
      expect({
        writes: writes(),
        // An array of a head's slot and a string's, which is too short for a delta.
        hasStringSlot: frames.some((frame) => /^92..d0..$/.test(frame.toString("hex"))),
        isDelta: frames.at(-2).length < 50,
        skipped: onError.mock.calls.map(([{ code }]) => code),
        counted: result.stats().find(({ event }) => event === "e").messages,
        formats: ends.map(({ socket }) => result.formatOf(socket)),
      }).toEqual({
        writes: 1,
        hasStringSlot: true,
        isDelta: true,
        skipped: ["MAX_ARGUMENTS"],
        counted: 14,
        formats: ["msgpack", "json"],
      });
    },
  );
});

describe.each(ordersOf(["accelerate", "acceptJsonClients"]))("%s before %s", (...order) => {
  async function serveWith(jsonClients, limits, onError) {
    const server = await serve({ parser });
    const calls = {
      accelerate: () => accelerate(server.io, { jsonClients, onError }),
      acceptJsonClients: () => acceptJsonClients(server.io, parser, limits),
    };
    for (const name of order) calls[name]();
    return server;
  }

  test.each([
    [false, undefined],
    [{ maxArguments: 5 }, { maxArguments: 6 }],
  ])("refuses %j beside %j", async (jsonClients, limits) => {
    await expect(serveWith(jsonClients, limits)).rejects.toThrow(/other options/);
  });

  test("takes one limit from each", async () => {
    const onError = vi.fn();
    const server = await serveWith({ maxArguments: 3 }, { maxAttachments: 1 }, onError);
    await join(server, { parser: undefined });
    server.io.emit("e", 1, 2, 3);
    server.io.emit("e", Buffer.of(1), Buffer.of(2));
    expect(onError.mock.calls.map(([{ code }]) => code)).toEqual(["MAX_ARGUMENTS", "MAX_LENGTH"]);
  });
});

test("a second call with other options, or another parser, is refused and changes nothing", async () => {
  const server = await serve({ parser });
  const { io } = server;
  serveAdaptive(io, parser, { strings: true });
  expect(() => acceptJsonClients(io, parserOn("adaptive"))).toThrow(/same parser/);
  acceptJsonClients(io, parser);
  acceptJsonClients(io, parser, { maxArguments: 100 });
  serveAdaptive(io, parser);
  expect(() => serveAdaptive(io, parser, { strings: false })).toThrow(/other options/);
  expect(() => acceptJsonClients(io, parser, { maxArguments: 5 })).toThrow(/other options/);
  expect(() => accelerate(io, { jsonClients: false })).toThrow(/other options/);
  const { formatOf } = accelerate(io);
  expect(formatOf((await join(server, { parser: undefined })).socket)).toBe("json");
});
