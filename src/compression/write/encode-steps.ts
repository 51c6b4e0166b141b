/** The last stage for version 4: it range-codes the steps. read/decode-steps.ts is its mirror. */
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
} from "../format.js";
import {
  BYTE_CELLS,
  Cell,
  Coder,
  FIRST_MODEL,
  isInStep,
  learn,
  lengthCell,
  literalsCell,
  modeCell,
} from "../model.js";
import { FLOAT_SIZE, floatBefore } from "./guesses.js";
import { isNear } from "./search.js";
import { DECIMAL, Field, type Steps } from "./steps.js";

const KEPT_BYTES = 64 * 1024;
/** No byte takes over 16 in the coder, so the steps of such a frame always fit the kept bytes. */
const LONGEST_IN_PLACE = KEPT_BYTES / 32;
/** A frame whose copies save this many bits for each of its bytes all but surely shrinks. */
const SURE_GAIN = 3;
/** From this length on, a sample of a run of literals shows whether it is noise. */
const SHORTEST_SAMPLED = 48;
const SAMPLE_SIZE = 256;
/** Bytes are noise if two of them are equal less often than one time in this many. Leaving noise raw saves only time. */
const NOISE_ODDS = 150;
/** The coder models this many bytes of long runs in a frame, which is enough for a megabyte of base64. */
const MOST_EFFORT = 1_400_000;
/** The cost of a run that is always left raw. */
const NEVER = MOST_EFFORT + 1;
/** Long runs of binary, such as pixels, shrink little, and so count this many times against the effort. */
const BINARY_EFFORT = 8;

class RangeEncoder {
  private model = FIRST_MODEL;
  private readonly kept = new Uint8Array(KEPT_BYTES);
  /** A write past its end does nothing, and such a frame is given up. */
  private bytes = this.kept;
  private room = 0;
  private position = 0;
  private range = 0;
  /** What is still to be added to the bytes. Its lowest byte is the one before `position`. */
  private low = 0;

  start(model: Uint16Array, longest: number): void {
    this.model = model;
    this.room = longest + Coder.ImpliedZeros;
    this.bytes = this.room <= KEPT_BYTES ? this.kept : new Uint8Array(this.room);
    this.position = this.range = 1;
    this.low = 0;
  }

  isFull(): boolean {
    return this.position > this.room;
  }

  bits(firstCell: number, count: number, value: number): void {
    const { model } = this;
    let { range, low } = this;
    for (let left = count - 1, path = 1; left >= 0; left--) {
      for (; range < Coder.LeastRange; range <<= 8) low = this.shift(low);
      const bit = (value >> left) & 1;
      const cell = model[firstCell + path - 1] as number;
      const bound = Math.imul(range >> Coder.ChanceBits, cell >> Coder.CountBits);
      low = (low + (bound & -bit)) | 0;
      range = (bound + ((range - bound - bound) & -bit)) | 0;
      model[firstCell + path - 1] = learn(cell, bit);
      path = (path << 1) | bit;
    }
    this.range = range;
    this.low = low;
  }

  uniform(choices: number, value: number): void {
    if (choices > Coder.MostChoices) {
      this.uniform(Math.ceil(choices / Coder.MostChoices), (value / Coder.MostChoices) | 0);
      this.uniform(Coder.MostChoices, value % Coder.MostChoices);
      return;
    }
    for (; this.range < Coder.LeastRange; this.range <<= 8) this.low = this.shift(this.low);
    this.range = (this.range / choices) | 0;
    this.low += Math.imul(value, this.range);
  }

  /** Codes each byte as `uniform(256, byte)` would, with a shift in place of the division. */
  raw(frame: Uint8Array, start: number, end: number): void {
    let { range, low } = this;
    for (let at = start; at < end; at++) {
      for (; range < Coder.LeastRange; range <<= 8) low = this.shift(low);
      range >>= 8;
      low = (low + Math.imul(frame[at] as number, range)) | 0;
    }
    this.range = range;
    this.low = low;
  }

