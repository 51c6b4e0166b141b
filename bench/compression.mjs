// The compression module alone, with no Socket.IO. Its input is each message as plain MessagePack.
import { encode } from "sockpack/codec";
import { bundle } from "./browser.mjs";
import { ROUNDS } from "./replay.mjs";
import { median, takeTurns } from "./turns.mjs";
import { SIMULATIONS, TEXT_SIMULATIONS, traceOf } from "./workloads/lifelike/index.mjs";
import { pageLoads } from "./workloads/lifelike/page-loads.mjs";

const LENGTH = 1000;

/** For each workload, `medianOf` a message's bytes `before` or `after`, or its µs to `compress` or `read`. */
export async function measureCompression() {
  // The package does not export the module, so it is built from its source.
  const source = bundle('export * from "./src/compression/index.ts"', {
    format: "esm",
    minifySyntax: true,
  });
  const { CodedCompressor, DEFAULT_HISTORY_BYTES, decompressor, Frame, Histories } = await import(
    `data:text/javascript,${encodeURIComponent(source)}`
  );
  const histories = new Histories(DEFAULT_HISTORY_BYTES, { allocate: Buffer.allocUnsafe });
  const traces = {};
  for (const [name, simulate] of Object.entries({ ...SIMULATIONS, ...TEXT_SIMULATIONS }))
    traces[name] = traceOf(simulate(1), LENGTH);
  Object.assign(traces, pageLoads());

  function measure(_, name) {
    const frames = traces[name].map((message) => new Frame(encode(message), message[0]));
    const [compressor, decompress] = [new CodedCompressor(histories), decompressor()];
    const start = performance.now();
    const sent = frames.map((frame) => compressor.compress(frame) ?? frame.bytes);
    const middle = performance.now();
    const read = sent.map((bytes) => decompress(bytes) ?? bytes);
    const end = performance.now();
    compressor.close();
    if (frames.some(({ bytes }, at) => Buffer.compare(bytes, read[at]) !== 0))
      throw new Error(`A message of ${name} was read wrong.`);
    const meanLength = (all) => all.reduce((sum, { length }) => sum + length, 0) / all.length;
    return {
      before: meanLength(read),
      after: meanLength(sent),
      compress: ((middle - start) * 1000) / frames.length,
      read: ((end - middle) * 1000) / frames.length,
    };
  }
  const [cases, contenders] = [Object.keys(traces), ["sockpack"]];
  const label = "compression";
  const results = await takeTurns({ label, warmUp: 3, rounds: ROUNDS, cases, contenders, measure });
  return Object.entries(results).map(([name, { sockpack: rounds }]) => ({
    name,
    medianOf: (cost) => median(rounds.map((round) => round[cost])),
  }));
}
