import { PassThrough } from "node:stream";
import { setImmediate as turn } from "node:timers/promises";
import { createCodec, decode, encode } from "sockpack/codec";
import { DecoderStream, decodeArrayStream, decodeStream, EncoderStream } from "sockpack/stream";
import { describe, expect, test } from "vitest";

const DONE = { done: true, value: undefined };

async function readSlowly(iterable) {
  const values = [];
  for await (const value of iterable) values.push(await turn(value));
  return values;
}

describe("memory that its owner reuses", () => {
  const codec = createCodec({ copyBinary: true });
  const values = Array.from({ length: 2000 }, (_, id) => [
    `text ${id}`,
    new Uint8Array(90).fill(id),
  ]);
  const plain = (read) => read.map(([text, bin]) => [text, new Uint8Array(bin)]);
  const many = Buffer.concat(values.map((value) => encode(value)));

  function* refilled(whole) {
    const buffer = new Uint8Array(65536);
    for (let at = 0; at < whole.length; at += buffer.length) {
      const part = whole.subarray(at, at + buffer.length);
      buffer.set(part);
      yield buffer.subarray(0, part.length);
      buffer.fill(0);
    }
  }

  async function writeAll(writable, chunks) {
    const writer = writable.getWriter();
    for (const chunk of chunks) await writer.write(chunk);
    await writer.close();
  }

  test.each([
    ["with", { codec }],
    ["without", undefined],
  ])("a DecoderStream's writer may refill after write(), %s copyBinary", async (_, options) => {
    const { readable, writable } = new DecoderStream(options);
    const [read] = await Promise.all([readSlowly(readable), writeAll(writable, refilled(many))]);
    expect(plain(read)).toEqual(values);
  });

  test.each([
    ["decodeStream", decodeStream, many],
    ["decodeArrayStream", decodeArrayStream, encode(values)],
  ])("%s reads a stream whose writer refills after write()", async (_, decodeFrom, whole) => {
    const { readable, writable } = new TransformStream();
    const reading = readSlowly(decodeFrom(readable, { codec }));
    const [read] = await Promise.all([reading, writeAll(writable, refilled(whole))]);
    expect(plain(read)).toEqual(values);
  });

  test("an iterable may refill when it is asked for the next chunk", async () => {
    expect(plain(await readSlowly(decodeStream(refilled(many), { codec })))).toEqual(values);
  });

  test("an EncoderStream's writer may change a value after write()", async () => {
    const { readable, writable } = new EncoderStream();
    function* changing() {
      const bin = new Uint8Array(2);
      for (const fill of [1, 2, 3]) yield bin.fill(fill);
    }
    const [chunks] = await Promise.all([readSlowly(readable), writeAll(writable, changing())]);
    expect(chunks.map((chunk) => decode(chunk).join(""))).toEqual(["11", "22", "33"]);
  });

  test("a DecoderStream still refuses a chunk that is not bytes", async () => {
    const { readable, writable } = new DecoderStream();
    writable.getWriter().write("text");
    await expect(readSlowly(readable)).rejects.toMatchObject({ code: "INVALID_INPUT" });
  });
});

describe("return() while a read is pending", () => {
  async function leaveWhileReading(source) {
    const values = decodeStream(source);
    const pending = [values.next(), values.next()];
    await turn();
    const results = await Promise.race([Promise.all([values.return(), ...pending]), turn("hangs")]);
    expect(results).toEqual([DONE, DONE, DONE]);
    await turn();
    expect(await values.next()).toEqual(DONE);
  }

  test("destroys a Node stream", async () => {
    const source = new PassThrough();
    await leaveWhileReading(source);
    expect(source.destroyed).toBe(true);
  });

  test("spares a Node stream whose iterator says so", async () => {
    const source = new PassThrough();
    await leaveWhileReading(source.iterator({ destroyOnReturn: false }));
    expect(source.destroyed).toBe(false);
  });

  test("cancels a web stream", async () => {
    let cancels = 0;
    await leaveWhileReading(new ReadableStream({ cancel: () => void cancels++ }));
    expect(cancels).toBe(1);
  });

  test("does not wait for a generator, and ends it when it next yields", async () => {
    let wake: () => void;
    let hasEnded = false;
    async function* source() {
      try {
        await new Promise((resolve) => (wake = resolve));
        yield encode(1);
      } finally {
        hasEnded = true;
      }
    }
    await leaveWhileReading(source());
    wake();
    await expect.poll(() => hasEnded).toBe(true);
  });
});
