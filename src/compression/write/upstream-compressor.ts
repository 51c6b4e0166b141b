/**
 * The writing end of a client's stream, which keeps to what a server's reader allows: one lane, little
 * history and a bounded ratio. It has the search and the coder of a server, and none of its sharing.
 */
import { ARRAY, dropSurplus, Limit, OP_ARGUMENT, Op, SHORTEST_LONG, Upstream } from "../format.js";
import { FIRST_MODEL } from "../model.js";
import { stepEncoder } from "./encode-steps.js";
import { findSteps, fullEffortFor, SHORTEST_FRAME } from "./search.js";
import { type Sources, View } from "./sources.js";
import { Window } from "./window.js";

/** Lengths that differ by under 2 to this power count as equal, and the newer frame is then the base. */
const SIMILAR_SHIFT = 10;

/** Gives what the reader must be sent next, or undefined for a frame that goes as it is and leaves no trace. */
export type Compress = (frame: Uint8Array) => Uint8Array<ArrayBuffer> | undefined;

export function upstreamCompressor(): Compress {
  const window = new Window(Upstream.WindowBytes, false, 0);
  const model = FIRST_MODEL.slice();
  /** Newest first. */
  const long: Uint8Array[] = [];
  let isFirst = true;

  return (frame) => {
    const { length } = frame;
    if (length < SHORTEST_FRAME || length > Limit.LongBytes) return undefined;
    const { count } = window;
    const ops = isFirst ? [Op.Learn] : [];
    let sources: Sources;
    if (length <= Limit.WindowedFrame) {
      window.add(frame);
      sources = new View(window, count, 0, [], [], false);
    } else if (long.length > 0) {
      // A state is about as long as its last version.
      const distances = long.map((held) => Math.abs(held.length - length) >> SIMILAR_SHIFT);
      const base = distances.indexOf(Math.min(...distances));
      sources = long[base];
      ops.push(Op.Base + base);
    }
    const effort = fullEffortFor(length);
    const steps = findSteps(frame, sources, true, effort);
    // A frame that just fits the reader's transport must fit as a delta too.
    const longest = length - Math.max(ops.length, 1);
    const coded = stepEncoder().encode(frame, steps, count, model, longest, effort);
    steps.release();
    if (!coded && length > Upstream.LongBytes) return undefined;

    // A stored frame uses neither a model nor a base.
    if (coded) isFirst = false;
    else ops.length = 0;
    const isStoredArray = !coded && ((frame[0] as number) & ~OP_ARGUMENT) === ARRAY;
    if (!coded && !isStoredArray) ops.push(Op.Stored);
    const body = coded ?? frame;
    // Zeros fill a delta that would be too short for its frame.
    const delta = new Uint8Array(
      Math.max(ops.length + body.length, Math.ceil(length / Upstream.MostGrowth)),
    );
    delta.set(ops);
    delta.set(body, ops.length);
    if (isStoredArray) (delta[ops.length] as number) += Op.StoredArray - ARRAY;
    if (length >= SHORTEST_LONG) {
      long.unshift(new Uint8Array(frame));
      dropSurplus(long, Upstream.LongBytes);
    }
    return delta;
  };
}
