import {
  ARRAY,
  CHECK_END,
  COUNTS,
  dropSurplus,
  hashOf,
  Limit,
  OP_ARGUMENT,
  Op,
  SHORTEST_LONG,
  Upstream,
} from "../format.js";
import { FIRST_MODEL } from "../model.js";
import { FirstByte, HEADER_SIZE, SHORT_FRAMES } from "../version3.js";
import { decodeSteps } from "./decode-steps.js";
import { fail, failIfLonger, failUnlessChecked, held, type SourceOf } from "./output.js";
import { runPlainSteps } from "./plain-steps.js";

/** A window's memory is replaced when it is full, by this many bytes more than this many times its frames. */
const SMALLEST_MEMORY = 256;
const GROWTH = 1.5;
const SKIPPED = /* @__PURE__ */ new Uint8Array(0);
/** The model of a lane that keeps none. */
const scratchModel = /* @__PURE__ */ FIRST_MODEL.slice();

/** Whether these bytes are a frame of the stream. Others, such as a MessagePack array or map, pass it by. */
export function isCompressed(input: Uint8Array): boolean {
  const first = input[0] ?? CHECK_END;
  return first < CHECK_END || (first >= Op.Base && first < Op.End) || first >= Op.Lane;
}

/** The recent frames of one audience, such as a room. */
interface Lane {
  /** The frames of the window, end to end. No byte of it is written twice. */
  memory: Uint8Array;
  /** Where each of those frames starts, oldest first, and then where the newest ends. */
  starts: number[];
  /** How many frames it has had. */
  count: number;
  model?: Uint16Array;
}

/** Gives the window's own copy of the frame. */
function addTo(lane: Lane, frame: Uint8Array, mostBytes: number): Uint8Array {
  const { memory, starts } = lane;
  let start = starts[starts.length - 1] as number;
  const end = start + frame.length;
  lane.count++;
  starts.push(end);
  while (starts.length > Limit.WindowFrames + 1 || end - (starts[0] as number) > mostBytes)
    starts.shift();
  if (end > memory.length) {
    const first = starts[0] as number;
    lane.memory = new Uint8Array(SMALLEST_MEMORY + (end - first) * GROWTH);
    lane.memory.set(memory.subarray(first, start));
    lane.starts = starts.map((at) => at - first);
    start -= first;
  }
  lane.memory.set(frame, start);
  return lane.memory.subarray(start, start + frame.length);
}

/** Source 1 is the newest. */
function frameIn({ memory, starts }: Lane, source: number): Uint8Array | undefined {
  const at = starts.length - source;
  return at > 0 ? memory.subarray(starts[at - 1], starts[at]) : undefined;
}

/**
 * Gives the bytes that `input` stands for, or undefined if it is no frame of the stream. They are part of
 * the history, and must not be changed. It refuses to rebuild more than `longest`, with a `RangeError`. Once
 * it has thrown, it is of no more use.
 */
export type Decompress = (input: Uint8Array, longest?: number) => Uint8Array | undefined;

/** Gives the reading end of one stream, in either version. That of a client's stream has narrower limits. */
export function decompressor(isUpstream?: boolean): Decompress {
  const windowBytes = isUpstream ? Upstream.WindowBytes : Limit.WindowBytes;
  /** Newest first. Only version 3 has short frames outside a lane. */
  const long: Uint8Array[] = [];
  const short: Uint8Array[] = [];
  /** Empty until the first frame of version 4. */
  const lanes: (Lane | undefined)[] = [];
  let current = 0;

  function readVersion4(input: Uint8Array, longest: number): Uint8Array {
    let position = 0;
    const next = (): number => input[position++] ?? fail("ends inside a step");
    // Each kind of operation comes at most once, and in this order.
    let op = next();
    if (op >= Op.Lane || op === Op.FarLane) {
      current = op >= Op.Lane ? op - Op.Lane : next();
      if (isUpstream && current > 0) fail("names a lane, of which a client has only one");
      op = next();
    }
    if (op === Op.Clear) {
      lanes[current] = undefined;
      op = next();
    }
    const lane = lanes[current] ?? { memory: SKIPPED, starts: [0], count: 0 };
    lanes[current] = lane;
    if (op === Op.Learn) {
      lane.model = FIRST_MODEL.slice();
      op = next();
    }
    if (op === Op.SkipOne || op === Op.Skip) {
      for (let count = op === Op.Skip ? next() : 1; count > 0; count--)
        addTo(lane, SKIPPED, windowBytes);
      op = next();
    }
    let base: Uint8Array | undefined;
    if (op >= Op.Base && op < Op.StoredArray) {
      base = held(long[op & OP_ARGUMENT]);
      if (op >= Op.Replace) long.splice(op & OP_ARGUMENT, 1);
      op = next();
    }

    let frame: Uint8Array;
    if (op < CHECK_END) {
      if ((op - lane.count) % COUNTS) fail("follows a frame that is missing");
      if (!lane.model) scratchModel.set(FIRST_MODEL);
      const sourceOf: SourceOf = (number) => (number ? frameIn(lane, number) : base);
      frame = decodeSteps(input, position, lane.model ?? scratchModel, sourceOf, longest);
    } else if (op === Op.Stored) {
      frame = input.subarray(position);
      failIfLonger(frame.length, longest);
    } else {
      if ((op & ~OP_ARGUMENT) !== Op.StoredArray) fail("has an unknown operation");
      frame = storedArray(input.subarray(position - 1), longest);
    }
    const inWindow = frame.length <= Limit.WindowedFrame && addTo(lane, frame, windowBytes);
    // A long frame may outlast the window, whose memory it must not keep alive.
    return (frame.length < SHORTEST_LONG && inWindow) || new Uint8Array(frame);
  }

  function readVersion3(input: Uint8Array, longest: number): Uint8Array {
    const first = input[0] as number;
    if (first < FirstByte.Replacing) return storedArray(input, longest);
    const base = first - (first < FirstByte.Delta ? FirstByte.Replacing : FirstByte.Delta);
    const sourceOf: SourceOf = (number) => long[number] ?? short[number - Limit.LongFrames];
    const steps = input.subarray(HEADER_SIZE);
    const frame = new Uint8Array(runPlainSteps(steps, base, sourceOf, longest));
    runPlainSteps(steps, base, sourceOf, longest, frame);
    failUnlessChecked(hashOf(frame) >>> 24 === input[1]);
    if (first < FirstByte.Delta) long.splice(base, 1);
    return frame;
  }

  return (input, longest = Limit.LongBytes) => {
    if (!isCompressed(input)) return undefined;
    const isVersion4 = isUpstream || (input[0] as number) >= CHECK_END || lanes.length > 0;
    const frame = (isVersion4 ? readVersion4 : readVersion3)(
      input,
      Math.min(longest, Limit.LongBytes, isUpstream ? input.length * Upstream.MostGrowth : longest),
    );
    if (frame.length >= SHORTEST_LONG) {
      long.unshift(frame);
      dropSurplus(long, isUpstream ? Upstream.LongBytes : Limit.LongBytes);
    } else if (!isVersion4 && short.unshift(frame) > SHORT_FRAMES) {
      short.pop();
    }
    return frame;
  };
}

function storedArray(input: Uint8Array, longest: number): Uint8Array {
  failIfLonger(input.length, longest);
  const frame = new Uint8Array(input);
  frame[0] = ARRAY | ((input[0] as number) & OP_ARGUMENT);
  return frame;
}
