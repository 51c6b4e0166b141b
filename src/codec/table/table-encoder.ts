/**
 * The encoder of the adaptive wire. An object whose shape has a slot in the table is a record, with
 * no keys at all. Any other is written as in the compact wire, and counted towards a slot.
 */
import { Encoder } from "../encode/encoder.js";
import { NO_KEY, type WriteKey } from "../encode/key-cache.js";
import { areSame, findSlot, type Keys, NO_SLOT } from "../encode/map-framer.js";
import type { ReadMember } from "../handler.js";
import { LongestDefinition, MESSAGE_SLOTS, namesTableSlot, type Shapes } from "../shapes.js";
import { Format, impliedLength } from "../wire/formats.js";
import { NOT_WRITTEN } from "../wire/put.js";
import { Guesses } from "./guesses.js";
import type { Entry, Slots } from "./slots.js";
import {
  headFields,
  isHead,
  keepHead,
  keepShape,
  keepString,
  type Table,
  writeParts,
} from "./table.js";

/** A slot's number would take as many bytes as a shorter string. */
const SHORTEST_STRING = 3;
/** The table's first 32 slots are negative fixints, and its first 256 fit a byte. */
const ONE_BYTE_SLOTS = 32;

export class TableEncoder extends Encoder {
  /** The first `usedCount` are the entries that this frame uses. */
  private readonly used: Entry[] = [];
  private usedCount = 0;
  private lastUsed: readonly Entry[] = [];
  private table!: Table;
  private frame = 0;
  private strings: Slots | undefined = undefined;
  private lastHead: Entry | undefined = undefined;
  private readonly guesses = new Guesses();

  /** Starts a frame that may use `table`, which must always be the same. */
  useTable(table: Table): void {
    // Unlike `useRecords`, this keeps what earlier frames have shown of members that are left out.
    this.shapes = this.messageShapes;
    this.table = table;
    this.strings = table.strings;
    this.frame = table.nextFrame();
    this.usedCount = 0;
  }

  /** What this frame's recipients must know. Frames come in runs that use the same. */
  usedEntries(): readonly Entry[] {
    const { used, usedCount, lastUsed } = this;
    let same = 0;
    if (lastUsed.length === usedCount)
      while (same < usedCount && used[same] === lastUsed[same]) same++;
    if (same < usedCount || usedCount === 0) this.lastUsed = used.slice(0, usedCount);
    return this.lastUsed;
  }

  /** Writes what a packet has before its values, as a slot if it has one. */
  writeHead(name: unknown, hasId: boolean, nsp: string): void {
    const { table, lastHead } = this;
    let entry = lastHead;
    if (entry === undefined || entry.isLive === false || !isHead(entry, name, hasId, nsp)) {
      this.place = table.hashOfHead(name, hasId, nsp);
      entry = table.heads.find(this.place);
      if (entry === undefined || !isHead(entry, name, hasId, nsp)) {
        const fields = headFields(name, hasId, nsp);
        writeParts(this, fields);
        table.heads.sight(this.place, this.frame, fields, keepHead);
        return;
      }
      this.lastHead = entry;
    }
    this.place = entry.hash;
    this.use(entry);
    this.writeNumber(entry.slot);
  }

  override writeEntries(
    keys: Keys,
    owner: object,
    depth: number,
    read?: ReadMember,
    parent = NO_KEY,
  ): void {
    const { shapes, place } = this;
    if (shapes === undefined) {
      this.writeMap(keys, owner, depth, read, parent);
      return;
    }
    const guess = this.guesses.at(place, this.table.shapes.entries);
    const isGuessed = guess !== undefined && areSame(guess.parts, keys);
    const hash = isGuessed ? guess.hash : this.table.hashOfKeys(keys);
    const entry = isGuessed ? guess : this.findShape(keys, hash);
    if (!isGuessed) this.guesses.set(place, entry);
    const mark = this.mark();
    const { added } = shapes;
    const slot = entry === undefined ? findSlot(shapes, keys) : this.copyOf(entry, added);
    if (entry === undefined && slot === NO_SLOT && findSlot(this.trimmed, keys) === NO_SLOT) {
      const kept = this.writeMap(keys, owner, depth, read, parent);
      this.sightShape(kept, kept === keys ? hash : this.table.hashOfKeys(kept), shapes);
    } else {
      const isOfTable = entry !== undefined && slot === NO_SLOT;
      if (isOfTable) this.writeTableRecordStart(entry);
      else this.writeRecordStart(slot, keys.length);
      const first = this.mark();
      const kept = this.writeMembers(keys, owner, depth, read, parent, Math.max(hash, 0));
      if (kept !== keys && isOfTable) this.release(entry);
      if (kept !== keys || (!isOfTable && slot === NO_SLOT))
        this.mendByTable(keys, kept, mark, first, added);
      else if (isOfTable) this.endTableRecord(entry, shapes);
    }
    this.place = place;
  }

