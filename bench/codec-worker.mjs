import assert from "node:assert";
import { contenders } from "./contenders.mjs";
import { answer, workerSettings } from "./turns.mjs";
import { ODD, usualOddValues } from "./workloads/odd.mjs";
import { pastEvents } from "./workloads/past.mjs";

const SLICE_MS = 12;
const { contender: title, set } = workerSettings();
/** A title such as "sockpack after odd arrays" names what the process is to carry once it is warm. */
const [contender, odd] = title.split(" after ");
const { encode, decode, adapt = (value) => value } = contenders[contender]();
const { workloads } = await import(`./workloads/${set}.mjs`);
/** Keeps the optimiser from dropping the work. */
export let sink;

/** CPU time, because the last contender's collector may still be running on the shared core. */
function nanosPerCall(run, inputs) {
  const usage = process.cpuUsage();
  const start = performance.now();
  let calls = 0;
  do {
    for (const input of inputs) sink = run(input);
    calls += inputs.length;
  } while (performance.now() - start < SLICE_MS);
  const { user, system } = process.cpuUsage(usage);
  return ((user + system) * 1000) / calls;
}

function carry(data) {
  decode(encode({ type: 2, nsp: "/", data }).map((frame) => Buffer.from(frame)));
}

for (const data of pastEvents()) carry(data);
if (!odd) for (const value of usualOddValues()) carry(["odd", value]);

const jobs = {};
for (const [name, messages] of Object.entries(workloads())) {
  const packets = messages.map((data) => ({ type: 2, nsp: "/", data: adapt(data) }));
  let frames;
  // The adaptive wire takes a few rounds to learn and tell a workload's shapes.
  for (let pass = 0; pass < (/adaptive|strings/.test(contender) ? 5 : 1); pass++) {
    frames = packets.map((packet) => encode(packet).map((frame) => Buffer.from(frame)));
    if (contender.startsWith("sockpack")) assert.deepStrictEqual(frames.map(decode), packets);
  }
  const bytes = frames.flat().reduce((sum, frame) => sum + frame.length, 0) / frames.length;
  jobs[name] = () => {
    const [encoding, decoding] = [nanosPerCall(encode, packets), nanosPerCall(decode, frames)];
    return { nanos: encoding + decoding, encoding, bytes };
  };
}
for (let pass = 0; pass < 3; pass++) for (const job of Object.values(jobs)) job();
for (const value of Array(10)
  .fill(ODD[odd]?.() ?? [])
  .flat())
  carry(Buffer.isBuffer(value) ? decode([value]).data : ["odd", value]);
answer(Object.keys(jobs), (name) => jobs[name]());
