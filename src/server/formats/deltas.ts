/**
 * One adaptive frame, as a delta for each of its recipients. Each takes as its base the closest frame
 * in its own history, and a delta is found once for each base. Its recipients may know its sources by
 * other numbers, which takes only a copy of its bytes.
 *
 * A client must not learn from its own sizes what another was sent. So a search sees only frames that
 * all who get its result hold, and the searches have no shared limit, which others could use up. Nor may
 * anything that recipients share depend on how well a frame shrank, since that tests a guess at a secret.
 * They share the counts of recipients and the first one's short frames, so a pause changes neither.
 */
import { Format, Longest } from "../../codec/internal.js";
import { findDelta, movedLikenessOf } from "../../delta/encode.js";
import { checkByteOf, LONG_SOURCE, SELF } from "../../delta/format.js";
import { FixedWindow, type Window } from "../../delta/window.js";
import { DELTA_HEADER_SIZE, FirstByte, Kept } from "../../parser/delta-frames.js";
import type { Histories } from "../outbox/histories.js";
import { type History, KeptFrame, MOST_LONG_BASES } from "../outbox/history.js";
import { Message } from "./message.js";

/** A delta's header and a step or two take about as much as a shorter frame. */
const SHORTEST_FRAME = 16;
/** Short frames of an event that are compared as bases, for one client. Its index finds the rest. */
const OWN_BASES = 4;
/** The same for a broadcast, whose event may have a base for each sender or room. */
const SHARED_BASES = 16;
/** A frame this long may be a list, and is the same list if it has kept this share of its content. */
const SHORTEST_LIST = 160;
const SAME_LIST = 0.7;
/** The bytes of other frames that a broadcast may copy from, for those who hold them all. */
const SHARED_WINDOW = 3000;
/**
 * Clients could multiply a long broadcast's searches with a base for each pair of them. So a base must be
 * this share of the frame's length, and is rare unless it went to this share of the recipients so far.
 */
const LEAST_BASE_LENGTH = 1 / 8;
const LEAST_BASE_AUDIENCE = 1 / 2;
/** A search on a rare base may look at only so many positions, and this share of the rest. */
const RARE_BASE_LOOKS = 4096;
const RARE_BASE_SHARE = 1 / 64;
/** A frame that saves less than this share counts as one that did not shrink. */
const LEAST_SAVING = 1 / 32;
/** A long frame whose delta is under this share of it takes its base's place. */
const SUCCESSOR_SHARE = 1 / 8;

interface Form {
  readonly base: KeptFrame | undefined;
  readonly switches: readonly { readonly at: number; readonly source: KeptFrame | undefined }[];
  /** One switch to each of its sources, once it is shared. */
  sources: { at: number; source: KeptFrame }[] | undefined;
  /** The last that was made, which the next recipient most often needs too. */
  message: Message;
}

/** By the base. It has null for a search that found nothing shorter. */
type Forms = Map<KeptFrame | undefined, Form | null>;

export function canBeKept({ size, bytes }: Message): boolean {
  const isFixarray = (bytes?.[0] ?? 0) - Format.Fixarray <= Longest.Fixcontainer;
  return size >= SHORTEST_FRAME && size <= Kept.LongBytes && isFixarray;
}

export class Deltas {
  private readonly frame: Buffer;
  private readonly kept: KeptFrame;
  /** For a short frame: the newest shared frames of the first recipient that has any, whatever their content. */
  private window: KeptFrame[] = [];
  private movedLikeness: Map<KeptFrame, number> | undefined = undefined;
  private withWindow: Forms | undefined = undefined;
  private withBaseAlone: Forms | undefined = undefined;
  private withRareBase: Forms | undefined = undefined;
  private whole: Message | undefined = undefined;

  constructor(
    { bytes }: Message,
    event: unknown,
    private readonly isBroadcast: boolean,
  ) {
    this.frame = bytes as Buffer;
    this.kept = new KeptFrame(this.frame.length, event);
  }

  /** What this connection is to be sent, which enters its history. Undefined for a frame that stays out. */
  messageFor(history: History, histories: Histories): Message | undefined {
    const { kept } = this;
    const isTried = history.isWorthTrying(kept.event);
    if (!isTried && kept.length >= LONG_SOURCE) {
      kept.recipients++;
      histories.touch(history);
      return undefined;
    }
    kept.text ||= this.frame.toString("latin1");
    const form = this.formFor(history, isTried);
    histories.add(history, kept, form && this.replacedBy(form, history));
    if (form !== undefined) return form.message;
    if (this.whole === undefined) {
      const marked = Buffer.from(this.frame);
      marked[0] = FirstByte.Whole + ((marked[0] as number) - Format.Fixarray);
      this.whole = new Message(marked);
    }
    return this.whole;
  }

  private formFor(history: History, isTried: boolean): Form | undefined {
    const { kept } = this;
    const isAlone = this.mayBeAlone(history);
    if (!isAlone && kept.length < LONG_SOURCE && this.window.length === 0)
      this.window = history.newestShared(SHARED_WINDOW);
    if (!isTried) return undefined;
    const form = isAlone ? this.searchAll(history) : this.sharedFor(history);
    const saving = kept.length - (form?.message.size ?? kept.length);
    history.noteOutcome(kept.event, saving >= kept.length * LEAST_SAVING);
    return form;
  }

  /** An adapter also carries events for one socket. The first recipient shows which kind the last one was. */
  private mayBeAlone(history: History): boolean {
    const { kept } = this;
    if (!this.isBroadcast) return true;
    return kept.recipients === 0 && (history.lastBefore(kept)?.recipients ?? 1) === 1;
  }