  number(firstCell: number, value: number): void {
    const { model } = this;
    const count = 31 - Math.clz32(value + 1);
    let { range, low } = this;
    // This is `bits` for each digit of the unary count, which is too hot for a call.
    for (let index = 0; index <= count; index++) {
      for (; range < Coder.LeastRange; range <<= 8) low = this.shift(low);
      const bit = (index - count) >>> 31;
      const cell = model[firstCell + index] as number;
      const bound = Math.imul(range >> Coder.ChanceBits, cell >> Coder.CountBits);
      low = (low + (bound & -bit)) | 0;
      range = (bound + ((range - bound - bound) & -bit)) | 0;
      model[firstCell + index] = learn(cell, bit);
    }
    this.range = range;
    this.low = low;
    const least = 1 << count;
    if (count > Coder.ModelledBits) this.uniform(least, value + 1 - least);
    else if (count > 0) this.bits(firstCell + Coder.MostBits + least, count, value + 1 - least);
  }

  signed(firstCell: number, value: number): void {
    this.number(firstCell, (value << 1) ^ (value >> 31));
  }

  /** Ends on the value in the range that has the most zeros to leave out. */
  finish(): Uint8Array {
    const { low, range, bytes } = this;
    let zeros = Coder.ImpliedZeros as number;
    let mask = 2 ** (8 * zeros) - 1;
    for (; (-low & mask) >= range; zeros--) mask >>= 8;
    this.add(low + (-low & mask), this.position - 1);
    this.bytes = this.kept;
    return bytes.subarray(0, this.position - zeros);
  }

  /** Makes room for a byte, and gives what is left of `low`. */
  private shift(low: number): number {
    this.add(low >> 16, this.position - 3);
    this.bytes[this.position++] = 0;
    return (low & 0xffff) << 8;
  }

  private add(amount: number, last: number): void {
    const { bytes } = this;
    for (let carry = amount, at = last; carry > 0; carry >>= 8, at--) {
      carry += bytes[at] as number;
      bytes[at] = carry;
    }
  }
}

let shared: StepEncoder | undefined;

/** One encoder serves all streams, since a frame is coded in one go. */
export function stepEncoder(): StepEncoder {
  shared ??= new StepEncoder();
  return shared;
}

class StepEncoder {
  /** How many literals and steps the last frame took. */
  work = 0;
  private readonly encoder = new RangeEncoder();
  private readonly seen = new Uint8Array(256);
  private readonly scratchModel = FIRST_MODEL.slice();
  /** What is left for long runs of literals. */
  private effort = 0;

  /**
   * Gives the check byte and the coded steps, valid until the next call, or undefined if they take more
   * than `longest`. `model` learns only if there is a result. Past `effort`, long runs of literals are left raw.
   */
  encode(
    frame: Uint8Array,
    { cells: fields, end, gain }: Steps,
    count: number,
    model: Uint16Array | undefined,
    longest: number,
    effort: number,
  ): Uint8Array | undefined {
    const { encoder, scratchModel } = this;
    this.work = 0;
    this.effort = Math.min(effort, MOST_EFFORT);
    // Copies that save under a thirtieth, among literals that would be raw, are not worth the coder's time.
    if (4 * gain < frame.length && this.costOfRun(frame, 0, frame.length) > this.effort)
      return undefined;
    // Copying the model costs as much as a short frame, so one that should shrink is coded in place, for good.
    const isInPlace =
      model !== undefined && frame.length <= LONGEST_IN_PLACE && gain >= SURE_GAIN * frame.length;
    const most = isInPlace ? KEPT_BYTES - Coder.ImpliedZeros : longest;
    if (!isInPlace) scratchModel.set(model ?? FIRST_MODEL);
    encoder.start(isInPlace ? model : scratchModel, most);
    encoder.number(Cell.Size, (frame.length / SIZE_UNIT) | 0);
    let at = 0;
    let state: Mode | State = State.Start;
    let expected = 0;
    let lastSource: number = Source.Newest;
    let lastOffset = 0;
    let otherSource = lastSource;
    let otherOffset = 0;
    // This loop is long so that the engine keeps its variables in registers.
    for (let step = 0; step < end && !encoder.isFull(); step += Field.Count) {
      const literals = fields[step + Field.Literals] as number;
      const source = fields[step + Field.Source] as number;
      const from = fields[step + Field.From] as number;
      const length = fields[step + Field.Length] as number;
      const sourceLength = fields[step + Field.SourceLength] as number;
      // Before a decimal step, the reader's output still ends in the source's float.
      if (source === DECIMAL)
        encoder.number(literalsCell(state, fields[step + Field.Expected] as number), 0);
      else this.encodeLiterals(frame, at, literals, state, expected);
      at += literals;
      const offset = from - at;
      let mode = Mode.Seek;
      if (source === DECIMAL) mode = Mode.Decimal;
      else if (source === lastSource && offset === lastOffset) mode = Mode.Same;
      else if (source === otherSource && offset === otherOffset) mode = Mode.Previous;
      else if (source === Source.Self) mode = Mode.Self;
      else if (offset === 0) mode = Mode.Aligned;
      else if (source === lastSource && isNear(offset - lastOffset, sourceLength))
        mode = Mode.Shift;
      encoder.bits(modeCell(state, literals), MODE_BITS, mode);
      state = mode;
      if (mode === Mode.Decimal) {
        encoder.bits(Cell.Digits, DIGITS_BITS, from);
        encoder.signed(Cell.Change, length);
        continue;
      }

      if (mode === Mode.Self) {
        encoder.number(Cell.Distance, (~offset / DISTANCE_UNIT) | 0);
        encoder.uniform(DISTANCE_UNIT, ~offset % DISTANCE_UNIT);
      } else if (mode === Mode.Seek) {
        encoder.number(Cell.SeekSource, source);
        encoder.uniform(sourceLength, from);
      } else if (mode === Mode.Aligned) encoder.number(Cell.AlignedSource, source);
      else if (mode === Mode.Shift) encoder.signed(Cell.Shift, offset - lastOffset);
      if (mode !== Mode.Same) {
        otherSource = lastSource;
        otherOffset = lastOffset;
        lastSource = source;
        lastOffset = offset;
      }
      const isToEnd = source !== Source.Self && from + length === sourceLength;
      encoder.number(lengthCell(mode, literals), isToEnd ? 0 : length + 1 - shortestCopy(mode));
      if (isToEnd) state = State.SourceEnd;
      expected = fields[step + Field.Expected] as number;
      at += length;
    }
    if (!encoder.isFull()) this.encodeLiterals(frame, at, frame.length - at, state, expected);
    encoder.bits(modeCell(state, frame.length - at), MODE_BITS, Mode.End);
    const hash = hashOf(frame);
    if (frame.length >= SIZE_UNIT) encoder.uniform(LONG_CHECKS, longCheckOf(hash));
    const coded = encoder.finish();
    if (encoder.isFull() || coded.length > most) return undefined;
    coded[0] = checkByteOf(hash, count);
    if (!isInPlace) model?.set(scratchModel);
    return coded;
  }

