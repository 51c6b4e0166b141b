// Writes any steps of version 4, sound or not, with the checks of what they would make.
import {
  addDecimal,
  cellOf,
  checkByteOf,
  firstModel,
  learn,
  longCheckOf,
  MODES,
} from "./reference-coded.mjs";

const { floor } = Math;

function rangeEncoder(model) {
  const bytes = [];
  let range = 1;
  function add(amount) {
    for (let at = bytes.length - 1, carry = amount; carry > 0 && at >= 0; at--) {
      carry += bytes[at];
      bytes[at] = carry % 256;
      carry = floor(carry / 256);
    }
  }
  function fill() {
    for (; range < 2 ** 22; range *= 256) bytes.push(0);
  }
  function bit(cell, value) {
    fill();
    const bound = floor(range / 4096) * model.chance[cell];
    add(value * bound);
    range = value ? range - bound : bound;
    learn(model, cell, value);
  }
  function tree(cell, bits, value) {
    for (let left = bits; left > 0; left--)
      bit(cell + ((2 ** bits + value) >> left) - 1, (value >> (left - 1)) & 1);
  }
  function uniform(choices, value) {
    if (choices > 4096) {
      uniform(Math.ceil(choices / 4096), floor(value / 4096));
      uniform(4096, value % 4096);
      return;
    }
    fill();
    range = floor(range / choices);
    add(value * range);
  }
  function number(cell, value) {
    const bits = (value + 1).toString(2).length - 1;
    for (let index = 0; index <= bits; index++) bit(cell + index, +(index < bits));
    if (bits > 5) uniform(2 ** bits, value + 1 - 2 ** bits);
    else tree(cell + 24 + 2 ** bits, bits, value + 1 - 2 ** bits);
  }
  const signed = (cell, value) => number(cell, value < 0 ? -2 * value - 1 : 2 * value);
  return { bit, tree, uniform, number, signed, bytes };
}

/**
 * Gives a coded body, which implies no zeros. A step has `literals` (text or bytes) and `isRaw`, and a
 * `mode` with what that needs: `shift`, `source`, `position`, `distance`, `digits` or `change`. A copy with
 * no `length` takes the rest of its source. An end is added if the last step is none.
 * `sources` are by number, `count` is the lane's, and `units` and `longCheck` replace the true ones.
 */
export function writeSteps(steps, { sources = [], count = 0, model = firstModel(), ...lies } = {}) {
  const all = steps.at(-1)?.mode === "end" ? steps : [...steps, { mode: "end" }];
  // The size comes first and is known last, so the calls of the coder wait in a list.
  const calls = [];
  let output = Buffer.alloc(64);
  let [size, state, afterCopy] = [0, 8, 0];
  let [last, other] = [0, 1].map(() => ({ source: 1, offset: 0 }));
  function append(byte) {
    if (size === output.length) output = Buffer.concat([output], 2 * size);
    output[size++] = byte;
  }

  for (const step of all) {
    const { isRaw = false, source, position, distance, shift, length } = step;
    const [literals, mode] = [Buffer.from(step.literals ?? ""), MODES.indexOf(step.mode)];
    calls.push(["number", cellOf.count(state, output[size - 1] ?? 0), literals.length]);
    if (literals.length > 3) calls.push(["bit", 2440, +isRaw]);
    for (const [index, byte] of literals.entries()) {
      if (index === 0 && state < 4) calls.push(["tree", 2441, 8, (byte - afterCopy) & 255]);
      else if (index > 0 && isRaw && literals.length > 3) calls.push(["uniform", 256, byte]);
      else calls.push(["tree", cellOf.literal(output[size - 1] ?? 0), 8, byte]);
      append(byte);
    }
    calls.push(["tree", cellOf.mode(state, literals.length), 3, mode]);
    state = mode;
    if (step.mode === "decimal") {
      calls.push(["tree", 2432, 3, step.digits], ["signed", 2200, step.change]);
      if (size >= 8) addDecimal(output, size, step.digits, step.change);
    }
    if (mode > 5) continue;

    if (mode > 0) [last, other] = [other, last];
    if (step.mode === "shift") {
      calls.push(["signed", 2112, shift]);
      last = { source: other.source, offset: other.offset + shift };
    } else if (step.mode === "aligned") {
      calls.push(["number", 1848, source]);
      last = { source, offset: 0 };
    } else if (step.mode === "seek") {
      calls.push(["number", 1936, source], ["uniform", sources[source]?.length || 1, position]);
      last = { source, offset: position - size };
    } else if (step.mode === "self") {
      calls.push(["number", 2024, (distance - 1) >> 4], ["uniform", 16, (distance - 1) % 16]);
      last = { source: "output", offset: -distance };
    }
    const extra = length === undefined ? 0 : length - (mode < 2 ? 1 : 3);
    calls.push(["number", cellOf.length(mode, literals.length), extra]);
    const isSelf = last.source === "output";
    const nextByte = () => (isSelf ? output : sources[last.source])?.[size + last.offset] ?? 0;
    const rest = (isSelf ? 0 : (sources[last.source]?.length ?? 0) - size) - last.offset;
    for (let left = length ?? (size + last.offset < 0 ? 0 : rest); left > 0; left--)
      append(nextByte());
    afterCopy = nextByte();
    if (extra === 0) state = 7;
  }

  const frame = output.subarray(0, size);
  const { units = floor(size / 1024), longCheck = longCheckOf(frame) } = lies;
  const encoder = rangeEncoder(model);
  encoder.number(1760, units);
  if (units > 0) calls.push(["uniform", 4096, longCheck]);
  for (const [method, ...args] of calls) {
    encoder[method](...args);
    // Only a sliver of the range lies past the last choice, and more steps would leave it.
    if (method === "uniform" && args[1] === args[0]) break;
  }
  return Buffer.concat([Buffer.of(checkByteOf(frame, count)), Buffer.from(encoder.bytes)]);
}
