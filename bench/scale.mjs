import parser from "sockpack";
import { megabytesInUse } from "./streams.mjs";
import { median, progress } from "./turns.mjs";
import { workloads } from "./workloads/events.mjs";

/** Time and memory for each byte of one message of rows, by its size; with JSON's time beside it. */
export function measureScale() {
  progress("message size");
  const { encode, decode } = parser.codec;
  const rows = workloads().rows.flatMap(([, list]) => list);
  const rowSize = encode(rows).length / rows.length;
  const nanosPerByte = (size, action) =>
    median(Array.from({ length: 9 }, () => {
      const start = performance.now();
      for (let done = 0; done < 1e7; done += size) action();
      return ((performance.now() - start) * 1e6) / 1e7;
    }));

  const sizes = [1e5, 1e6, 1e7].map((size) => {
    const value = Array.from({ length: Math.round(size / rowSize) }, (_, index) => rows[index % rows.length]);
    const time = nanosPerByte(size, () => decode(encode(value)));
    const jsonTime = nanosPerByte(size, () => JSON.parse(Buffer.from(JSON.stringify(value)).toString()));
    const before = megabytesInUse();
    const kept = Array.from({ length: 1e7 / size }, () => encode(value)).map((frame) => [frame, decode(frame)]);
    const memory = (megabytesInUse() - before) / ((kept.length * size) / 1e6);
    kept.length = 0;
    return { size, time, jsonTime, memory };
  });

  const before = megabytesInUse();
  const decoders = Array.from({ length: 1e5 }, () => new parser.Decoder().on("decoded", decode));
  return { sizes, idleDecoder: ((megabytesInUse() - before) * 1e6) / decoders.length };
}
