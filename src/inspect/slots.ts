/** What the slots in an adaptive frame stand for, as far as the frames so far have told. */
import type { ClientTable } from "../parser/receiver.js";
import { quoted } from "./quoting.js";

/** Stands for each key of a shape that was not told. */
const UNKNOWN_KEY = "?";

export class SlotNames {
  /** Such as "shape slot 3". */
  readonly lacking = new Set<string>();

  constructor(private readonly table: ClientTable) {}

  head(slot: number): string {
    const head = this.table.heads[slot];
    if (!head) return this.lack("head", slot);
    const subject = head.name === undefined ? "an ack" : quoted(head.name as string);
    return `head slot ${slot}: ${subject} on ${quoted(head.nsp)}${head.hasId ? ", with an id" : ""}`;
  }

  string(slot: number): string {
    const text = this.table.strings[slot];
    return text === undefined ? this.lack("string", slot) : `string slot ${slot}: ${quoted(text)}`;
  }

  /** `size` is the count of the record's values. */
  shape(slot: number, size: number): { keys: string[]; meaning: string } {
    const keys = this.table.shapes[slot]?.map(({ name }) => name);
    if (keys) return { keys, meaning: `record with the keys of shape slot ${slot}` };
    const meaning = `record with the keys of ${this.lack("shape", slot)}`;
    return { keys: Array(size).fill(UNKNOWN_KEY), meaning };
  }

  private lack(kind: string, slot: number): string {
    this.lacking.add(`${kind} slot ${slot}`);
    return `${kind} slot ${slot}, which is not known`;
  }
}
