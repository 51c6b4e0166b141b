// Deltas of both versions, between a real server's encoder and a client's decoder.
import { randomBytes } from "node:crypto";
import fc from "fast-check";
import { configure, DecodeError } from "sockpack";
import { describe, expect, test } from "vitest";
import { adaptiveClient, adaptiveServer, deltaServer } from "../support/adaptive-link.mjs";
import { seeded } from "../support/arbitraries.js";
import { bytes, hex, thrownBy } from "../support/bytes.js";
import { event } from "../support/packets.js";
import { referenceClient } from "../support/reference-deltas.mjs";
import { writeSteps } from "../support/reference-writer.mjs";

const parser = configure({ wire: "adaptive", onError() {} });
const sizeOf = (frames) => frames.reduce((sum, { length }) => sum + length, 0);

/** Gives the bytes that it took. */
function deliver(link, name, file) {
  const frames = link.encode(event(name, file));
  expect(link.decode(frames).data[1].equals(file)).toBe(true);
  return sizeOf(frames);
}

describe.each([3, 4])("a client that offers %d", (version) => {
  const connect = () => deltaServer(parser)(parser, version);

  test("gets deltas of that version", () => {
    const [first] = connect().encode(event("e", "again ".repeat(20)));
    expect(first.length).toBeLessThan(40);
    expect(first[0] < 0x80 ? 3 : 4).toBe(version);
  });

  test("random edits of several streams are rebuilt, as the specification has it, and never larger", () => {
    const edit = fc.record({
      stream: fc.nat(5),
      name: fc.nat(2),
      kind: fc.constantFrom(
        "change",
        "insert",
        "remove",
        "move",
        "repeat",
        "borrow",
        "grow",
        "none",
      ),
      at: fc.nat(9999),
      length: fc.oneof(fc.nat(20), fc.nat(1500)),
      noise: fc.uint8Array({ minLength: 1, maxLength: 40 }),
    });
    const holds = (edits) => {
      const [link, plain] = [connect(), adaptiveServer(parser)()];
      const reference = referenceClient();
      const streams = Array(6).fill(Buffer.alloc(0));
      for (const { stream, name, kind, at, length, noise } of edits) {
        const old = streams[stream];
        const start = at % (old.length + 1);
        const [head, middle, tail] = [
          old.subarray(0, start),
          old.subarray(start, start + length),
          old.subarray(start + length),
        ];
        const grown = Buffer.from(Array.from({ length }, (_, index) => (index * index * at) >> 7));
        const parts = {
          change: [head, noise, old.subarray(start + noise.length)],
          insert: [head, noise, middle, tail],
          remove: [head, tail],
          move: [middle, head, tail],
          repeat: [head, Buffer.alloc(length, noise), middle, tail],
          borrow: [head, streams[name].subarray(0, length), tail],
          grow: [old, grown],
          none: [old],
        };
        streams[stream] = Buffer.concat(parts[kind]);
        const packet = event(`e${name}`, streams[stream]);
        const [frames, whole] = [link.encode(packet), plain.encode(packet)];
        expect(link.decode(frames).data[1].equals(streams[stream])).toBe(true);
        const rebuilt = frames.map(reference).at(-1);
        expect(whole.at(-1).subarray(-rebuilt.length).equals(rebuilt)).toBe(true);
        expect(sizeOf(frames)).toBeLessThanOrEqual(sizeOf(whole));
      }
    };
    fc.assert(
      fc.property(fc.array(edit, { minLength: 60, maxLength: 300, size: "max" }), holds),
      seeded(60),
    );
  });

  test("a state keeps its base through floods of short and of long frames", () => {
    const link = connect();
    const [state, game] = [randomBytes(1e6), randomBytes(3000)];
    deliver(link, "state", state);
    for (let count = 0; count < 600; count++) {
      deliver(link, "chat", Buffer.concat([randomBytes(20), game.subarray(0, 50)]));
      deliver(link, "game", Buffer.concat([randomBytes(1500), game]));
    }
    state[500_000]++;
    expect(deliver(link, "state", state)).toBeLessThan(50);
  });

  test("more long frames than a client keeps, by count and by size, still arrive", () => {
    for (const [count, size] of [
      [20, 2000],
      [4, 5e6],
    ]) {
      const link = connect();
      const files = Array.from({ length: count }, () => randomBytes(size));
      for (const [index, file] of files.entries()) deliver(link, index, file);
      expect(deliver(link, count - 2, files.at(-2))).toBeLessThan(50);
      expect(deliver(link, 0, files[0])).toBeGreaterThan(size);
    }
  });

  test("frames that do not shrink take no byte more, and their event gets deltas again when they do", () => {
    const [link, plain] = [connect(), adaptiveServer(parser)()];
    const file = randomBytes(4000);
    for (let count = 0; count < 300; count++) {
      const noise = randomBytes(4000);
      expect(deliver(link, "e", noise)).toBeLessThanOrEqual(deliver(plain, "e", noise));
    }
    expect(Array.from({ length: 70 }, () => deliver(link, "e", file)).at(-1)).toBeLessThan(20);
  });

  test("what another connection was sent makes nothing shorter", () => {
    const secret = randomBytes(500);
    const sizes = [secret, randomBytes(500)].map((others) => {
      const server = deltaServer(parser);
      const [victim, spy] = [server(parser, version), server(parser, version)];
      for (const link of [victim, spy, victim, spy]) deliver(link, "e", Buffer.alloc(40));
      deliver(victim, "e", others);
      return deliver(spy, "e", secret);
    });
    expect(sizes[0]).toBe(sizes[1]);
  });

  test("a handler that changes or transfers its binary does not change the history", () => {
    const link = connect();
    const file = randomBytes(3000);
    for (let count = 0; count < 6; count++) {
      const [, received] = link.decode(link.encode(event("e", file))).data;
      expect(received.equals(file)).toBe(true);
      new Uint8Array(received.buffer).fill(0);
      if (count % 2) structuredClone(received.buffer, { transfer: [received.buffer] });
    }
  });

  test("a frame that is lost is noticed", () => {
    const link = connect();
    for (let count = 0; count < 6; count++)
      link.decode(link.encode(event("e", Buffer.alloc(100, count))));
    link.encode(event("e", Buffer.alloc(100, "lost")));
    expect(
      thrownBy(() => link.decode(link.encode(event("e", Buffer.alloc(100, "lost"))))),
    ).toMatchObject({ code: "INVALID_DELTA" });
  });
});

