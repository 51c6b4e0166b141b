import { COPY_FIELD, LITERALS_SHIFT, literalsField, Mode, shortestCopy } from "./format.js";

/**
 * Bytes as a string of one character each. A string has no object or buffer beside its bytes, so a
 * short one takes a third of the memory of a typed array.
 */
export interface Source {
  readonly text: string;
}

export interface Delta<Kind extends Source> {
  /** Valid until the next delta is made. */
  readonly steps: Uint8Array;
  /** Where a source's number is to be put, and which source that is. */
  readonly switches: { readonly at: number; readonly source: Kind | undefined }[];
  /** Whether anything is copied from the base. */
  readonly usesBase: boolean;
}

/** A token, two varints of a field, a source's number and a position. */
const LONGEST_STEP = 16;
const KEPT_SIZE = 64 * 1024;
const kept = /* @__PURE__ */ new Uint8Array(KEPT_SIZE);

/** Writes the steps of one delta, which must come out shorter than its target. */
export class StepWriter<Kind extends Source> {
  readonly switches: Delta<Kind>["switches"] = [];
  size = 0;
  private readonly bytes: Uint8Array;

  constructor(private readonly target: string) {
    const room = target.length + LONGEST_STEP;
    this.bytes = room <= KEPT_SIZE ? kept : new Uint8Array(room);
  }

  /** Whether the steps would still be shorter than the target, with this many more literals. */
  hasRoomFor(literals: number): boolean {
    return this.size + literals < this.target.length;
  }

  /** The target's bytes from `start` to `end`, and then a copy. A source that is undefined is the target. */
  writeStep(
    start: number,
    end: number,
    mode: Mode,
    source: Kind | undefined,
    position: number,
    length: number,
  ): void {
    const extra = length - shortestCopy(mode);
    this.writeLiterals(start, end, mode, Math.min(extra, COPY_FIELD));
    if (mode >= Mode.Switch) this.switches.push({ at: this.size++, source });
    if (mode === Mode.Seek || mode === Mode.Switch) this.writeVarint(position);
    if (extra >= COPY_FIELD) this.writeVarint(extra - COPY_FIELD);
  }

  /** Ends with the target's bytes from `start` on. */
  finish(start: number): Uint8Array {
    const { length } = this.target;
    if (start < length) this.writeLiterals(start, length, Mode.Same, COPY_FIELD);
    return this.bytes.subarray(0, this.size);
  }

  private writeLiterals(start: number, end: number, mode: Mode, copyField: number): void {
    const { bytes, target } = this;
    const count = end - start;
    const field = literalsField(mode);
    bytes[this.size++] = mode | (Math.min(count, field) << LITERALS_SHIFT) | copyField;
    if (count >= field) this.writeVarint(count - field);
    let at = this.size;
    for (let index = start; index < end; index++) bytes[at++] = target.charCodeAt(index);
    this.size = at;
  }

  private writeVarint(value: number): void {
    let rest = value;
    for (; rest >= 128; rest >>>= 7) this.bytes[this.size++] = rest | 128;
    this.bytes[this.size++] = rest;
  }
}
