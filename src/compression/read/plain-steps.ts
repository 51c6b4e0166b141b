/** Rebuilds bytes from the plain steps of version 3, which a 1.2.0 server writes. */
import {
  COPY_FIELD,
  LITERALS_SHIFT,
  literalsField,
  SELF,
  shortestPlainCopy,
  Token,
  VARINT_MORE,
} from "../version3.js";
import { copy, fail, failIfLonger, held, type SourceOf } from "./output.js";

/** What the bits of a varint's fifth and last byte count for. */
const LARGEST_SCALE = 2 ** 28;

/**
 * Checks each step, writes it if there is an `output`, and gives the size of all that they make. So a first
 * call finds the size, and no unsound delta is given memory. Copies come from `base` until a step names another.
 */
export function runPlainSteps(
  input: Uint8Array,
  base: number,
  sourceOf: SourceOf,
  longest: number,
  output?: Uint8Array,
): number {
  let position = 0;
  const next = (): number => input[position++] ?? fail("ends inside a step");
  const varint = (scale = 1): number => {
    if (scale > LARGEST_SCALE) fail("has a number out of range");
    const byte = next();
    return (byte % VARINT_MORE) * scale + (byte < VARINT_MORE ? 0 : varint(scale * VARINT_MORE));
  };
  // A token's field goes on in a varint if all its bits are set.
  const field = (bits: number, mask: number): number =>
    (bits & mask) + ((bits & mask) < mask ? 0 : varint());

  let size = 0;
  // An offset is a position in the source less `size`. So no copy can start before its source.
  let last = { source: base, offset: 0 };
  let secondLast = last;
  while (position < input.length) {
    const token = next();
    const mode: Token = token < Token.Previous ? Token.Same : token & Token.Align;
    const literals = field(token >> LITERALS_SHIFT, literalsField(mode));
    if (position + literals > input.length) fail("ends inside a step");
    if (output) copy(input, position, output, size, literals);
    position += literals;
    size += literals;
    // The last step may have no copy.
    if (position === input.length && mode === Token.Same && (token & COPY_FIELD) === COPY_FIELD)
      break;

    if (mode !== Token.Same) [last, secondLast] = [secondLast, last];
    if (mode >= Token.Seek) {
      last = {
        source: mode === Token.Seek ? secondLast.source : next(),
        offset: mode === Token.Align ? 0 : varint() - size,
      };
    }
    const length = shortestPlainCopy(mode) + field(token, COPY_FIELD);
    const from = size + last.offset;
    const source = last.source === SELF ? undefined : held(sourceOf(last.source));
    if (source ? from + length > source.length : from >= size) fail("copies from outside a frame");
    if (output) copy(source ?? output, from, output, size, length);
    size += length;
  }
  failIfLonger(size, longest);
  return size;
}