describe("a hostile server", () => {
  function refusalOf(first, second) {
    const client = adaptiveClient(parser);
    client.decode([bytes(first)]);
    const error = thrownBy(() => client.decode([bytes(second)]));
    expect([error instanceof DecodeError, error.code]).toEqual([true, "INVALID_DELTA"]);
    return error.message;
  }

  test.each([
    ["no check byte", "20", "does not match its check byte"],
    ["a base that is not there", "2000 00", "a frame that is missing"],
    ["a source that is not there", "2000 c01100", "a frame that is missing"],
    ["a copy past its source", "3000 0f7f", "from outside a frame"],
    ["a copy of itself from the future", "2000 d00061ff01", "from outside a frame"],
    ["literals past its end", "2000 707f00", "ends inside a step"],
    ["a varint that does not end", "2000 70ffffffffffff", "a number out of range"],
    ["a copy of 4 GB", "2000 df0061ff00ffffffff0f", "makes over 16777216 bytes"],
    ["a copy of just over 16 MiB", "2000 df0061ff0080808008", "makes over 16777216 bytes"],
    ["a wrong check byte", "3000 00", "does not match its check byte"],
  ])("a delta of version 3 with %s is refused", (_, frame, problem) => {
    expect(refusalOf("0291a16501", frame)).toContain(problem);
  });

  const coded = (step, lies) => hex(writeSteps([step], { count: 1, ...lies }));
  test.each([
    ["no body", "e1", "ends inside a step"],
    ["operations out of order", "d2d1c0", "an unknown operation"],
    ["a base that is not there", "a0c0", "a frame that is missing"],
    [
      "a source that is not there",
      coded({ mode: "aligned", source: 2 }),
      "a frame that is missing",
    ],
    ["a copy past its source", coded({ mode: "same", length: 6 }), "from outside a frame"],
    [
      "a copy of itself from the future",
      coded({ mode: "self", distance: 1 }),
      "from outside a frame",
    ],
    [
      "literals past its end",
      coded({ literals: "a long text", mode: "end" }).slice(0, 12),
      "ends inside a step",
    ],
    ["a number that does not end", "01ffffffffffffffff", "a number out of range"],
    [
      "a size of 32 GB",
      coded({ mode: "end" }, { units: 2 ** 25 - 2 }),
      "makes over 16777216 bytes",
    ],
    [
      "a size of just over 16 MiB",
      coded({ mode: "end" }, { units: 2 ** 14 + 1 }),
      "makes over 16777216 bytes",
    ],
    ["a wrong count", coded({ mode: "same" }, { count: 2 }), "follows a frame that is missing"],
    [
      "a wrong check byte",
      coded({ mode: "same" }, { sources: [0, bytes("9291a16502")] }),
      "does not match its check byte",
    ],
  ])("a delta of version 4 with %s is refused", (_, frame, problem) => {
    expect(refusalOf("c291a16501", frame)).toContain(problem);
  });

  test.each(["02", "c2"])(
    "frames that start with %s cannot make a client hold over 17 MiB",
    (first) => {
      const used = () => {
        for (let pass = 0; pass < 3; pass++) gc();
        return process.memoryUsage().arrayBuffers;
      };
      const frameOf = (size) => {
        const frame = Buffer.concat([bytes(`${first}91a165c600000000`), Buffer.alloc(size)]);
        frame.writeUInt32BE(size, 5);
        return frame;
      };
      const client = adaptiveClient(parser);
      const before = used();
      for (const size of [16e6, ...Array(40).fill(1e6), ...Array(2000).fill(1000)])
        client.decode([frameOf(size)]);
      expect(used() - before).toBeLessThan(17 * 2 ** 20);
      client.decoder.destroy();
      expect(used() - before).toBeLessThan(2 ** 20);
    },
  );

  test.each(["02", "c2"])("a server takes no delta from a client: %s", (first) => {
    expect(thrownBy(() => new parser.Decoder().add(bytes(`${first}91a16501`))).code).toBe(
      "INVALID_PACKET",
    );
  });
});
