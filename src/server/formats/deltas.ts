/**
 * One adaptive frame, as a delta for each past that its recipients have. A delta is found once, and
 * serves all who hold the frames that it was found in. They may know those frames by other numbers,
 * which takes only a copy of its bytes.
 *
 * The frames that a search may see are chosen without a look at their content, and its result serves
 * only those who hold them all. Or a client could tell from its own sizes what another was sent.
 */
import { Format, Longest } from "../../codec/internal.js";
import { chooseBase, findDelta } from "../../delta/encode.js";
import { checkByteOf, LONG_SOURCE, SELF } from "../../delta/format.js";
import { FixedWindow, type Window } from "../../delta/window.js";
import { DELTA_HEADER_SIZE, FirstByte, Kept } from "../../parser/delta-frames.js";
import type { Histories } from "../outbox/histories.js";
import { type History, KeptFrame, MOST_LONG_BASES, NOT_HELD } from "../outbox/history.js";
import { Message } from "./message.js";

/** A delta's header and a step or two take about as much as a shorter frame. */
const SHORTEST_FRAME = 16;
/** Any past may have one of the first few forms. The rest are for a past that has come twice. */
const FIRST_FORMS = 3;
const MOST_FORMS = 8;
/** Short frames of an event that are compared as bases. */
const SHORT_BASES = 4;
/** The first form also sees this many bytes of other frames. Later ones see less, and so suit more pasts. */
const SHARED_WINDOW = 3000;
/** A frame that saves less than this share counts as one that did not shrink. */
const LEAST_SAVING = 1 / 32;
/** A long frame whose delta is under this share of it takes its base's place. */
const SUCCESSOR_SHARE = 1 / 8;
/** The first byte holds the base's number, if it is below this. */
const BASE_NUMBERS = FirstByte.End - FirstByte.Delta;

/** The outcome of a search for several recipients. */
interface Shared {
  /** The newest frame of this event in the past that it was made for. */
  readonly past: KeptFrame | undefined;
  /** All that it could see, the newest first. */
  readonly seen: readonly KeptFrame[];
  /** Undefined if the frame did not shrink. */
  readonly form: Form | undefined;
}

interface Form {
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
  private readonly shared: Shared[] = [];
  /** The pasts that have found no form of their own. */
  private unserved: Set<KeptFrame | undefined> | undefined = undefined;
  private whole: Message | undefined = undefined;

  constructor(
    { bytes }: Message,
    event: unknown,
    private readonly isBroadcast: boolean,
  ) {
    this.frame = bytes as Buffer;
    this.kept = new KeptFrame(this.frame.toString("latin1"), this.frame.length, event);
  }

  /** What this connection is to be sent. The frame enters its history. */
  messageFor(history: History, histories: Histories): Message {
    const { kept } = this;
    const isAlone = this.mayBeAlone(history);
    const past = isAlone ? undefined : history.newestOf(kept.event, true);
    const form = isAlone ? this.searchAll(history) : this.sharedFor(history, past);
    const saving = kept.length - (form?.message.size ?? kept.length);
    // A past that got no search says nothing of how the event shrinks.
    if (form !== undefined || !this.unserved?.has(past))
      history.noteOutcome(kept.event, saving >= kept.length * LEAST_SAVING);
    histories.add(history, kept, form?.replaced);
    if (form !== undefined) return form.message;
    if (this.whole === undefined) {
      const marked = Buffer.from(this.frame);
      marked[0] = FirstByte.Whole + ((marked[0] as number) - Format.Fixarray);
      this.whole = new Message(marked);
    }
    return this.whole;
  }

  /** An adapter also carries events for one socket. The first recipient shows which kind the last one was. */
  private mayBeAlone(history: History): boolean {
    const { kept } = this;
    if (!this.isBroadcast) return true;
    return kept.recipients === 0 && (history.newestOf(kept.event, false)?.recipients ?? 1) === 1;
  }

  private searchAll(history: History): Form | undefined {
    const { event, text } = this.kept;
    const bases = history.framesOf(event, false, SHORT_BASES, BASE_NUMBERS);
    history.updateIndex();
    return this.search(history, chooseBase(bases, text) ?? history.newestShort(), history);
  }

  private sharedFor(history: History, past: KeptFrame | undefined): Form | undefined {
    const { shared } = this;
    let found = shared.find((each) => each.past === past && history.holdsAll(each.seen));
    if (found === undefined) {
      const most = this.unserved?.has(past) ? MOST_FORMS : FIRST_FORMS;
      if (shared.length < most) return this.searchShared(history, past);
      this.unserved ??= new Set();
      this.unserved.add(past);
      // Of the others that it can read, the one that has seen most.
      for (const each of shared)
        if (each.seen.length > (found?.seen.length ?? -1) && history.holdsAll(each.seen))
          found = each;
    }
    return found?.form !== undefined && renumber(found.form, history) ? found.form : undefined;
  }

  private searchShared(history: History, past: KeptFrame | undefined): Form | undefined {
    const { event, text } = this.kept;
    const isFirst = this.shared.length === 0 && past !== undefined;
    const bases = history.framesOf(event, true, isFirst ? SHORT_BASES : 1, BASE_NUMBERS);
    const others = isFirst && text.length < LONG_SOURCE ? history.newestShared(SHARED_WINDOW) : [];
    const seen = [...new Set([...bases, ...others])].sort((a, b) => b.serial - a.serial);
    const form = this.search(history, chooseBase(bases, text), new FixedWindow(seen));
    this.shared.push({ past, seen, form });
    return form;
  }

  private search(
    history: History,
    candidate: KeptFrame | undefined,
    window: Window<KeptFrame>,
  ): Form | undefined {
    const { kept } = this;
    const delta = findDelta(kept.text, candidate, window);
    if (delta === undefined || DELTA_HEADER_SIZE + delta.steps.length >= kept.length)
      return undefined;

    const bytes = Buffer.allocUnsafe(DELTA_HEADER_SIZE + delta.steps.length);
    bytes[1] = checkByteOf(this.frame);
    bytes.set(delta.steps, DELTA_HEADER_SIZE);
    const base = delta.usesBase ? candidate : undefined;
    const replaces =
      base !== undefined &&
      base.length >= LONG_SOURCE &&
      (bytes.length < kept.length * SUCCESSOR_SHARE ||
        history.framesOf(kept.event, false).length >= MOST_LONG_BASES);
    const replaced = replaces ? base : undefined;
    const form = {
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

/** Makes `form.message` right for this connection. It holds the sources, but the base may be too far back to name. */
function renumber(form: Form, history: History): boolean {
  const bytes = form.message.bytes as Uint8Array;
  const first = firstByteOf(form, history);
  if (first === NOT_HELD) return false;
  let isSame = first === bytes[0];
  form.sources ??= sourcesOf(form);
  for (const { at, source } of form.sources)
    isSame &&= history.numberOf(source) === bytes[DELTA_HEADER_SIZE + at];
  if (isSame) return true;
  const renumbered = Buffer.from(bytes);
  putNumbers(form, history, renumbered);
  form.message = new Message(renumbered);
  return true;
}
