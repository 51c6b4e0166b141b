// The default parser's format, as `acceptJsonClients` writes and reads it, beside socket.io-parser.
import fc from "fast-check";
import { Server } from "socket.io";
import * as jsonParser from "socket.io-parser";
import { bigint, configure } from "sockpack";
import { acceptJsonClients } from "sockpack/server";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { seeded } from "../support/arbitraries.js";
import { nest } from "../support/bytes.js";
import { collect, connect, next, serve } from "../support/sockets.js";

const buffers = (count) => Array.from({ length: count }, (_, index) => Buffer.of(index));

async function mixed({ onError = vi.fn(), limits, ...options } = {}) {
  const parser = configure({
    onError: onError ?? undefined,
    maxArguments: 200,
    extensions: [bigint()],
  });
  const server = await serve({ parser, ...options });
  acceptJsonClients(server.io, parser, limits);
  return { ...server, parser, onError };
}

describe.each([
  ["eleven binaries", ["e", buffers(11)], "MAX_LENGTH"],
  ["too many arguments", ["e", ...Array(100).fill(0)], "MAX_ARGUMENTS"],
  ["binary beside a deep value", ["e", Buffer.of(1), nest(100, undefined, 1)], "MAX_DEPTH"],
  [
    "binary beside a false placeholder",
    ["e", Buffer.of(1), { _placeholder: true, num: 5 }],
    "INVALID_PACKET",
  ],
  ["a name that JSON writes as null", [Number.NaN, 1], "INVALID_PACKET"],
])("a packet with %s", (_, items, code) => {
  test("is one that the JSON decoder refuses", () => {
    const decoder = new jsonParser.Decoder();
    const frames = new jsonParser.Encoder().encode({ type: 2, nsp: "/", data: items });
    expect(() => frames.map((frame) => decoder.add(frame))).toThrow();
  });

  test("is skipped for JSON clients alone and reported, in a replay too", async () => {
    const server = await mixed({ connectionStateRecovery: {} });
    const [ours, live, away] = [
      await connect(server, { parser: server.parser }),
      await connect(server),
      await connect(server),
    ];
    const names = [ours, live, away].map(({ client }) => {
      const seen = [];
      client.onAny((name) => seen.push(name));
      return seen;
    });
    server.io.emit("before");
    await next(away.client, "before");
    away.socket.conn.close(true);
    await next(away.client, "disconnect");
    server.io.emit(...items);
    server.io.emit("after");
    await next(away.client.connect(), "connect");
    await expect
      .poll(() => names)
      .toEqual([
        ["before", items[0], "after"],
        ["before", "after"],
        ["before", "after"],
      ]);
    expect([live.client.connected, away.client.recovered]).toEqual([true, true]);
    expect(server.onError.mock.calls).toMatchObject([[{ code }], [{ code }]]);
  });
});

test("just within those limits, everything arrives", async () => {
  const server = await mixed();
  const seen = collect((await connect(server)).client, "e");
  const values = [
    buffers(10),
    [Buffer.of(1), nest(98, undefined, 1)],
    nest(500),
    { _placeholder: true },
  ];
  for (const value of values) server.io.emit("e", value, ...Array(98).fill(0));
  await expect.poll(() => seen).toEqual(values);
});

test("without onError, each cause of a skip is a warning, once", async () => {
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const server = await mixed({ onError: null });
  await connect(server);
  for (const count of [11, 12]) server.io.emit("e", buffers(count));
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/skipped.*maxAttachments \(10\)/)]]);
});

test("the limits can be raised for clients that have raised theirs", async () => {
  const server = await mixed({ limits: { maxAttachments: 20, maxArguments: 150 } });
  class Decoder extends jsonParser.Decoder {
    constructor() {
      super({ maxAttachments: 20, maxPayloadElements: 150 });
    }
  }
  const { client, socket } = await connect(server, { parser: { ...jsonParser, Decoder } });
  socket.on("echo", (...values) => values.pop()(...values));
  expect(await client.emitWithAck("echo", buffers(20), ...Array(140).fill(0))).toEqual(buffers(20));
});

