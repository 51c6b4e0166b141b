/** Writes version 3, for a 1.2.0 client: the same steps as plain bytes, which name frames by the reader's numbers. */
import { ARRAY, CHECK_END, hashOf, Limit, OP_ARGUMENT, SHORTEST_LONG, Source } from "../format.js";
import {
  COPY_FIELD,
  FirstByte,
  HEADER_SIZE,
  LITERALS_SHIFT,
  literalsField,
  SELF,
  SHORT_FRAMES,
  shortestPlainCopy,
  Token,
  VARINT_MORE,
} from "../version3.js";
import { type Choice, Compressor } from "./compressor.js";
import { Coding, type Frame } from "./frame.js";
import type { Group, Member } from "./group.js";
import { findSteps } from "./search.js";
import type { Sources } from "./sources.js";
import { Field, type Steps } from "./steps.js";

/** A header and a step or two take about as much as a shorter frame. */
const SHORTEST_FRAME = 16;
/** A token, two varints of a field, a source's number and a position. */
const LONGEST_STEP = 16;
/** The first byte names the first source if that is this recent, since it has no room for a high number. */
const RECENT_SOURCE = 32;

export class PlainCompressor extends Compressor {
  /** The group and the number of each short frame that the reader holds, oldest first. */
  private groups: Group[] = [];
  private numbers: number[] = [];

  override compress(frame: Frame): Uint8Array | undefined {
    const { bytes } = frame;
    const canBeKept =
      bytes.length >= SHORTEST_FRAME && ((bytes[0] as number) & ~OP_ARGUMENT) === ARRAY;
    return canBeKept ? super.compress(frame) : undefined;
  }

  override clear(): void {
    super.clear();
    this.groups = [];
    this.numbers = [];
  }

  protected get isPlain(): boolean {
    return true;
  }

  protected oldestHeld({ group, since, next }: Member): number {
    const at = this.groups.indexOf(group);
    return Math.max(at < 0 ? next : (this.numbers[at] as number), since);
  }

  protected code({ bytes }: Frame, sources: Sources): Coding {
    const { histories } = this;
    const effort = histories.effortFor(bytes.length, sources !== undefined);
    const steps = findSteps(bytes, sources, false, effort);
    histories.spend(steps.work);
    const writer = new StepWriter(bytes, histories.platform.allocate(bytes.length + LONGEST_STEP));
    const coding = new Coding(writer.write(steps), steps.originOf(bytes.length), writer.switches);
    coding.novelty = coding.bytes?.length ?? 0;
    steps.release();
    return coding;
  }

  protected write(frame: Frame, choice: Choice): Uint8Array {
    const { coding, member } = choice;
    const result = (coding.bytes && this.number(coding.bytes, choice)) ?? this.whole(frame);
    if (member !== undefined && frame.bytes.length < SHORTEST_LONG) {
      this.groups.push(member.group);
      if (this.numbers.push(member.next) > SHORT_FRAMES) {
        this.groups.shift();
        this.numbers.shift();
      }
    }
    return result;
  }

  /** Gives the delta with this reader's numbers, or undefined if the first byte has no room for its own. */
  private number(
    delta: Uint8Array,
    { coding, member, base, replaced }: Choice,
  ): Uint8Array | undefined {
    const { switches } = coding;
    const numbers: number[] = [];
    const baseNumber = base === undefined ? 0 : (this.long?.list.indexOf(base) as number);
    for (let at = 0; at < switches.length; at += 2) {
      const source = switches[at + 1] as number;
      numbers.push(source === Source.Base ? baseNumber : this.numberOf(member as Member, source));
    }
    (numbers[0] as number) += replaced ? FirstByte.Replacing : FirstByte.Delta;
    if ((numbers[0] as number) >= CHECK_END) return undefined;
    // All the switches of a long frame are to its base.
    const key = base === undefined ? numbers.join() : (numbers[0] as number);
    coding.variants ??= new Map();
    let variant = coding.variants.get(key);
    if (variant === undefined) {
      variant = this.join([], delta);
      for (const [index, number] of numbers.entries())
        variant[switches[2 * index] as number] = number;
      coding.variants.set(key, variant);
    }
    return variant;
  }

