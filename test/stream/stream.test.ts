import { createServer } from "node:http";
import { Readable } from "node:stream";
import fc from "fast-check";
import { createCodec, encode, extension } from "sockpack/codec";
import {
  DecoderStream,
  decodeArrayStream,
  decodeAsync,
  decodeStream,
  EncoderStream,
} from "sockpack/stream";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { plainValue, seeded } from "../support/arbitraries.js";
import { bytes, hex } from "../support/bytes.js";
import { Money, money } from "../support/money.js";
import { listen } from "../support/sockets.js";

async function drain(iterable) {
  const values = [];
  try {
    for await (const value of iterable) values.push(value);
    return { values };
  } catch (error) {
    return { values, error };
  }
}

function* cut(whole, sizes) {
  for (let at = 0, turn = 0; at < whole.length; turn++) {
    const size = sizes[turn % sizes.length];
    yield whole.subarray(at, at + size);
    at += size;
  }
}

const webStream = (chunks, cancel) =>
  new ReadableStream({
    start: (controller) => {
      for (const chunk of chunks) controller.enqueue(chunk);
      if (!cancel) controller.close();
    },
    cancel,
  });

test("any chunking gives the same values", async () => {
  const chunking = fc.oneof(
    fc.constant([1]),
    fc.array(fc.nat(40)).map((sizes) => [...sizes, 7]),
    fc.constant([1e6]),
  );
  const holds = async (values, sizes) => {
    const many = Buffer.concat(values.map((value) => encode(value)));
    expect(await drain(decodeStream(cut(many, sizes)))).toStrictEqual({ values });
    expect(await drain(decodeArrayStream(cut(encode(values), sizes)))).toStrictEqual({ values });
    expect(await decodeAsync(cut(encode(values), sizes))).toStrictEqual(values);
  };
  await fc.assert(
    fc.asyncProperty(fc.array(plainValue, { maxLength: 20 }), chunking, holds),
    seeded(200),
  );
});

test.each([
  ["a Node stream", (chunks) => Readable.from(chunks)],
  ["a web stream", webStream],
  [
    "an async iterable of ArrayBuffers",
    async function* (chunks) {
      for (const chunk of chunks) yield new Uint8Array(chunk).buffer;
    },
  ],
  [
    "a source that reuses its buffer",
    function* (chunks) {
      const reused = new Uint8Array(3);
      for (const chunk of chunks) {
        reused.set(chunk);
        yield reused.subarray(0, chunk.length);
      }
    },
  ],
])("%s is read, with the codec's types", async (_, source) => {
  const codec = createCodec({ extensions: [money] });
  const value = [new Money(1, "EUR"), "a".repeat(70000)];
  expect(await decodeAsync(source([...cut(codec.encode(value), [3])]), { codec })).toStrictEqual(
    value,
  );
});

describe.each([[1], [100]])("in chunks of %d", (size) => {
  test.each([
    [decodeStream, "01 02 81a161 a361", [1, 2], { code: "TRUNCATED", path: "a", offset: 5 }],
    [decodeStream, "01 92 c1", [1], { code: "INVALID_FORMAT", path: "[0]", offset: 2 }],
    [decodeStream, "01 da00", [1], { code: "TRUNCATED", offset: 1 }],
    [
      decodeStream,
      "01 dbffffffff",
      [1],
      { code: "MAX_LENGTH", offset: 1, message: expect.stringContaining("maxMessageBytes") },
    ],
    [decodeArrayStream, "dc0003 01 02", [1, 2], { code: "TRUNCATED", path: "[2]", offset: 5 }],
    [
      decodeArrayStream,
      "92 01 81a161c1",
      [1],
      { code: "INVALID_FORMAT", path: "[1].a", offset: 5 },
    ],
    [decodeArrayStream, "91 01 02", [1], { code: "TRAILING_BYTES", offset: 2 }],
    [decodeArrayStream, "80", [], { code: "WRONG_TYPE" }],
    [decodeArrayStream, "dc00", [], { code: "TRUNCATED" }],
    [decodeArrayStream, "", [], { code: "TRUNCATED" }],
  ])("the error comes after the whole values before it %#", async (read, form, values, error) => {
    expect(await drain(read(cut(bytes(form), [size])))).toMatchObject({
      values,
      error: { name: "DecodeError", ...error },
    });
  });
});