  /** `mendRecord`, where the table may have the keys that were kept. */
  private mendByTable(keys: Keys, kept: Keys, mark: number, first: number, added: number): void {
    const shapes = this.shapes as Shapes<Keys>;
    const hash = this.table.hashOfKeys(kept);
    const entry = this.findShape(kept, hash);
    if (entry !== undefined) {
      const end = this.mark();
      const slot = this.copyOf(entry, added);
      if (slot === NO_SLOT) this.writeTableRecordStart(entry);
      else this.writeRecordStart(slot, kept.length);
      this.moveHeader(end, mark, first - mark);
      if (slot === NO_SLOT) this.endTableRecord(entry, shapes);
    } else if (!this.mendRecord(kept, mark, first, added)) {
      this.endMap(keys, kept, mark, shapes);
      this.sightShape(kept, hash, shapes);
    }
  }

  private findShape(keys: Keys, hash: number): Entry | undefined {
    const found = this.table.shapes.find(hash);
    return found !== undefined && areSame(found.parts, keys) ? found : undefined;
  }

  /** Counts a map that has just ended with its keys written. */
  private sightShape(keys: Keys, hash: number, shapes: Shapes<Keys>): void {
    const entry = hash < 0 ? undefined : this.table.shapes.sight(hash, this.frame, keys, keepShape);
    if (entry === undefined) return;
    entry.copiedInFrame = this.frame;
    entry.copiedAt = shapes.added - 1;
  }

  /** The message's slot that had an entry's keys when it had `added` shapes. */
  private copyOf({ copiedInFrame, copiedAt }: Entry, added: number): number {
    const isThere =
      copiedInFrame === this.frame && copiedAt < added && added - copiedAt <= MESSAGE_SLOTS;
    return isThere ? copiedAt % MESSAGE_SLOTS : NO_SLOT;
  }

  /** As a record of the table's ends, it takes a slot of the message. */
  private endTableRecord(entry: Entry, shapes: Shapes<Keys>): void {
    entry.copiedInFrame = this.frame;
    entry.copiedAt = shapes.added;
    shapes.add(entry.parts);
  }

  private writeTableRecordStart(entry: Entry): void {
    const { slot, parts } = entry;
    this.use(entry);
    if (slot < ONE_BYTE_SLOTS) {
      this.writeRecordStart(~slot, parts.length);
      return;
    }
    this.writeMapHeader(1);
    if (slot < MESSAGE_SLOTS) this.writeFormat(Format.Int8, 1, ~slot);
    else this.writeNumber(slot);
    this.writeArrayHeader(parts.length);
  }

  protected override putString(at: number, text: string): number {
    const { strings } = this;
    if (
      strings === undefined ||
      this.shapes === undefined ||
      text.length < SHORTEST_STRING ||
      text.length >= LongestDefinition.String
    ) {
      return super.putString(at, text);
    }
    const hash = this.table.hashOfText(text);
    const entry = strings.find(hash);
    if (entry === undefined || entry.parts[0] !== text) {
      const end = super.putString(at, text);
      if (end !== NOT_WRITTEN) strings.sight(hash, this.frame, text, keepString);
      return end;
    }
    this.use(entry);
    const isByte = entry.slot <= Format.PositiveFixintMax;
    this.view.setUint8(at, isByte ? Format.Int8 : Format.Int16);
    this.view.setUint16(at + 1, isByte ? entry.slot << 8 : entry.slot);
    return at + (isByte ? 2 : 3);
  }

  protected override writeKeyOfOtherType(key: unknown, depth: number): WriteKey {
    const { strings } = this;
    // A key's `toJSON` may give a string, whose slot would look like a shape's.
    this.strings = undefined;
    const parent = super.writeKeyOfOtherType(key, depth);
    this.strings = strings;
    return parent;
  }

  /** In under 32 bits, a map's only key would make it look like a record. */
  protected override widenLoneKey(mark: number): void {
    const at = this.start + mark + 1;
    const format = this.view.getUint8(at);
    if (format > Format.PositiveFixintMax && !namesTableSlot(format)) return;
    this.replaceLoneKey(mark, 1 + impliedLength(format), Format.Int32, 4, integerAt(this.view, at));
  }

  private use(entry: Entry): void {
    if (entry.lastFrame === this.frame) {
      entry.uses++;
      return;
    }
    entry.lastFrame = this.frame;
    entry.uses = 1;
    entry.warm();
    this.used[this.usedCount++] = entry;
  }

  /** A connection is not told a key that was left out. */
  private release(entry: Entry): void {
    if (--entry.uses > 0) return;
    entry.lastFrame = -1;
    this.used.splice(this.used.lastIndexOf(entry, --this.usedCount), 1);
  }
}

/** A fixint, or one in a format that `namesTableSlot` takes. */
function integerAt(view: DataView, at: number): number {
  const format = view.getUint8(at);
  if (format === Format.Uint16) return view.getUint16(at + 1);
  if (format === Format.Uint8) return view.getUint8(at + 1);
  return view.getInt8(format === Format.Int8 ? at + 1 : at);
}
