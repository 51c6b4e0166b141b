import parser from "sockpack";
import { megabytesInUse } from "./streams.mjs";
import { costsAgainst, takeTurns } from "./turns.mjs";
import { workloads } from "./workloads/events.mjs";

/** Time and memory for each byte of one message of rows, by its size; with JSON's time beside it. */
export async function measureScale() {
  const { encode, decode } = parser.codec;
  const rows = workloads().rows.flatMap(([, list]) => list);
  const rowSize = encode(rows).length / rows.length;
  const values = new Map(
    [1e5, 1e6, 1e7].map((size) => [
      size,
      Array.from({ length: Math.round(size / rowSize) }, (_, index) => rows[index % rows.length]),
    ]),
  );
  const roundTrips = {
    sockpack: (value) => decode(encode(value)),
    JSON: (value) => JSON.parse(Buffer.from(JSON.stringify(value)).toString()),
  };
  function measure(contender, size) {
    const start = performance.now();
    for (let done = 0; done < 1e7; done += size) roundTrips[contender](values.get(size));
    return ((performance.now() - start) * 1e6) / 1e7;
  }
  const contenders = Object.keys(roundTrips);
  const times = costsAgainst(
    await takeTurns({
      label: "message size",
      warmUp: 1,
      rounds: 9,
      cases: [...values.keys()],
      contenders,
      measure,
    }),
  );

  const sizes = [...values].map(([size, value], index) => {
    const before = megabytesInUse();
    const kept = Array.from({ length: 1e7 / size }, () => encode(value)).map((frame) => [
      frame,
      decode(frame),
    ]);
    const memory = (megabytesInUse() - before) / ((kept.length * size) / 1e6);
    kept.length = 0;
    return { size, nanos: times[index].costs, memory };
  });

  const before = megabytesInUse();
  const decoders = Array.from({ length: 1e5 }, () => new parser.Decoder().on("decoded", decode));
  return { sizes, idleDecoder: ((megabytesInUse() - before) * 1e6) / decoders.length };
}
