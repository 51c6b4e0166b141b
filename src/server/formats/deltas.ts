/**
 * One adaptive frame, as a delta for each past that its recipients have. A delta is found once, and
 * serves all who hold the frames that it copies from. They may know those frames by other numbers,
 * which takes only a copy of its bytes.
 */
import { Format, Longest } from "../../codec/internal.js";
import { findDelta } from "../../delta/encode.js";
import { checkByteOf, SELF } from "../../delta/format.js";
import { DELTA_HEADER_SIZE, FirstByte, Kept } from "../../parser/delta-frames.js";
import type { Histories } from "../outbox/histories.js";
import { type History, KeptFrame, MOST_BASES, NOT_HELD } from "../outbox/history.js";
import { Message } from "./message.js";

/** A delta's header and a step or two take about as much as a shorter frame. */
const SHORTEST_FRAME = 16;
/** Any past may have one of the first few forms. The rest are for a past that has come twice. */
const FIRST_FORMS = 3;
const MOST_FORMS = 8;
/** A frame that saves less than this share counts as one that did not shrink. */
const LEAST_SAVING = 1 / 32;
/** A long frame whose delta is under this share of it takes its base's place. */
const SUCCESSOR_SHARE = 1 / 8;
/** The first byte holds the base's number, if it is below this. */
const BASE_NUMBERS = FirstByte.End - FirstByte.Delta;

interface Form {
  /** The newest frame of this event in the past that it was found for. */
  readonly past: KeptFrame | undefined;
  readonly base: KeptFrame | undefined;
  readonly replaced: KeptFrame | undefined;
  readonly switches: readonly { readonly at: number; readonly source: KeptFrame | undefined }[];
  /** One switch to each of its sources, made for its second recipient. */
  sources: { at: number; source: KeptFrame }[] | undefined;
  /** The last that was made, which the next recipient most often needs too. */
  message: Message;
}

export function canBeKept({ size, bytes }: Message): boolean {
  const isFixarray = (bytes?.[0] ?? 0) - Format.Fixarray <= Longest.Fixcontainer;
  return size >= SHORTEST_FRAME && size <= Kept.LongBytes && isFixarray;
}

export class Deltas {
  private readonly frame: Buffer;
  private readonly kept: KeptFrame;
  private readonly forms: Form[] = [];
  /** How often each past has found no form. Infinity if a delta would not shrink the frame for it. */
  private unserved: Map<KeptFrame | undefined, number> | undefined = undefined;
  private searches = 0;
  private whole: Message | undefined = undefined;

  constructor({ bytes }: Message, event: unknown, isBroadcast: boolean) {
    this.frame = bytes as Buffer;
    this.kept = new KeptFrame(this.frame.toString("latin1"), this.frame.length, event, isBroadcast);
  }

  /** What this connection is to be sent. The frame enters its history. */
  messageFor(history: History, histories: Histories): Message {
    const form = this.formFor(history);
    histories.add(history, this.kept, form?.replaced);
    if (form !== undefined) return form.message;
    if (this.whole === undefined) {
      const marked = Buffer.from(this.frame);
      marked[0] = FirstByte.Whole + ((marked[0] as number) - Format.Fixarray);
      this.whole = new Message(marked);
    }
    return this.whole;
  }

  private formFor(history: History): Form | undefined {
    const { forms, kept } = this;
    const past = kept.isBroadcast ? history.newestOf(kept.event, true) : undefined;
    for (const form of forms) if (form.past === past && renumber(form, history)) return form;
    const misses = this.unserved?.get(past) ?? 0;
    if (misses < Infinity && this.searches < (misses > 0 ? MOST_FORMS : FIRST_FORMS)) {
      const form = this.search(history, past);
      if (this.searches++ === 0) {
        const saving = kept.length - (form?.message.size ?? kept.length);
        history.noteOutcome(kept.event, saving >= kept.length * LEAST_SAVING);
      }
      if (form !== undefined) forms.push(form);
      else if (kept.isBroadcast) this.noteUnserved(past, Infinity);
      return form;
    }
    this.noteUnserved(past, misses + 1);
    return forms.find((form) => renumber(form, history));
  }

  private noteUnserved(past: KeptFrame | undefined, misses: number): void {
    this.unserved ??= new Map();
    this.unserved.set(past, misses);
  }

  private search(history: History, past: KeptFrame | undefined): Form | undefined {
    const { kept } = this;
    const candidate = history.baseFor(kept, BASE_NUMBERS);
    history.updateIndex();
    history.findsBroadcastsOnly = kept.isBroadcast;
    // The recipients of a broadcast that have had none of its event differ in all else.
    const delta = findDelta(kept.text, candidate, kept.isBroadcast && !past ? undefined : history);
    if (delta === undefined || DELTA_HEADER_SIZE + delta.steps.length >= kept.length)
      return undefined;

    const bytes = Buffer.allocUnsafe(DELTA_HEADER_SIZE + delta.steps.length);
    bytes[1] = checkByteOf(this.frame);
    bytes.set(delta.steps, DELTA_HEADER_SIZE);
    const base = delta.usesBase ? candidate : undefined;
    const replaces =
      base !== undefined &&
      base.length >= Kept.LongSize &&
      (bytes.length < kept.length * SUCCESSOR_SHARE ||
        history.longFramesOf(kept.event).length >= MOST_BASES);
    const replaced = replaces ? base : undefined;
    const form = {
      past,
      base,
      replaced,
      switches: delta.switches,
      sources: undefined,
      message: new Message(bytes),
    };
    putNumbers(form, history, bytes);
    return form;
  }
}

function firstByteOf({ base, replaced }: Form, history: History): number {
  const number = base === undefined ? 0 : history.numberOf(base);
  if (number === NOT_HELD || number >= BASE_NUMBERS) return NOT_HELD;
  return (replaced === undefined ? FirstByte.Delta : FirstByte.Replacing) + number;
}

function putNumbers(form: Form, history: History, bytes: Buffer): void {
  bytes[0] = firstByteOf(form, history);
  for (const { at, source } of form.switches)
    bytes[DELTA_HEADER_SIZE + at] = source === undefined ? SELF : history.numberOf(source);
}

function sourcesOf({ switches }: Form): { at: number; source: KeptFrame }[] {
  const places = new Map(switches.map(({ at, source }) => [source, at]));
  return [...places].flatMap(([source, at]) => (source === undefined ? [] : [{ at, source }]));
}

/** Makes `form.message` right for this connection. False if it lacks one of the form's sources. */
function renumber(form: Form, history: History): boolean {
  const bytes = form.message.bytes as Uint8Array;
  const first = firstByteOf(form, history);
  if (first === NOT_HELD) return false;
  let isSame = first === bytes[0];
  form.sources ??= sourcesOf(form);
  for (const { at, source } of form.sources) {
    const number = history.numberOf(source);
    if (number === NOT_HELD) return false;
    isSame &&= number === bytes[DELTA_HEADER_SIZE + at];
  }
  if (isSame) return true;
  const renumbered = Buffer.from(bytes);
  putNumbers(form, history, renumbered);
  form.message = new Message(renumbered);
  return true;
}
