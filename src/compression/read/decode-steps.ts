/** Rebuilds bytes from the coded steps of version 4. write/encode-steps.ts is its mirror. */
import {
  checkByteOf,
  DIGITS_BITS,
  DISTANCE_UNIT,
  hashOf,
  LONG_CHECKS,
  LONGEST_UNFLAGGED,
  longCheckOf,
  MODE_BITS,
  Mode,
  SIZE_UNIT,
  Source,
  State,
  shortestCopy,
  Upstream,
} from "../format.js";
import {
  BYTE_CELLS,
  Cell,
  Coder,
  isInStep,
  learn,
  lengthCell,
  literalsCell,
  modeCell,
} from "../model.js";
import { copy, fail, failIfLonger, failUnlessChecked, held, type SourceOf } from "./output.js";

/** Most frames are rebuilt here, since new memory would take longer than their steps. */
const scratch = /* @__PURE__ */ new Uint8Array(16 * SIZE_UNIT);
const scratchView = /* @__PURE__ */ (() => new DataView(scratch.buffer))();

class RangeDecoder {
  private range = 1;
  private code = 0;

  constructor(
    private readonly input: Uint8Array,
    public position: number,
    private readonly model: Uint16Array,
  ) {}

  /** Reads a value of this many bits, the highest first. Each has a cell for the bits before it. */
  bits(firstCell: number, count: number): number {
    const { model } = this;
    let value = 1;
    while (value >> count === 0) {
      if (this.range < Coder.LeastRange) this.fill();
      const cell = model[firstCell + value - 1] as number;
      const bound = (this.range >> Coder.ChanceBits) * (cell >> Coder.CountBits);
      // No branch depends on the bit, since a processor cannot predict it.
      const bit = (bound - 1 - this.code) >>> 31;
      this.code -= bound & -bit;
      this.range = bound + ((this.range - bound - bound) & -bit);
      model[firstCell + value - 1] = learn(cell, bit);
      value = 2 * value + bit;
    }
    return value - (1 << count);
  }

  /** Reads one of this many values, which are all as likely. */
  uniform(choices: number): number {
    if (choices > Coder.MostChoices) {
      const high = this.uniform(Math.ceil(choices / Coder.MostChoices));
      return high * Coder.MostChoices + this.uniform(Coder.MostChoices);
    }
    this.fill();
    this.range = (this.range / choices) | 0;
    const value = (this.code / this.range) | 0;
    if (value >= choices) fail("has a number out of range");
    this.code -= value * this.range;
    return value;
  }

  number(firstCell: number): number {
    let count = 0;
    while (this.bits(firstCell + count, 1))
      if (++count > Coder.MostBits) fail("has a number out of range");
    const least = 1 << count;
    const rest =
      count > Coder.ModelledBits
        ? this.uniform(least)
        : this.bits(firstCell + Coder.MostBits + least, count);
    return least + rest - 1;
  }

  signed(firstCell: number): number {
    const zigzag = this.number(firstCell);
    return (zigzag >> 1) ^ -(zigzag & 1);
  }

  private fill(): void {
    const { input } = this;
    for (; this.range < Coder.LeastRange; this.range <<= 8) {
      const at = this.position++;
      if (at >= input.length + Coder.ImpliedZeros) fail("ends inside a step");
      this.code = (this.code << 8) | (at < input.length ? (input[at] as number) : 0);
    }
  }
}

/** The steps start at `position`, after the check byte. The result is valid until the next call. */
export function decodeSteps(
  input: Uint8Array,
  position: number,
  model: Uint16Array,
  sourceOf: SourceOf,
  longest: number,
): Uint8Array {
  const decoder = new RangeDecoder(input, position, model);
  const least = decoder.number(Cell.Size) * SIZE_UNIT;
  failIfLonger(least, longest);
  const most = Math.min(least + SIZE_UNIT - 1, longest);
  const output = most < scratch.length ? scratch : new Uint8Array(most);
  const view = output === scratch ? scratchView : new DataView(output.buffer);
  let size = 0;
  let state: Mode | State = State.Start;
  // An offset is a position in the source less `size`.
  let last = { source: sourceOf(Source.Newest), offset: 0 };
  let secondLast = last;
  let expected = 0;
  // This loop is long so that the engine keeps its variables in registers.
  for (;;) {
    let byte = size && (output[size - 1] as number);
    const literals = decoder.number(literalsCell(state, byte));
    failIfLonger(size + literals, most);
    const isRaw = literals > LONGEST_UNFLAGGED && decoder.bits(Cell.Raw, 1);
    for (let index = 0; index < literals; index++) {
      if (index === 0 && isInStep(state))
        byte = (expected + decoder.bits(Cell.Difference, 8)) & 255;
      else if (index > 0 && isRaw) byte = decoder.uniform(256);
      else byte = decoder.bits(BYTE_CELLS[byte] as number, 8);
      output[size++] = byte;
    }

    const mode: Mode = decoder.bits(modeCell(state, literals), MODE_BITS);
    if (mode === Mode.End) break;
    // A decimal step makes no bytes, so only one may follow a copy. The output then bounds the time.
    if (mode === Mode.Decimal && (size < 8 || state === mode)) fail("has a misplaced decimal step");
    state = mode;
    if (mode === Mode.Decimal) {
      // Engines differ in how exact `**` is.
      let scale = 1;
      for (let digits = decoder.bits(Cell.Digits, DIGITS_BITS); digits > 0; digits--) scale *= 10;
      const units = Math.round(view.getFloat64(size - 8) * scale) + decoder.signed(Cell.Change);
      view.setFloat64(size - 8, units / scale);
      continue;
    }

    if (mode !== Mode.Same) [last, secondLast] = [secondLast, last];
    if (mode === Mode.Shift) {
      last = { source: secondLast.source, offset: secondLast.offset + decoder.signed(Cell.Shift) };
    } else if (mode === Mode.Self) {
      const units = decoder.number(Cell.Distance);
      last = {
        source: output,
        offset: ~(units * DISTANCE_UNIT + decoder.uniform(DISTANCE_UNIT)),
      };
    } else if (mode > Mode.Shift) {
      const isSeek = mode === Mode.Seek;
      const source = held(sourceOf(decoder.number(isSeek ? Cell.SeekSource : Cell.AlignedSource)));
      last = { source, offset: isSeek ? decoder.uniform(source.length) - size : 0 };
    }
    const source = held(last.source);
    const end = source === output ? size : source.length;
    const from = size + last.offset;
    const extra = decoder.number(lengthCell(mode, literals));
    const length = extra === 0 ? end - from : extra - 1 + shortestCopy(mode);
    if (from < 0 || from >= end || (source !== output && from + length > end))
      fail("copies from outside a frame");
    failIfLonger(size + length, most);
    copy(source, from, output, size, length);
    size += length;
    if (extra === 0) state = State.SourceEnd;
    expected = extra && (source[from + length] as number) | 0;
  }
  const frame = output.subarray(0, size);
  const hash = hashOf(frame);
  const check = input[position - 1] as number;
  failUnlessChecked(
    (least === 0 || decoder.uniform(LONG_CHECKS) === longCheckOf(hash)) &&
      checkByteOf(hash, check) === check &&
      size >= least &&
      // Filling may follow, up to the least length of a client's delta.
      input.length <= Math.max(decoder.position, Math.ceil(size / Upstream.MostGrowth)),
  );
  return frame;
}