test("a bigint that would take long to print becomes null", async () => {
  const server = await mixed();
  const seen = collect((await connect(server)).client, "e");
  for (const value of [2n ** 65_536n, 10n ** 1000n]) server.io.emit("e", value);
  await expect.poll(() => seen).toEqual([null, `1${"0".repeat(1000)}`]);
});

const binary = fc.uint8Array({ maxLength: 3 }).map((bytes) => Buffer.from(bytes));
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.jsonValue({ maxDepth: 1 }),
    binary,
    fc.constantFrom(
      undefined,
      Number.NaN,
      -0,
      new Date(0),
      new Map([[1, 2]]),
      new Error("no"),
      () => {},
    ),
    fc.array(tie("value"), { maxLength: 3 }),
    fc.dictionary(fc.constantFrom("a", "b", "1", "é"), tie("value"), { noNullPrototype: true }),
    tie("value").map((result) => ({ toJSON: () => [result] })),
  ),
}));

function outcome(decoder, frames) {
  const packets = [];
  decoder.on("decoded", (packet) => packets.push(packet));
  try {
    for (const frame of frames) decoder.add(frame);
    return packets;
  } catch (error) {
    return error;
  }
}

test.each([
  ["5", "Illegal attachments"],
  ["5woooot", "Illegal attachments"],
  ["511-", "too many attachments"],
])("a JSON client's frame %s is a socket error that says %s", async (frame, words) => {
  const { client, socket } = await connect(await mixed());
  client.io.engine.write(frame);
  expect((await next(socket, "error")).message).toContain(words);
});

test("any packet is written as socket.io-parser writes it", async () => {
  const server = await mixed({ limits: { maxAttachments: 1000 } });
  const { socket } = await connect(server);
  const written = vi.spyOn(socket.conn, "sendPacket").mockImplementation(() => {});
  const holds = (items) => {
    const expected = new jsonParser.Encoder().encode({
      type: 2,
      nsp: "/",
      data: ["e", ...items, 0],
    });
    written.mockClear();
    socket.emit("e", ...items, 0);
    expect(written.mock.calls.map(([, frame]) => frame)).toEqual(expected);
  };
  fc.assert(fc.property(fc.array(value, { maxLength: 3 }), holds), seeded(1000));
});

test("any frames are read as socket.io-parser does, or refused in its words", () => {
  const io = new Server();
  acceptJsonClients(io, configure({ onError() {} }));
  const data = fc.constantFrom(
    "",
    "{}",
    '{"a":1}',
    "[]",
    '["e"]',
    "[1,2]",
    "[null]",
    '["connect"]',
    '"text"',
    "null",
    "1",
    "{",
    '["e",{"_placeholder":true,"num":0}]',
    '["e",{"a":[{"_placeholder":true,"num":1}]}]',
    '["e",{"_placeholder":true,"num":"0"}]',
    JSON.stringify(["e", ...Array(100).fill(0)]),
  );
  const text = fc
    .tuple(
      fc.constantFrom(
        "0",
        "1",
        "2",
        "2",
        "3",
        "4",
        "5",
        "51-",
        "52-",
        "61-",
        "50-",
        "511-",
        "7",
        "x",
      ),
      fc.constantFrom("", "", "/a,", "/größe,"),
      fc.constantFrom("", "", "0", "12"),
      data,
    )
    // socket.io-parser takes broken JSON for no data, where a packet may have none.
    .filter(([type, , , json]) => json !== "{" || type > "1")
    .map((parts) => parts.join(""));
  const holds = (first, rest) => {
    const frames = [first, ...rest];
    const [ours, theirs] = [io._parser, jsonParser].map(({ Decoder }) =>
      outcome(new Decoder(), frames),
    );
    if (theirs instanceof Error) expect(ours.message).toContain(theirs.message.split(":")[0]);
    else expect(ours).toEqual(theirs);
  };
  fc.assert(
    fc.property(
      text,
      fc.array(fc.oneof(text, binary, binary, fc.constant(7)), { maxLength: 2 }),
      holds,
    ),
    seeded(10_000),
  );
});