  private encodeLiterals(
    frame: Uint8Array,
    start: number,
    count: number,
    state: Mode | State,
    expected: number,
  ): void {
    const { encoder } = this;
    let byte = start && (frame[start - 1] as number);
    encoder.number(literalsCell(state, byte), count);
    this.work += 2;
    if (count === 0) return;
    const end = start + count;
    const cost = count > LONGEST_UNFLAGGED ? this.costOfRun(frame, start, end) : 0;
    const isRaw = cost > this.effort;
    if (count > LONGEST_UNFLAGGED) encoder.bits(Cell.Raw, 1, +isRaw);
    const first = frame[start] as number;
    if (isInStep(state)) encoder.bits(Cell.Difference, 8, (first - expected) & 255);
    else encoder.bits(BYTE_CELLS[byte] as number, 8, first);
    if (isRaw) {
      encoder.raw(frame, start + 1, end);
      return;
    }
    this.effort -= cost;
    this.work += count;
    byte = first;
    for (let at = start + 1; at < end; at++) {
      const cell = BYTE_CELLS[byte] as number;
      byte = frame[at] as number;
      encoder.bits(cell, 8, byte);
    }
  }

  /** What modelling a run of literals counts against the effort. Noise would gain nothing, at any price. */
  private costOfRun(frame: Uint8Array, start: number, end: number): number {
    const length = end - start;
    if (length < SHORTEST_SAMPLED) {
      const float = length <= FLOAT_SIZE ? floatBefore(frame, start + 1, 0) : -1;
      return float >= 0 && end <= float + FLOAT_SIZE ? NEVER : 0;
    }
    const { seen } = this;
    const stride = Math.ceil(length / (SAMPLE_SIZE - 1)) | 1;
    let [samples, pairs, high] = [0, 0, 0];
    seen.fill(0);
    for (let at = start; at < end; at += stride, samples++) {
      pairs += (seen[frame[at] as number] as number)++;
      high += (frame[at] as number) >> 7;
    }
    if (2 * pairs * NOISE_ODDS < samples * (samples - 1)) return NEVER;
    return high > samples >> 3 ? length * BINARY_EFFORT : length;
  }
}