  private searchAll(history: History): Form | undefined {
    const base = history.closestTo(this.kept, false, OWN_BASES);
    history.updateIndex();
    return this.search(history, base ?? history.newestShort(), history);
  }

  private sharedFor(history: History): Form | undefined {
    const base = this.sharedBaseIn(history);
    const form =
      this.kept.length < LONG_SOURCE ? this.shortForm(base, history) : this.longForm(base, history);
    if (form !== undefined) this.renumber(form, history);
    return form;
  }

  /** Short frames are compared byte for byte, which misses a list whose rows have moved. So that is asked first. */
  private sharedBaseIn(history: History): KeptFrame | undefined {
    const { kept } = this;
    const mayBeList = kept.length >= SHORTEST_LIST && kept.length < LONG_SOURCE;
    const newest = mayBeList ? history.closestTo(kept, true, 1) : undefined;
    if (newest !== undefined) {
      this.movedLikeness ??= new Map();
      const likeness = this.movedLikeness.get(newest) ?? movedLikenessOf(newest.text, kept.text);
      this.movedLikeness.set(newest, likeness);
      if (likeness >= SAME_LIST) return newest;
    }
    return history.closestTo(kept, true, SHARED_BASES);
  }

  private shortForm(base: KeptFrame | undefined, history: History): Form | undefined {
    const { window } = this;
    if (window.length === 0 || !history.holdsAll(window)) return this.formOn(base, history);
    this.withWindow ??= new Map();
    return this.searchOnce(this.withWindow, history, base, window);
  }

  private longForm(base: KeptFrame | undefined, history: History): Form | undefined {
    const { length, recipients } = this.kept;
    if (base === undefined || base.length < length * LEAST_BASE_LENGTH)
      return this.formOn(undefined, history);
    if (base.recipients >= recipients * LEAST_BASE_AUDIENCE) return this.formOn(base, history);
    // Reusing a full search would show that an earlier recipient chose this base.
    this.withRareBase ??= new Map();
    const effort = RARE_BASE_LOOKS + length * RARE_BASE_SHARE;
    const form = this.searchOnce(this.withRareBase, history, base, [], effort);
    return form ?? this.formOn(undefined, history);
  }

  private formOn(base: KeptFrame | undefined, history: History): Form | undefined {
    this.withBaseAlone ??= new Map();
    return this.searchOnce(this.withBaseAlone, history, base, []);
  }

  private searchOnce(
    forms: Forms,
    history: History,
    base: KeptFrame | undefined,
    others: readonly KeptFrame[],
    effort?: number,
  ): Form | undefined {
    const known = forms.get(base);
    if (known !== undefined) return known ?? undefined;
    const sources = new Set(base === undefined ? others : [base, ...others]);
    const form = this.search(history, base, new FixedWindow([...sources]), effort);
    forms.set(base, form ?? null);
    return form;
  }

  private search(
    history: History,
    candidate: KeptFrame | undefined,
    window: Window<KeptFrame>,
    effort = this.kept.length,
  ): Form | undefined {
    const { kept } = this;
    const delta = findDelta(kept.text, candidate, window, Math.floor(effort));
    if (delta === undefined || DELTA_HEADER_SIZE + delta.steps.length >= kept.length)
      return undefined;

    const bytes = Buffer.allocUnsafe(DELTA_HEADER_SIZE + delta.steps.length);
    bytes[1] = checkByteOf(this.frame);
    bytes.set(delta.steps, DELTA_HEADER_SIZE);
    const base = delta.usesBase ? candidate : undefined;
    const form = {
      base,
      switches: delta.switches,
      sources: undefined,
      message: new Message(bytes),
    };
    this.putNumbers(form, history, bytes);
    return form;
  }

  /** The base, if this frame takes its place in the history. */
  private replacedBy({ base, message }: Form, history: History): KeptFrame | undefined {
    const { event, length } = this.kept;
    if (base === undefined || base.length < LONG_SOURCE) return undefined;
    const isSuccessor = message.size < length * SUCCESSOR_SHARE;
    return isSuccessor || history.longFramesOf(event).length >= MOST_LONG_BASES ? base : undefined;
  }

  private firstByteOf(form: Form, history: History): number {
    const kind = this.replacedBy(form, history) ? FirstByte.Replacing : FirstByte.Delta;
    return kind + (form.base === undefined ? 0 : history.numberOf(form.base));
  }

  private putNumbers(form: Form, history: History, bytes: Buffer): void {
    bytes[0] = this.firstByteOf(form, history);
    for (const { at, source } of form.switches)
      bytes[DELTA_HEADER_SIZE + at] = source === undefined ? SELF : history.numberOf(source);
  }

  /** Makes `form.message` right for this connection. */
  private renumber(form: Form, history: History): void {
    const bytes = form.message.bytes as Uint8Array;
    let isSame = this.firstByteOf(form, history) === bytes[0];
    form.sources ??= sourcesOf(form);
    for (const { at, source } of form.sources)
      isSame &&= history.numberOf(source) === bytes[DELTA_HEADER_SIZE + at];
    if (isSame) return;
    const copy = Buffer.from(bytes);
    this.putNumbers(form, history, copy);
    form.message = new Message(copy);
  }
}

function sourcesOf({ switches }: Form): { at: number; source: KeptFrame }[] {
  const places = new Map(switches.map(({ at, source }) => [source, at]));
  return [...places].flatMap(([source, at]) => (source === undefined ? [] : [{ at, source }]));
}
