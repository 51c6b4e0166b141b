/** What a server has sent often enough to give it a slot: see "The adaptive wire" in docs/wire-format.md. */
import { canBeRecord } from "../encode/map-framer.js";
import { interned } from "../key-policy.js";
import { LongestDefinition, MOST_SHAPE_KEYS, TableSlots } from "../shapes.js";
import type { ByteWriter } from "../wire/byte-writer.js";
import { Longest } from "../wire/formats.js";
import { putConstant, SCALAR_ROOM } from "../wire/put.js";
import { utf8Size } from "../wire/utf8.js";
import { type Entry, type Kind, Slots } from "./slots.js";

/** Every count is halved after this many frames, so that what is no longer sent goes cold. */
const FRAMES_PER_COOLING = 2 ** 15;
/** Hashes stay small integers on every engine. */
const HASH_MASK = 2 ** 30 - 1;
/** Of the later keys only the ends are hashed, or a dictionary would take longer to hash than to write. */
const KEYS_HASHED_WHOLE = 12;
const LONGEST_CONTAINER_HEADER = 3;

export class Table {
  readonly heads: Slots;
  readonly shapes: Slots;
  /** Undefined unless strings are learnt. */
  readonly strings: Slots | undefined;
  private frames = 0;
  /** The seed is random, or a client whose values are echoed could choose ones that share a bucket. */
  private readonly seed = (Math.random() * 2 ** 32) | 0;

  constructor(learnsStrings: boolean, onEviction: (column: number) => void) {
    let columns = 0;
    const slots = (
      kind: Kind,
      firstSlot: number,
      endSlot: number,
      sightingsNeeded: number,
    ): Slots => {
      const firstColumn = columns;
      columns += endSlot - firstSlot;
      return new Slots({ kind, firstSlot, endSlot, firstColumn, sightingsNeeded }, onEviction);
    };
    this.heads = slots("head", TableSlots.FirstHead, TableSlots.Heads, 2);
    this.shapes = slots("shape", 0, TableSlots.Shapes, 2);
    this.strings = learnsStrings ? slots("string", 0, TableSlots.Strings, 3) : undefined;
  }

  /** Gives the number of a new frame. */
  nextFrame(): number {
    if (++this.frames % FRAMES_PER_COOLING === 0) {
      for (const slots of [this.heads, this.shapes, this.strings]) slots?.cool();
    }
    return this.frames;
  }

  hashOfText(text: string): number {
    return finish(mixText(this.seed, text));
  }

  hashOfHead(name: unknown, hasId: boolean, nsp: string): number {
    return finish(mixText(mixText(mix(this.seed, +hasId), nsp), String(name)));
  }

  /** -1 for keys that can have no slot. Two shapes with one hash cannot both have one. */
  hashOfKeys(keys: readonly unknown[]): number {
    if (keys.length === 0 || keys.length > MOST_SHAPE_KEYS) return -1;
    let hash = this.seed;
    let characters = 0;
    for (let index = 0; index < keys.length; index++) {
      const key = keys[index];
      if (typeof key !== "string") return -1;
      const { length } = key;
      characters += length;
      if (characters > LongestDefinition.Shape) return -1;
      const isSampled = index >= KEYS_HASHED_WHOLE && length > 4;
      hash = isSampled
        ? mix(mix(mix(hash, length), pairAt(key, 0)), pairAt(key, length - 2))
        : mixText(hash, key);
    }
    return finish(hash);
  }
}

function mixText(before: number, text: string): number {
  const { length } = text;
  let hash = mix(before, length % 2 === 0 ? length : length | (text.charCodeAt(length - 1) << 16));
  for (let index = 1; index < length; index += 2) hash = mix(hash, pairAt(text, index - 1));
  return hash;
}

function pairAt(text: string, index: number): number {
  return text.charCodeAt(index) | (text.charCodeAt(index + 1) << 16);
}

function mix(hash: number, word: number): number {
  return Math.imul(hash ^ (hash >>> 15) ^ word, 0x2c1b3c6d);
}

/** The low bits are the ones that are used, and a product's high bits are the good ones. */
function finish(hash: number): number {
  const mixed = mix(hash, 0);
  return (mixed ^ (mixed >>> 15)) & HASH_MASK;
}

/** `[name, hasId, nsp]`, less what it need not say. */
export function headFields(name: unknown, hasId: boolean, nsp: string): unknown[] {
  return nsp !== "/" ? [name, hasId, nsp] : hasId ? [name, hasId] : [name];
}

export function isHead({ parts }: Entry, name: unknown, hasId: boolean, nsp: string): boolean {
  if (!Object.is(parts[0], name)) return false;
  if (parts.length === 3) return parts[1] === hasId && parts[2] === nsp;
  return nsp === "/" && parts.length === (hasId ? 2 : 1);
}

/** A head or a shape, which no option touches. */
export function writeParts(writer: ByteWriter, parts: readonly unknown[]): void {
  writer.writeArrayHeader(parts.length);
  for (const part of parts) {
    if (typeof part === "string") writer.writeStr(part);
    else if (typeof part === "number") writer.writeNumber(part);
    else {
      const at = writer.advance(1);
      putConstant(writer.view, at, part);
    }
  }
}

/** A slot's number, and what it stands for. */
export function writeDefinition(writer: ByteWriter, { kind, slot, parts }: Entry): void {
  writer.writeNumber(kind === "shape" ? ~slot : slot);
  if (kind === "string") writer.writeStr(parts[0] as string);
  else writeParts(writer, parts);
}

export function keepHead(fields: unknown[]): unknown[] | undefined {
  return copyWithin(fields, LongestDefinition.Head - LONGEST_CONTAINER_HEADER);
}

export function keepShape(keys: readonly unknown[]): unknown[] | undefined {
  if (!canBeRecord(keys)) return undefined;
  return copyWithin(keys, LongestDefinition.Shape - LONGEST_CONTAINER_HEADER);
}

export function keepString(text: string): unknown[] | undefined {
  return copyWithin([text], LongestDefinition.String);
}

/** A copy that holds on to no longer string, if the parts are written in this many bytes. */
function copyWithin(parts: readonly unknown[], room: number): unknown[] | undefined {
  let size = 0;
  for (const part of parts) {
    const length = typeof part === "string" ? utf8Size(part) : SCALAR_ROOM;
    size += length + (length <= Longest.Fixstr ? 1 : LONGEST_CONTAINER_HEADER);
  }
  if (size > room) return undefined;
  return parts.map((part) => (typeof part === "string" ? interned(part) : part));
}
