/**
 * Which connection has been told which slot: one bit for each pair. Connections sit in rows of 32
 * that share a word for each slot, so that a slot which is reused is forgotten a row at a time.
 */
import type { Entry } from "../../codec/internal.js";

const SEATS_IN_ROW = 32;
const ALL_TAKEN = -1;
/** A row grows by this many columns at a time, since most apps use a small part of the table. */
const GROWTH = 256;

export class Row {
  /** A bit for each seat that is taken. */
  taken = 0;
  /** For each column, a bit for each seat that has been told its slot. */
  told = new Int32Array(0);
}

/** A connection's place in the rows. */
export interface Seat {
  row: Row | undefined;
  bit: number;
}

export class KnownSlots {
  private readonly rows = new Set<Row>();
  private readonly rowsWithRoom = new Set<Row>();

  take(seat: Seat): void {
    const [row = new Row()] = this.rowsWithRoom;
    seat.row = row;
    seat.bit = 1 << (SEATS_IN_ROW - 1 - Math.clz32(~row.taken));
    this.setTaken(row, row.taken | seat.bit);
  }

  /** A closed connection is still written to for a moment, which must not count for the next owner. */
  leave(seat: Seat): void {
    const { row, bit } = seat;
    if (row === undefined) return;
    seat.row = undefined;
    const { told } = row;
    for (let column = 0; column < told.length; column++) (told[column] as number) &= ~bit;
    this.setTaken(row, row.taken & ~bit);
  }

  /** The slot has gone to another entry, which nobody has been told. */
  forget(column: number): void {
    for (const { told } of this.rows) if (column < told.length) told[column] = 0;
  }

  private setTaken(row: Row, taken: number): void {
    row.taken = taken;
    if (taken === 0) this.rows.delete(row);
    else this.rows.add(row);
    if (taken === 0 || taken === ALL_TAKEN) this.rowsWithRoom.delete(row);
    else this.rowsWithRoom.add(row);
  }
}

/** Gives the entries that this connection has not been told, or undefined if it knows them all. */
export function missingDefinitions(
  { row, bit }: Seat,
  entries: readonly Entry[],
): Entry[] | undefined {
  if (row === undefined) return undefined;
  const { told } = row;
  let untold: Entry[] | undefined;
  for (let index = 0; index < entries.length; index++) {
    const entry = entries[index] as Entry;
    const { column } = entry;
    if (column < told.length && ((told[column] as number) & bit) !== 0 && entry.isLive) continue;
    untold ??= [];
    untold.push(entry);
  }
  return untold;
}

/** An entry may have lost its slot while its message waited. The slot's new entry must then be told again. */
export function markTold({ row, bit }: Seat, entries: readonly Entry[]): void {
  if (row === undefined) return;
  for (const { column, isLive } of entries) {
    if (column >= row.told.length) {
      const longer = new Int32Array(column - (column % GROWTH) + GROWTH);
      longer.set(row.told);
      row.told = longer;
    }
    const { told } = row;
    told[column] = isLive ? (told[column] as number) | bit : (told[column] as number) & ~bit;
  }
}
