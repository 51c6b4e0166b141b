import { decodeMultiStream } from "@msgpack/msgpack";
import { encode } from "sockpack/codec";
import { decodeAsync, decodeStream } from "sockpack/stream";
import { costsAgainst, median, progress, takeTurns } from "./turns.mjs";
import { workloads } from "./workloads/events.mjs";

const CHUNK = 65536;
const messages = workloads();
const joined = (values, size) => {
  const once = Buffer.concat(values.map((value) => encode(value)));
  return Buffer.alloc(Math.ceil(size / once.length) * once.length, once);
};

async function* chunked(bytes, size, repeats = 1) {
  for (let repeat = 0; repeat < repeats; repeat++) {
    for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
  }
}

async function milliseconds(action) {
  const start = performance.now();
  await action();
  return performance.now() - start;
}

/** Milliseconds for a megabyte of values, in chunks of 64 KiB. */
export async function compareStreams() {
  const readers = { "@msgpack/msgpack": decodeMultiStream, sockpack: decodeStream };
  const cases = ["cursor", "chat", "game", "rows"];
  const inputs = Object.fromEntries(cases.map((name) => [name, joined(messages[name], 1e6)]));
  const measure = (contender, name) =>
    milliseconds(async () => {
      for await (const _ of readers[contender](chunked(inputs[name], CHUNK)));
    });
  return costsAgainst(
    await takeTurns({
      label: "streams",
      warmUp: 2,
      rounds: 15,
      cases,
      contenders: Object.keys(readers),
      measure,
    }),
  );
}

/** Time for each byte of one value in 1 kB chunks, 50 MB against 5 MB; and memory along a 1 GB stream. */
export async function measureLongStreams() {
  progress("streams: one large value, then 1 GB of small ones");
  const perByte = async (size) => {
    const value = encode(Array(size / 1000).fill("a".repeat(997)));
    const times = [];
    while (times.length < 5)
      times.push(await milliseconds(() => decodeAsync(chunked(value, 1000))));
    return median(times) / size;
  };
  const small = await perByte(5e6);
  const growth = (await perByte(5e7)) / small;

  const megabytes = [];
  let count = 0;
  for await (const _ of decodeStream(chunked(joined(messages.chat, 1e7), CHUNK, 100))) {
    if (++count % 400_000 === 0) megabytes.push(megabytesInUse());
  }
  return { growth, least: Math.min(...megabytes), most: Math.max(...megabytes) };
}

export function megabytesInUse() {
  gc();
  gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return (heapUsed + arrayBuffers) / 1e6;
}
