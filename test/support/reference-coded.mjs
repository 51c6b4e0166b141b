// The section "Deltas" of docs/wire-format.md, written plainly and apart from the product's code.
// An unsound delta fails an assertion, in the product's words, so that tests can compare the causes.
import assert from "node:assert";
import { readFileSync } from "node:fs";

export const MODES = ["same", "previous", "shift", "aligned", "seek", "self", "decimal", "end"];
const { floor } = Math;

// From the page itself, so that a slip in its letters fails the tests.
const page = readFileSync(new URL("../../docs/wire-format.md", import.meta.url), "utf8");
const letters = /\*\*first model\*\*.*?```text(.*?)```/s
  .exec(page)[1]
  .replace(/\s/g, "")
  .replace(/\d+/g, (count) => "e".repeat(count));
assert.strictEqual(letters.length, 5513);
const chances = Int16Array.from(letters, (letter) => {
  const odds = 2 ** "abcdefghi".indexOf(letter);
  return floor((4096 * odds) / (odds + 16));
});

export const firstModel = () => ({ chance: chances.slice(), uses: new Uint8Array(5513).fill(2) });

export function learn({ chance, uses }, cell, bit) {
  let rate = 1;
  while (rate <= uses[cell] + 2) rate *= 2;
  chance[cell] += floor(((bit ? 16 : 4080) - chance[cell]) / rate);
  uses[cell] = Math.min(uses[cell] + 1, 15);
}

const LITERAL_KINDS = Array.from({ length: 256 }, (_, byte) => {
  const letter = String.fromCharCode(byte);
  const kind = [" ", "aeiou", "0123456789"].findIndex((list) => list.includes(letter));
  return kind < 0 ? floor(byte / 32) : 8 + kind;
});

/** The cells that depend on what came before. */
export const cellOf = {
  count: (state, byte) => 88 * (state < 6 ? floor(byte / 32) : state + 2),
  mode: (state, count) => 2288 + 16 * state + (count > 0 ? 8 : 0),
  length: (mode, count) => 968 + 88 * (mode === 0 ? Math.min(count, 3) : mode + 3),
  literal: (byte) => 2697 + 256 * LITERAL_KINDS[byte],
};

export function hashOf(bytes) {
  let hash = bytes.length;
  const mix = (part) => Math.imul(hash ^ (hash >>> 15) ^ part, 0x2c1b3c6d);
  let at = 0;
  for (; at + 4 <= bytes.length; at += 4) hash = mix(bytes.readInt32BE(at));
  for (; at < bytes.length; at++) hash = mix(bytes[at]);
  return hash;
}

export const checkByteOf = (bytes, count) => (hashOf(bytes) >>> 27) * 4 + (count % 4);
export const longCheckOf = (bytes) => (hashOf(bytes) >>> 15) % 4096;

/** Changes the float64 that ends at `end`. */
export function addDecimal(output, end, digits, change) {
  const scale = Number(`1e${digits}`);
  const view = new DataView(output.buffer, output.byteOffset + end - 8, 8);
  view.setFloat64(0, (Math.round(view.getFloat64(0) * scale) + change) / scale);
}

function rangeDecoder(input, model) {
  let [range, code, position] = [1, 0, 0];
  function fill() {
    for (; range < 2 ** 22; range *= 256) {
      assert(position < input.length + 3, "ends inside a step");
      code = code * 256 + (input[position++] ?? 0);
    }
  }
  function bit(cell) {
    fill();
    const bound = floor(range / 4096) * model.chance[cell];
    const value = code < bound ? 0 : 1;
    range = value ? range - bound : bound;
    code -= value * bound;
    learn(model, cell, value);
    return value;
  }
  function tree(cell, bits) {
    let value = 1;
    for (let left = bits; left > 0; left--) value = 2 * value + bit(cell + value - 1);
    return value - 2 ** bits;
  }
  function uniform(choices) {
    if (choices > 4096) return uniform(floor((choices + 4095) / 4096)) * 4096 + uniform(4096);
    fill();
    range = floor(range / choices);
    const value = floor(code / range);
    assert(value < choices, "has a number out of range");
    code -= value * range;
    return value;
  }
  function number(cell) {
    let bits = 0;
    while (bit(cell + bits)) assert(++bits <= 24, "has a number out of range");
    return 2 ** bits - 1 + (bits > 5 ? uniform(2 ** bits) : tree(cell + 24 + 2 ** bits, bits));
  }
  function signed(cell) {
    const value = number(cell);
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
  }
  return { bit, tree, uniform, number, signed, isAllRead: () => position >= input.length };
}

