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
} from "../format.js";
import { FIRST_MODEL } from "../model.js";
import { FirstByte, HEADER_SIZE, SHORT_FRAMES } from "../version3.js";
import { decodeSteps } from "./decode-steps.js";
import { fail, failIfLonger, failUnlessChecked, type SourceOf, sourceFor } from "./output.js";
import { runPlainSteps } from "./plain-steps.js";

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
  /** Oldest first. */
  readonly window: Uint8Array[];
  bytes: number;
  /** How many frames it has had. */
  count: number;
  model?: Uint16Array;
}

function addTo(lane: Lane, frame: Uint8Array): void {
  lane.count++;
  lane.bytes += frame.length;
  for (
    lane.window.push(frame);
    lane.window.length > Limit.WindowFrames || lane.bytes > Limit.WindowBytes;
  )
    lane.bytes -= (lane.window.shift() as Uint8Array).length;
}

/**
 * Gives the bytes that `input` stands for, in memory that is no part of the history, or undefined if it is
 * no frame of the stream. It refuses to rebuild more than `longest`. Once it has thrown, it is of no more use.
 */
export type Decompress = (input: Uint8Array, longest?: number) => Uint8Array | undefined;

/** Gives the reading end of one stream, in either version. */
export function decompressor(): Decompress {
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
      op = next();
    }
    if (op === Op.Clear) {
      lanes[current] = undefined;
      op = next();
    }
    const lane = lanes[current] ?? { window: [], bytes: 0, count: 0 };
    lanes[current] = lane;
    if (op === Op.Learn) {
      lane.model = FIRST_MODEL.slice();
      op = next();
    }
    if (op === Op.SkipOne || op === Op.Skip) {
      for (let count = op === Op.Skip ? next() : 1; count > 0; count--) addTo(lane, SKIPPED);
      op = next();
    }
    let base: Uint8Array | undefined;
    if (op >= Op.Base && op < Op.StoredArray) {
      base = sourceFor((number) => long[number], op & OP_ARGUMENT);
      if (op >= Op.Replace) long.splice(op & OP_ARGUMENT, 1);
      op = next();
    }

    const rest = input.subarray(position - 1);
    let frame: Uint8Array;
    if (op < CHECK_END) {
      if ((op - lane.count) % COUNTS) fail("follows a frame that is missing");
      if (!lane.model) scratchModel.set(FIRST_MODEL);
      const sourceOf: SourceOf = (number) =>
        number ? lane.window[lane.window.length - number] : base;
      frame = new Uint8Array(decodeSteps(rest, lane.model ?? scratchModel, sourceOf, longest));
    } else if (op === Op.Stored) {
      failIfLonger(rest.length - 1, longest);
      frame = new Uint8Array(input.subarray(position));
    } else {
      if ((op & ~OP_ARGUMENT) !== Op.StoredArray) fail("has an unknown operation");
      frame = storedArray(rest, longest);
    }
    if (frame.length <= Limit.WindowedFrame) addTo(lane, frame);
    return frame;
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
    const isVersion4 = (input[0] as number) >= CHECK_END || lanes.length > 0;
    const frame = (isVersion4 ? readVersion4 : readVersion3)(input, longest);
    if (frame.length >= SHORTEST_LONG) {
      long.unshift(frame);
      dropSurplus(long);
    } else if (!isVersion4 && short.unshift(frame) > SHORT_FRAMES) {
      short.pop();
    }
    return frame.slice();
  };
}

function storedArray(input: Uint8Array, longest: number): Uint8Array {
  failIfLonger(input.length, longest);
  const frame = new Uint8Array(input);
  frame[0] = ARRAY | ((input[0] as number) & OP_ARGUMENT);
  return frame;
}
