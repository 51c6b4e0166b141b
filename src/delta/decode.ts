import { COPY_FIELD, LITERALS_SHIFT, literalsField, Mode, SELF, shortestCopy } from "./format.js";

/** Up to this many bytes, a loop copies sooner than a view and a call do. */
const LONGEST_LOOP = 40;

/**
 * Rebuilds the bytes of the steps from `start` on. Copies come from the source `first` until a step
 * names another. Undefined if the steps are broken, reach outside a source, or make over `longest` bytes.
 */
export function applyDelta(
  steps: Uint8Array,
  start: number,
  first: number,
  sourceOf: (number: number) => Uint8Array | undefined,
  longest: number,
): Uint8Array | undefined {
  let at = start;

  /** NaN past the end, which fails every check. */
  function readVarint(): number {
    let value = 0;
    for (let scale = 1; scale <= 2 ** 28; scale *= 128) {
      const byte = steps[at++] ?? Number.NaN;
      value += (byte % 128) * scale;
      if (!(byte >= 128)) return value;
    }
    return Number.NaN;
  }

  function readField(bits: number, mask: number): number {
    return (bits & mask) < mask ? bits & mask : mask + readVarint();
  }

  /** Gives the size, or -1. It runs once without `output`, so that only a sound delta is given memory. */
  function run(output?: Uint8Array): number {
    let size = 0;
    let source = first;
    let distance = 0;
    let otherSource = first;
    let otherDistance = 0;
    for (at = start; at < steps.length; ) {
      const token = steps[at++] as number;
      const mode = token < Mode.Previous ? Mode.Same : token & Mode.Align;
      const literals = readField(token >> LITERALS_SHIFT, literalsField(mode));
      if (!(at + literals <= steps.length)) return -1;
      if (output) copy(steps, at, output, size, literals);
      at += literals;
      size += literals;
      // The last step may have no copy.
      if (at === steps.length && mode === Mode.Same && (token & COPY_FIELD) === COPY_FIELD) break;
      if (mode !== Mode.Same) {
        const lastSource = source;
        const lastDistance = distance;
        if (mode === Mode.Previous) source = otherSource;
        else if (mode >= Mode.Switch) source = steps[at++] as number;
        distance =
          mode === Mode.Previous ? otherDistance : mode === Mode.Align ? 0 : readVarint() - size;
        otherSource = lastSource;
        otherDistance = lastDistance;
      }
      const length = shortestCopy(mode) + readField(token, COPY_FIELD);
      const from = size + distance;
      const bytes = source === SELF ? output : sourceOf(source);
      const fits = source === SELF ? distance < 0 : from + length <= (bytes?.length ?? 0);
      if (!(fits && from >= 0 && size + length <= longest)) return -1;
      if (output) copy(bytes as Uint8Array, from, output, size, length);
      size += length;
    }
    return size <= longest ? size : -1;
  }

  const size = run();
  if (size < 0) return undefined;
  const output = new Uint8Array(size);
  run(output);
  return output;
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
