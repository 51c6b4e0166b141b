/** Rebuilds bytes from a delta's steps: see format.ts, and "Deltas" in docs/wire-format.md. */
import { Fault, toDecodeError } from "../codec/internal.js";
import { COPY_FIELD, LITERALS_SHIFT, literalsField, Mode, SELF, shortestCopy } from "./format.js";

/** Up to this many bytes, a loop copies sooner than a view and a call do. */
const LONGEST_LOOP = 40;
/** A varint's byte has seven bits of the value, and this bit if another byte follows. */
const VARINT_MORE = 0x80;
/** What the bits of a varint's fifth and last byte count for. */
const LARGEST_SCALE = 2 ** 28;

type SourceOf = (number: number) => Uint8Array | undefined;

/** `problem` completes "it is a delta that". */
export function failDelta(problem: string): never {
  throw toDecodeError(new Fault("INVALID_DELTA", `it is a delta that ${problem}`));
}

/** Reads the parts of a step, and never past the end. */
class StepReader {
  private position = 0;

  constructor(private readonly input: Uint8Array) {}

  isAtEnd(): boolean {
    return this.position >= this.input.length;
  }

  /** Moves past `size` bytes, and returns the position of the first. */
  advance(size: number): number {
    const at = this.position;
    if (size > this.input.length - at) failDelta("ends inside a step");
    this.position = at + size;
    return at;
  }

  readUint8(): number {
    return this.input[this.advance(1)] as number;
  }

  readVarint(): number {
    let value = 0;
    for (let scale = 1; scale <= LARGEST_SCALE; scale *= VARINT_MORE) {
      const byte = this.readUint8();
      value += (byte % VARINT_MORE) * scale;
      if (byte < VARINT_MORE) return value;
    }
    return failDelta("has a varint of over 5 bytes");
  }

  /** A token's field, which goes on in a varint if all its bits are set. */
  readField(bits: number, mask: number): number {
    return (bits & mask) < mask ? bits & mask : mask + this.readVarint();
  }
}

/**
 * Rebuilds the bytes that the steps stand for. Copies come from the source `base` until a step
 * names another. The steps are first only checked, so that no unsound delta is given memory.
 */
export function applyDelta(
  steps: Uint8Array,
  base: number,
  sourceOf: SourceOf,
  longest: number,
): Uint8Array {
  const size = runSteps(steps, base, sourceOf);
  if (size > longest) failDelta(`makes over ${longest} bytes`);
  const output = new Uint8Array(size);
  runSteps(steps, base, sourceOf, output);
  return output;
}

/** Checks each step, writes it if there is an `output`, and gives the size of all that they make. */
function runSteps(
  steps: Uint8Array,
  base: number,
  sourceOf: SourceOf,
  output?: Uint8Array,
): number {
  const reader = new StepReader(steps);
  let size = 0;
  // A distance is a position in the source less `size`. So no copy can start before its source.
  let last = { source: base, distance: 0 };
  let secondLast = last;
  while (!reader.isAtEnd()) {
    const token = reader.readUint8();
    const mode: Mode = token < Mode.Previous ? Mode.Same : token & Mode.Align;

    const literals = reader.readField(token >> LITERALS_SHIFT, literalsField(mode));
    const literalsAt = reader.advance(literals);
    if (output) copy(steps, literalsAt, output, size, literals);
    size += literals;
    // The last step may have no copy.
    if (reader.isAtEnd() && mode === Mode.Same && (token & COPY_FIELD) === COPY_FIELD) break;

    if (mode !== Mode.Same) [last, secondLast] = [secondLast, last];
    if (mode >= Mode.Seek) {
      last = {
        source: mode === Mode.Seek ? secondLast.source : reader.readUint8(),
        distance: mode === Mode.Align ? 0 : reader.readVarint() - size,
      };
    }
    const length = shortestCopy(mode) + reader.readField(token, COPY_FIELD);
    const from = size + last.distance;
    let source = output;
    if (last.source === SELF) {
      if (from >= size) failDelta("copies bytes that it has not made");
    } else {
      source = sourceOf(last.source) ?? failDelta("copies from a frame that is missing");
      if (from + length > source.length) failDelta("copies past the end of a frame");
    }
    if (output) copy(source as Uint8Array, from, output, size, length);
    size += length;
  }
  return size;
}

/** A copy out of the output may run into itself, and so repeat. */
function copy(
  source: Uint8Array,
  from: number,
  target: Uint8Array,
  to: number,
  length: number,
): void {
  if (length > LONGEST_LOOP && source !== target)
    target.set(source.subarray(from, from + length), to);
  else
    for (let index = 0; index < length; index++)
      target[to + index] = source[from + index] as number;
}