test("decodeAsync wants exactly one value, and bytes", async () => {
  await expect(decodeAsync([])).rejects.toMatchObject({ code: "TRUNCATED" });
  await expect(decodeAsync([bytes("01"), bytes("02")])).rejects.toMatchObject({
    code: "TRAILING_BYTES",
  });
  await expect(decodeAsync(["text"])).rejects.toMatchObject({ code: "INVALID_INPUT" });
  await expect(decodeAsync(null)).rejects.toThrow(/must be a stream/);
  await expect(decodeAsync([], { max: 1 })).rejects.toThrow(/Unknown option/);
});

test.each(["c60000000c", "dc000e", "de0007", "92 a461616161 dc0008"])(
  "maxMessageBytes refuses the header %s without waiting, and cancels",
  async (form) => {
    const cancel = vi.fn();
    const { error } = await drain(
      decodeStream(webStream([bytes(form)], cancel), { maxMessageBytes: 16 }),
    );
    expect(error.code).toBe("MAX_LENGTH");
    expect(cancel).toHaveBeenCalledWith(error);
  },
);

test("maxMessageBytes lets in that very size, for each item of an array", async () => {
  const items = Array(3).fill("a".repeat(15));
  expect(await drain(decodeArrayStream([encode(items)], { maxMessageBytes: 16 }))).toEqual({
    values: items,
  });
});

test("leaving the loop cancels the source", async () => {
  const cancel = vi.fn();
  const [node, unread] = [Readable.from([bytes("0102"), bytes("03")]), new Readable()];
  for (const source of [node, webStream([bytes("0102")], cancel)])
    for await (const _ of decodeStream(source)) break;
  await decodeStream(unread).return();
  expect([node.destroyed, unread.destroyed, cancel.mock.calls.length]).toEqual([true, true, 1]);
});

test("a source's own error comes through, and calls to next keep their order", async () => {
  const failure = new Error("lost");
  const values = decodeStream(
    (async function* () {
      yield bytes("01");
      yield bytes("0203");
      throw failure;
    })(),
  );
  const results = await Promise.allSettled([1, 2, 3, 4, 5].map(() => values.next()));
  expect(results.map(({ value, reason }) => reason ?? value.value)).toEqual([
    1,
    2,
    3,
    failure,
    undefined,
  ]);
});

test("a value is decoded once, however many chunks it takes", async () => {
  const decodeMoney = vi.fn(() => 0);
  const codec = createCodec({ extensions: [money] });
  const value = [new Money(1, "EUR"), new Uint8Array(5e7)];
  const counting = createCodec({
    extensions: [extension({ type: 10, class: Money, encode: decodeMoney, decode: decodeMoney })],
  });
  expect((await decodeAsync(cut(codec.encode(value), [1024]), { codec: counting }))[1].length).toBe(
    5e7,
  );
  expect(decodeMoney).toHaveBeenCalledTimes(1);
});

test("the web transforms carry values, and give an error after the whole ones", async () => {
  const codec = createCodec({ extensions: [money] });
  const values = [null, new Money(1, "EUR"), "text"];
  const encoded = await drain(webStream(values).pipeThrough(new EncoderStream({ codec })));
  expect(encoded.values.map((chunk) => hex(chunk.buffer))).toEqual(
    values.map((value) => hex(codec.encode(value))),
  );
  expect(
    await drain(webStream(encoded.values).pipeThrough(new DecoderStream({ codec }))),
  ).toStrictEqual({ values });
  for (const form of ["01 02 c1", "01 02 91"]) {
    expect(await drain(webStream([bytes(form)]).pipeThrough(new DecoderStream()))).toMatchObject({
      values: [1, 2],
      error: { name: "DecodeError" },
    });
  }
  const cancel = vi.fn();
  for await (const _ of webStream([bytes("0102")], cancel).pipeThrough(new DecoderStream())) break;
  await expect.poll(() => cancel.mock.calls.length).toBe(1);
});

test("HTTP bodies are read on both sides", async () => {
  const { http, url } = await listen(
    createServer(async (request, response) =>
      response.end(encode([await decodeAsync(request), new Date(5)])),
    ),
  );
  onTestFinished(() => void http.close().closeAllConnections());
  const response = await fetch(url, { method: "POST", body: encode("a".repeat(1e6)) });
  expect(await decodeAsync(response.body)).toEqual(["a".repeat(1e6), new Date(5)]);
});
