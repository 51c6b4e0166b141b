import parser, { configure, DecodeError, extension, richTypes, Uuid, uuid } from "sockpack";
import { createCodec, decode, encode } from "sockpack/codec";
import { decodeStream } from "sockpack/stream";
import { describe, expect, test } from "vitest";
import { bytes, hex, thrownBy } from "../support/bytes.js";
import { Box } from "../support/money.js";
import { event, frameOf, readFrame } from "../support/packets.js";

const SECRET = "SECRET";
const secrets = event("e", { [SECRET]: [SECRET, SECRET.repeat(20), Buffer.from(SECRET)] });
const received = (value, writer = parser) => new Uint8Array(frameOf(writer, event("e", value)));

function memoryInUse() {
  gc();
  gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

describe.each(["standard", "compact"])("in the %s wire", (wire) => {
  const rich = configure({ wire, extensions: [uuid(), ...richTypes()] });
  const value = [
    { key: "größe", long: "a".repeat(40), n: [300, 70000, 0.5, 2 ** 40] },
    { key: 0.5, long: 300, n: [0.5, 1.5] },
    Uuid.random(),
    new Date(1),
    2n ** 70n,
    Buffer.of(1, 2),
  ];

  test("a cut frame is refused, though the scratch buffer still holds its end", () => {
    const frame = received(value, rich);
    for (let size = 0; size < frame.length; size++) {
      readFrame(rich, frame);
      expect(thrownBy(() => readFrame(rich, frame.subarray(0, size)))).toBeInstanceOf(DecodeError);
    }
  });

  test("a lying frame reads the same whatever came before, and whatever lies beside it", () => {
    const outcome = (frame, filler) => {
      readFrame(rich, received(Buffer.alloc(1000, filler), rich));
      const surrounded = Buffer.alloc(frame.length + 600, filler);
      surrounded.set(frame, 300);
      try {
        return hex(rich.codec.encode(readFrame(rich, surrounded.subarray(300, -300))));
      } catch (error) {
        return error.message;
      }
    };
    const frame = received(value, rich);
    for (let at = 0; at < frame.length; at++) {
      for (const lie of [0x8f, 0x9f, 0xbf, 0xc4, 0xcb, 0xd8, 0xd9, 0xff]) {
        expect(outcome(frame.with(at, lie), 0x53)).toBe(outcome(frame.with(at, lie), 0x01));
      }
    }
  });

  test("no value or queued frame changes after later traffic", () => {
    const frame = frameOf(rich, event("e", value));
    const [before, packet] = [hex(frame), readFrame(rich, received(value, rich))];
    for (let round = 0; round < 5000; round++) {
      readFrame(rich, frameOf(rich, event("e", secrets, Uuid.random(), "x".repeat(round % 300))));
      thrownBy(() => frameOf(rich, event("e", SECRET, new Blob([]))));
    }
    expect([hex(frame), packet]).toStrictEqual([before, event("e", value)]);
  });

  const meddlers = {
    "re-enters the codec": (_, parts) => void frameOf(parts, secrets),
    "fails inside the codec": (_, parts) =>
      void thrownBy(() => frameOf(parts, event("e", [SECRET, new Blob([])]))),
    "deletes a property": (object) => delete object.later,
    "adds properties": (object) =>
      Object.assign(
        object,
        Object.fromEntries(Array.from({ length: 20 }, (_, index) => [`new${index}`, 1])),
      ),
    "empties an array": (_, __, list) => list.splice(0),
    "grows an array": (_, __, list) => list.length < 100 && list.push(1, 2),
    throws: () => {
      throw new Error("no");
    },
  };
  describe.each(["getter", "toJSON", "extension"])("a %s", (kind) => {
    test.each(Object.entries(meddlers))("that %s leaves no bad frame", (name, meddle) => {
      const meddling = extension({
        type: 1,
        class: Box,
        serialize: ({ content }) => content(),
        deserialize: (data) => data,
      });
      for (const options of [{}, { sortKeys: true }]) {
        const parts = configure({ wire, extensions: [meddling], ...options });
        const list = [];
        for (let row = 0; row < 4; row++) {
          const object = { first: row, middle: 1, later: 2 };
          const act = () => [meddle(object, parts, list), "done"][1];
          if (row === 2 && kind === "getter") Object.defineProperty(object, "middle", { get: act });
          else if (row === 2) object.middle = kind === "toJSON" ? { toJSON: act } : new Box(act);
          list.push(object);
        }
        if (name === "throws") {
          expect(thrownBy(() => frameOf(parts, event("e", list))).path).toBe("data[1][2].middle");
        } else {
          const frame = frameOf(parts, event("e", list, "end"));
          const [, rows, end] = readFrame(parts, frame).data;
          expect([rows.length, rows[2].first, rows[2].middle, end, frame.includes(SECRET)]).toEqual(
            [4, 2, "done", "end", false],
          );
        }
        expect(readFrame(parts, frameOf(parts, secrets))).toEqual(secrets);
      }
    });
  });
});

test.each([{}, { copyBinary: true }, { binary: "ArrayBuffer" }])(
  "with %j, a value's buffer shows no other traffic",
  async (options) => {
    const rich = configure({ ...options, extensions: [uuid(), ...richTypes()] });
    const value = [Buffer.of(1), Float32Array.of(1), Uuid.random(), decode(bytes("d40501"))];
    readFrame(rich, frameOf(rich, secrets));
    Buffer.from(SECRET);
    const [bin, floats, id, ext] = readFrame(rich, received(value, rich)).data[1];
    const chunks = [encode(secrets), Uint8Array.of(0xc4, 2, 1), Uint8Array.of(2)];
    let streamed = null;
    for await (streamed of decodeStream(chunks, { codec: rich.codec }));
    for (const view of [bin, floats, id.bytes, ext.data, streamed])
      expect(Buffer.from(view.buffer ?? view).includes(SECRET)).toBe(false);
  },
);

test("transferring a frame's buffer away does not break the encoder", () => {
  const codec = createCodec();
  const { buffer } = codec.encode("first");
  structuredClone(buffer, { transfer: [buffer] });
  expect(codec.decode(codec.encode("second"))).toBe("second");
});

test("a kept frame holds 64 KiB, or about twice its size", () => {
  for (const size of [10, 5000, 60_000, 70_000, 3e6]) {
    for (const value of [
      "a".repeat(size),
      "世".repeat(size),
      new Uint8Array(size),
      Array(size).fill(0.5),
    ]) {
      const frame = encode(value);
      expect(frame.buffer.byteLength).toBeLessThanOrEqual(
        Math.max(65536, 2 * frame.length + 16384),
      );
    }
  }
});

test("a kept string holds about 1 KiB of its message", () => {
  const before = memoryInUse();
  const kept = Array.from(
    { length: 500 },
    (_, index) => decode(encode([`kept string number ${index}`, "x".repeat(100_000)]))[0],
  );
  expect((memoryInUse() - before) / kept.length).toBeLessThan(2000);
});

test("one huge message, good or bad, leaves nothing behind", () => {
  const before = memoryInUse();
  (() => {
    const huge = {
      ["k".repeat(1e7)]: [
        "a string in a window",
        Buffer.alloc(2e7),
        { ["x".repeat(1e7).slice(5, 25)]: 1 },
      ],
    };
    for (const wire of ["standard", "compact"])
      readFrame(parser, frameOf(configure({ wire }), event("e", huge, huge)));
    thrownBy(() => readFrame(parser, frameOf(parser, event("e", huge)).subarray(0, -1)));
    thrownBy(() => frameOf(parser, event("e", huge, 2n ** 70n)));
    for (let round = 0; round < 40; round++) decode(encode({ ["k".repeat(2e6)]: 0, lastKey: 0 }));
  })();
  expect(memoryInUse() - before).toBeLessThan(1e6);
});

test("an idle Decoder costs under 500 bytes", () => {
  const [frame, listener] = [frameOf(parser, secrets), () => {}];
  const before = memoryInUse();
  const decoders = Array.from({ length: 20_000 }, () =>
    new parser.Decoder().on("decoded", listener),
  );
  for (const decoder of decoders) decoder.add(frame);
  expect((memoryInUse() - before) / decoders.length).toBeLessThan(500);
});