/** `input` is a coded body after its check byte, which is left to the caller. `whole` is the delta's length. */
export function readSteps(input, model, frameOf, longest = 2 ** 24, whole = 1 + input.length) {
  const { bit, tree, uniform, number, signed, isAllRead } = rangeDecoder(input, model);
  const units = number(1760);
  assert(units * 1024 <= longest, `makes over ${longest} bytes`);
  const output = Buffer.alloc(Math.min(units * 1024 + 1023, longest));
  let [size, state, afterCopy] = [0, 8, 0];
  let [last, other] = [0, 1].map(() => ({ source: 1, offset: 0 }));
  const byte = () => (size > 0 ? output[size - 1] : 0);
  const needRoom = (count) =>
    assert(size + count <= output.length, `makes over ${output.length} bytes`);
  function bytesOf(source) {
    if (source === "output") return output;
    assert(frameOf(source)?.length > 0, "copies from a frame that is missing");
    return frameOf(source);
  }
  const placeOf = {
    previous: () => other,
    shift: () => ({ source: last.source, offset: last.offset + signed(2112) }),
    aligned: () => ({ source: number(1848), offset: 0 }),
    seek: (source = number(1936)) => ({ source, offset: uniform(bytesOf(source).length) - size }),
    self: () => ({ source: "output", offset: -1 - (number(2024) * 16 + uniform(16)) }),
  };

  for (;;) {
    const count = number(cellOf.count(state, byte()));
    needRoom(count);
    const isRaw = count > 3 && bit(2440) === 1;
    for (let index = 0; index < count; index++, size++) {
      if (index === 0 && state < 4) output[size] = (tree(2441, 8) + afterCopy) % 256;
      else if (index > 0 && isRaw) output[size] = uniform(256);
      else output[size] = tree(cellOf.literal(byte()), 8);
    }
    const mode = tree(cellOf.mode(state, count), 3);
    const isMisplaced = MODES[mode] === "decimal" && (size < 8 || MODES[state] === "decimal");
    assert(!isMisplaced, "has a misplaced decimal step");
    state = mode;
    if (MODES[mode] === "end") break;
    if (MODES[mode] === "decimal") {
      addDecimal(output, size, tree(2432, 3), signed(2200));
      continue;
    }

    if (mode > 0) [last, other] = [placeOf[MODES[mode]](), last];
    const source = bytesOf(last.source);
    const from = size + last.offset;
    const rest = (source === output ? size : source.length) - from;
    const extra = number(cellOf.length(mode, count));
    const length = extra === 0 ? rest : extra + (mode < 2 ? 1 : 3);
    assert(from >= 0 && rest > 0, "copies from outside a frame");
    assert(source === output || length <= rest, "copies from outside a frame");
    needRoom(length);
    for (let index = 0; index < length; index++) output[size++] = source[from + index];
    afterCopy = source[from + length] ?? 0;
    if (extra === 0) state = 7;
  }
  const frame = output.subarray(0, size);
  assert(units === 0 || uniform(4096) === longCheckOf(frame), "does not match its check byte");
  const isFilled = whole <= Math.ceil(size / 100);
  assert(
    floor(size / 1024) === units && (isAllRead() || isFilled),
    "does not match its check byte",
  );
  return frame;
}

const sizeOf = (frames) => frames.reduce((sum, { length }) => sum + length, 0);

/** Adds a frame to a list that has the newest first. */
export function keep(list, frame, mostFrames, mostBytes) {
  list.unshift(frame);
  while (list.length > mostFrames || sizeOf(list) > mostBytes) list.pop();
}

/** Gives a function that rebuilds each delta of one connection. The caller adds to `long`. */
export function codedReader(long, windowBytes = 65_536, laneCount = 256) {
  const emptyLane = () => ({ window: [], count: 0, model: undefined });
  const lanes = [];
  let current = 0;
  function enter(lane, frame) {
    keep(lane.window, frame, 512, windowBytes);
    lane.count++;
  }

  return (input) => {
    let at = 0;
    function next() {
      assert(at < input.length, "ends inside a step");
      return input[at++];
    }
    const isNext = (first, last = first) => input[at] >= first && input[at] <= last;
    const takes = (operation) => isNext(operation) && next();

    if (isNext(0xe0, 0xff)) current = next() - 0xe0;
    else if (takes(0xd5)) current = next();
    assert(current < laneCount, "names a lane, of which a client has only one");
    if (takes(0xd1) || !lanes[current]) lanes[current] = emptyLane();
    const lane = lanes[current];
    if (takes(0xd2)) lane.model = firstModel();
    const skips = takes(0xd3) ? 1 : takes(0xd4) ? next() : 0;
    for (let count = 0; count < skips; count++) enter(lane, Buffer.alloc(0));
    let base;
    if (isNext(0xa0, 0xbf)) {
      const operation = next();
      base = long[operation % 16];
      assert(base, "copies from a frame that is missing");
      if (operation >= 0xb0) long.splice(operation % 16, 1);
    }

    const [body, rest] = [next(), input.subarray(at)];
    let frame;
    if (body < 0x80) {
      assert(body % 4 === lane.count % 4, "follows a frame that is missing");
      const frameOf = (source) => (source === 0 ? base : lane.window[source - 1]);
      frame = readSteps(rest, lane.model ?? firstModel(), frameOf, undefined, input.length);
      assert(body === checkByteOf(frame, lane.count), "does not match its check byte");
    } else {
      assert(body >= 0xc0 && body <= 0xd0, "has an unknown operation");
      frame = Buffer.concat([Buffer.from(body === 0xd0 ? [] : [0x90 + body - 0xc0]), rest]);
    }
    if (frame.length <= 8192) enter(lane, frame);
    return frame;
  };
}
