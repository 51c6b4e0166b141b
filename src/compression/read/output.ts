/** What the readers of both versions do to their output, and how they refuse a frame. */

/** Up to this many bytes, a loop copies sooner than a view and a call do. */
const LONGEST_LOOP = 40;

export type SourceOf = (number: number) => Uint8Array | undefined;

/** Refuses a frame that is unsound, or does not fit its history. */
export function fail(problem: string, Kind = Error): never {
  throw new Kind(`it is a delta that ${problem}`);
}

export function failIfLonger(size: number, longest: number): void {
  if (size > longest) fail(`makes over ${longest} bytes`, RangeError);
}

export function failUnlessChecked(isRight: boolean): void {
  if (!isRight) fail("does not match its check byte");
}

/** Gives the source, unless the reader lacks it. A skipped frame is empty. */
export function held(source: Uint8Array | undefined): Uint8Array {
  return source?.length ? source : fail("copies from a frame that is missing");
}

/** A copy out of the output may run into itself, and so repeat. */
export function copy(
  source: Uint8Array,
  from: number,
  target: Uint8Array,
  to: number,
  length: number,
): void {
  if (length > LONGEST_LOOP && (source !== target || from + length <= to))
    target.set(source.subarray(from, from + length), to);
  else
    for (let index = 0; index < length; index++)
      target[to + index] = source[from + index] as number;
}