  private numberOf({ group, next }: Member, source: number): number {
    const { groups, numbers } = this;
    let at = numbers.length - 1;
    while (at >= 0 && (numbers[at] !== next - source || groups[at] !== group)) at--;
    return Limit.LongFrames + numbers.length - 1 - at;
  }

  private whole(frame: Frame): Uint8Array {
    const shared = frame.cache();
    if (shared.whole === undefined) {
      shared.whole = this.join([], frame.bytes);
      shared.whole[0] = FirstByte.Whole + ((frame.bytes[0] as number) & OP_ARGUMENT);
    }
    return shared.whole;
  }
}

class StepWriter {
  /** The place and the source of each number. The first pair is for the first byte. */
  readonly switches: number[] = [0, Source.Base];
  private size = HEADER_SIZE;

  constructor(
    private readonly frame: Uint8Array,
    private readonly bytes: Uint8Array,
  ) {}

  /** Gives the steps as a delta, or undefined if that would be no shorter than the frame. */
  write({ cells: fields, end }: Steps): Uint8Array | undefined {
    const { frame, bytes, switches } = this;
    const first = end > 0 ? (fields[Field.Source] as number) : Source.Self;
    if (first > Source.Base && first <= RECENT_SOURCE) switches[1] = first;
    let last = { source: switches[1] as number, offset: 0 };
    let secondLast = last;
    let [floor, at] = [0, 0];
    for (let step = 0; step < end; step += Field.Count) {
      const source = fields[step + Field.Source] as number;
      const from = fields[step + Field.From] as number;
      const length = fields[step + Field.Length] as number;
      const start = at + (fields[step + Field.Literals] as number);
      const offset = from - start;
      at = start + length;
      let mode = offset === 0 ? Token.Align : Token.Switch;
      if (source === last.source) mode = offset === last.offset ? Token.Same : Token.Seek;
      if (mode !== Token.Same && source === secondLast.source && offset === secondLast.offset)
        mode = Token.Previous;
      const extra = length - shortestPlainCopy(mode);
      if (extra < 0) continue;
      if (!this.writeLiterals(floor, start, mode, Math.min(extra, COPY_FIELD))) return undefined;
      if (mode >= Token.Switch) {
        if (source !== Source.Self) switches.push(this.size, source);
        bytes[this.size++] = SELF;
      }
      if (mode === Token.Seek || mode === Token.Switch) this.writeVarint(from);
      if (extra >= COPY_FIELD) this.writeVarint(extra - COPY_FIELD);
      if (mode !== Token.Same) [last, secondLast] = [{ source, offset }, last];
      floor = at;
    }
    if (floor < frame.length && !this.writeLiterals(floor, frame.length, Token.Same, COPY_FIELD))
      return undefined;
    bytes[1] = hashOf(frame) >>> 24;
    return this.size < frame.length ? bytes.subarray(0, this.size) : undefined;
  }

  /** Gives false if they would make the delta too long. */
  private writeLiterals(start: number, end: number, mode: Token, copyField: number): boolean {
    const { bytes, frame } = this;
    const count = end - start;
    if (this.size + count >= frame.length) return false;
    const field = literalsField(mode);
    bytes[this.size++] = mode | (Math.min(count, field) << LITERALS_SHIFT) | copyField;
    if (count >= field) this.writeVarint(count - field);
    for (let at = start; at < end; at++) bytes[this.size++] = frame[at] as number;
    return true;
  }

  private writeVarint(value: number): void {
    let rest = value;
    for (; rest >= VARINT_MORE; rest >>>= 7) this.bytes[this.size++] = rest | VARINT_MORE;
    this.bytes[this.size++] = rest;
  }
}
