/**
 * The encoder of the adaptive wire. An object whose shape has a slot in the table is a record, with
 * no keys at all. Any other is written as in the compact wire, and counted towards a slot.
 */
import { Encoder, isFinal, LEFT_OUT } from "../encode/encoder.js";
import { canBeRecord, ForInLoop, findSlot, isRegular } from "../encode/entries.js";
import type { WriteKey } from "../encode/key-cache.js";
import { LongestDefinition, MESSAGE_SLOTS, namesTableSlot, type Shapes } from "../shapes.js";
import { ByteReader } from "../wire/byte-reader.js";
import { whileWriting } from "../wire/fault.js";
import { Format, Longest } from "../wire/formats.js";
import { NOT_WRITTEN, putFraction, putInteger, SCALAR_ROOM } from "../wire/put.js";
import { ANY_PLACE, Guesses } from "./guesses.js";
import type { Entry, Slots } from "./slots.js";
import {
  hasParts,
  headFields,
  isHead,
  keepHead,
  keepShape,
  keepString,
  type Table,
  writeParts,
} from "./table.js";

/** A wrong guess has the values read through again, so this bounds how often that happens to one. */
const DEEPEST_GUESS = 16;
/** A slot's number would take as many bytes as a shorter string. */
const SHORTEST_STRING = 3;
/** The table's first 32 slots are negative fixints, and its first 256 fit a byte. */
const ONE_BYTE_SLOTS = 32;
const streaming = /* @__PURE__ */ new ForInLoop();
const hasOwn = Object.prototype.hasOwnProperty;

export class TableEncoder extends Encoder {
  /** The first `usedCount` are the entries that this frame uses. */
  private readonly used: Entry[] = [];
  private usedCount = 0;
  private lastUsed: readonly Entry[] = [];
  private table!: Table;
  private frame = 0;
  private strings: Slots | undefined = undefined;
  private lastHead: Entry | undefined = undefined;
  /** Where the next value is. */
  private place = 0;
  private readonly guesses = new Guesses();
  private readonly valueReader = new ByteReader();

  /** Starts a frame that may use `table`, which must always be the same. */
  useTable(table: Table): void {
    this.useRecords();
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

  protected override streamObject(object: object, depth: number, parent: WriteKey): void {
    if (this.shapes === undefined) super.streamObject(object as never, depth, parent);
    else this.listObject(object, depth, parent);
  }

  protected override listObject(object: object, depth: number, parent: WriteKey): void {
    const { shapes } = this;
    const guess = shapes === undefined ? undefined : this.guess();
    if (
      guess?.isRegular === true &&
      this.place !== ANY_PLACE &&
      this.streamsObjects === true &&
      // `insertKeys` would move what a reference points at.
      this.registry.tracker === undefined &&
      streaming.isSpoilt === false &&
      depth < DEEPEST_GUESS &&
      object.constructor === Object
    ) {
      this.streamRecord(
        object as Record<string, unknown>,
        depth,
        guess,
        shapes as Shapes<unknown[]>,
      );
    } else {
      super.listObject(object, depth, parent);
    }
  }

  private guess(): Entry | undefined {
    return this.guesses.at(this.place, this.table.shapes.entries);
  }

  /** The hottest loop. It writes values as they come, on a guess at their keys, and the header last. */
  private streamRecord(
    object: Record<string, unknown>,
    depth: number,
    guess: Entry,
    shapes: Shapes<unknown[]>,
  ): void {
    this.enter(object, depth);
    const { place, isJson } = this;
    const { parts: expected } = guess;
    const { added } = shapes;
    const copy = this.copyOf(guess, added);
    const reserved = copy >= 0 ? 3 : 2 + numberSize(guess.slot);
    const mark = this.mark();
    let at = this.reserve(reserved) + reserved;
    let size = 0;
    /** Undefined while they are those expected. */
    let keys: unknown[] | undefined;
    let current: string | undefined;
    try {
      for (const name in object) {
        if (!hasOwn.call(object, name)) continue;
        current = name;
        const value = object[name];
        const start = this.reserveAt(at, SCALAR_ROOM);
        if (typeof value === "number" && this.hasUsualScalars === true)
          at = Number.isInteger(value)
            ? putInteger(this.view, start, value, isJson)
            : putFraction(this.view, start, value, isJson);
        else at = this.putScalar(start, value);
        if (at === NOT_WRITTEN) {
          this.position = start;
          this.place = guess.hash + size;
          const resolved = isFinal(value) ? value : this.resolve(value, name);
          if (resolved !== LEFT_OUT) this.write(resolved, depth + 1);
          at = this.position;
          if (resolved === LEFT_OUT) continue;
        }
        if (keys !== undefined) keys.push(name);
        else if (size === expected.length || name !== expected[size])
          keys = [...expected.slice(0, size), name];
        size++;
      }
    } catch (thrown) {
      throw whileWriting(thrown, object, current);
    }
    this.position = at;
    this.place = place;
    const isRight = keys === undefined && size === expected.length;
    if (isRight && copy >= 0) {
      this.view.setUint16(this.start + mark, ((Format.Fixmap | 1) << 8) | copy);
      this.view.setUint8(this.start + mark + 2, Format.Fixarray | size);
    } else if (isRight && guess.isLive === true) {
      const end = this.putTableSlot(this.start + mark, guess);
      this.view.setUint8(end, Format.Fixarray | size);
      this.copyIntoMessage(guess, shapes);
    } else {
      if (keys !== undefined) streaming.watch(keys[0] as string);
      this.mendGuess(keys ?? expected.slice(0, size), mark, reserved, added, shapes);
    }
  }

  /** Gives values that were streamed their true header. `added` is the count of shapes before them. */
  private mendGuess(
    keys: unknown[],
    mark: number,
    reserved: number,
    added: number,
    shapes: Shapes<unknown[]>,
  ): void {
    const hash = this.table.hashOfKeys(keys);
    const entry = this.findShape(keys, hash);
    const slot = entry === undefined ? findSlot(shapes, keys) : this.copyOf(entry, added);
    // A slot that the values themselves have filled comes too late for their header.
    const hasSlot = slot >= 0 && (shapes.added - 1 - slot) % MESSAGE_SLOTS >= shapes.added - added;
    const end = this.mark();
    if (entry === undefined && !hasSlot) {
      this.insertKeys(keys, mark, reserved);
      if (keys.length > 0) shapes.add(canBeRecord(keys) ? keys : undefined);
      this.sightShape(keys, hash, shapes);
      return;
    }
    this.writeRecordStart(hasSlot ? slot : (entry as Entry), keys.length);
    this.moveHeader(end, mark, reserved);
    if (!hasSlot) this.copyIntoMessage(entry as Entry, shapes);
  }

  /** Turns the values after a header's `reserved` bytes into a map. */
  private insertKeys(keys: unknown[], mark: number, reserved: number): void {
    const reader = this.valueReader;
    reader.load(new Uint8Array(this.slab.subarray(this.start + mark + reserved, this.position)));
    try {
      this.seek(mark);
      this.startMap(keys.length);
      for (const key of keys) {
        const from = reader.position;
        reader.skipValue();
        this.writeStr(key as string);
        this.writeBytes(reader.input.subarray(from, reader.position));
      }
    } finally {
      reader.unload();
    }
  }

  protected override writeResolved(
    keys: unknown[],
    values: unknown[],
    owner: object,
    depth: number,
    parent: WriteKey,
  ): void {
    const { shapes, place } = this;
    if (shapes === undefined) {
      super.writeResolved(keys, values, owner, depth, parent);
      return;
    }
    const guess = this.guess();
    const isRight = guess !== undefined && hasParts(guess, keys);
    const hash = isRight ? guess.hash : this.table.hashOfKeys(keys);
    const entry = isRight ? guess : this.findShape(keys, hash);
    if (entry === undefined) {
      this.place = ANY_PLACE;
      super.writeResolved(keys, values, owner, depth, parent);
      this.sightShape(keys, hash, shapes);
    } else {
      this.writeRecord(entry, values, owner, depth, shapes);
    }
    this.place = place;
  }

  private writeRecord(
    entry: Entry,
    values: unknown[],
    owner: object,
    depth: number,
    shapes: Shapes<unknown[]>,
  ): void {
    const { parts: keys, hash } = entry;
    const copy = this.copyOf(entry, shapes.added);
    this.writeRecordStart(copy >= 0 ? copy : entry, keys.length);
    let at = this.position;
    let index = 0;
    try {
      for (; index < keys.length; index++) {
        const start = this.reserveAt(at, SCALAR_ROOM);
        at = this.putScalar(start, values[index]);
        if (at !== NOT_WRITTEN) continue;
        this.position = start;
        this.place = hash + index;
        this.write(values[index], depth + 1);
        at = this.position;
      }
    } catch (thrown) {
      throw whileWriting(thrown, owner, keys[index]);
    }
    this.position = at;
    if (copy < 0) this.copyIntoMessage(entry, shapes);
  }

  /** Also makes it the guess for this place. */
  private findShape(keys: unknown[], hash: number): Entry | undefined {
    const found = this.table.shapes.find(hash);
    const entry = found !== undefined && hasParts(found, keys) ? found : undefined;
    this.guesses.set(this.place, entry);
    return entry;
  }

  /** Counts a map that has just ended, if its keys were written. */
  private sightShape(keys: unknown[], hash: number, shapes: Shapes<unknown[]>): void {
    if (hash < 0 || shapes.slots[(shapes.added - 1) % MESSAGE_SLOTS] !== keys) return;
    const entry = this.table.shapes.sight(hash, this.frame, keys, keepShape);
    if (entry === undefined) return;
    entry.isRegular = isRegular(keys as string[]);
    entry.copiedInFrame = this.frame;
    entry.copiedAt = shapes.added - 1;
  }

  /** The message's slot that had an entry's keys when it had `added` shapes; else -1. */
  private copyOf({ copiedInFrame, copiedAt }: Entry, added: number): number {
    const isThere =
      copiedInFrame === this.frame && copiedAt < added && added - copiedAt <= MESSAGE_SLOTS;
    return isThere ? copiedAt % MESSAGE_SLOTS : -1;
  }

  /** As a record of the table's ends, it takes a slot of the message. */
  private copyIntoMessage(entry: Entry, shapes: Shapes<unknown[]>): void {
    entry.copiedInFrame = this.frame;
    entry.copiedAt = shapes.added;
    shapes.add(entry.parts);
  }

  private writeRecordStart(slot: number | Entry, size: number): void {
    if (typeof slot === "number") this.writeFormat(Format.Fixmap | 1, 1, slot);
    else this.position = this.putTableSlot(this.reserve(SCALAR_ROOM), slot);
    this.writeArrayHeader(size);
  }

  /** A record's map header and its key, and not a byte past them. */
  private putTableSlot(at: number, entry: Entry): number {
    const { view } = this;
    const { slot } = entry;
    this.use(entry);
    view.setUint8(at, Format.Fixmap | 1);
    if (slot < ONE_BYTE_SLOTS) view.setInt8(at + 1, ~slot);
    else if (slot < MESSAGE_SLOTS) view.setUint16(at + 1, (Format.Int8 << 8) | (~slot & 0xff));
    else if (slot <= Longest.Uint8) view.setUint16(at + 1, (Format.Uint8 << 8) | slot);
    else {
      view.setUint8(at + 1, Format.Uint16);
      view.setUint16(at + 2, slot);
    }
    return at + 1 + numberSize(slot);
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

  protected override writeKeyOfOtherType(key: unknown, depth: number, mapSize: number): WriteKey {
    const { strings } = this;
    const mark = this.mark();
    // A key's `toJSON` may give a string, whose slot would look like a shape's.
    this.strings = undefined;
    const parent = super.writeKeyOfOtherType(key, depth, mapSize);
    this.strings = strings;
    const at = this.start + mark;
    const format = this.view.getUint8(at);
    if (mapSize > 1 || this.shapes === undefined || !namesTableSlot(format)) return parent;
    // In so few bytes, it would make the map look like a record.
    const number = integerAt(this.view, at);
    this.seek(mark);
    this.writeFormat(Format.Int32, 4, number);
    this.reserve(SCALAR_ROOM);
    return parent;
  }

  private use(entry: Entry): void {
    if (entry.lastFrame === this.frame) return;
    entry.lastFrame = this.frame;
    entry.warm();
    this.used[this.usedCount++] = entry;
  }
}

/** The bytes that a slot of the table's shapes takes as a record's key. */
function numberSize(slot: number): number {
  return slot < ONE_BYTE_SLOTS ? 1 : slot <= Longest.Uint8 ? 2 : 3;
}

/** One in a format that `namesTableSlot` takes. */
function integerAt(view: DataView, at: number): number {
  const format = view.getUint8(at);
  if (format === Format.Uint16) return view.getUint16(at + 1);
  if (format === Format.Uint8) return view.getUint8(at + 1);
  return view.getInt8(format === Format.Int8 ? at + 1 : at);
}
