/**
 * Which connection has been told which slot: one bit for each pair. Connections sit in rows of 32
 * that share a word for each slot, so that a slot which is reused is forgotten a row at a time.
 */
import type { Entry } from "../../codec/internal.js";

const SEATS_IN_ROW = 32;
const ALL_TAKEN = -1;

/** A connection's place in the rows. */
export interface Seat {
  row: Int32Array | undefined;
  bit: number;
}

export class KnownSlots {
  /** For each row, a bit for each seat that is taken. */
  private readonly taken = new Map<Int32Array, number>();
  private readonly rowsWithRoom = new Set<Int32Array>();

  constructor(private readonly columns: number) {}

  take(seat: Seat): void {
    const [row = new Int32Array(this.columns)] = this.rowsWithRoom;
    const taken = this.taken.get(row) ?? 0;
    seat.row = row;
    seat.bit = 1 << (SEATS_IN_ROW - 1 - Math.clz32(~taken));
    this.setTaken(row, taken | seat.bit);
  }

  /** A closed connection is still written to for a moment, which must not count for the next owner. */
  leave(seat: Seat): void {
    const { row, bit } = seat;
    if (row === undefined) return;
    seat.row = undefined;
    for (let column = 0; column < row.length; column++) (row[column] as number) &= ~bit;
    this.setTaken(row, (this.taken.get(row) as number) & ~bit);
  }

  /** The slot has gone to another entry, which nobody has been told. */
  forget(column: number): void {
    for (const row of this.taken.keys()) row[column] = 0;
  }

  private setTaken(row: Int32Array, taken: number): void {
    if (taken === 0) this.taken.delete(row);
    else this.taken.set(row, taken);
    if (taken === 0 || taken === ALL_TAKEN) this.rowsWithRoom.delete(row);
    else this.rowsWithRoom.add(row);
  }
}

/** Undefined if this connection knows them all. */
export function untoldOf({ row, bit }: Seat, entries: readonly Entry[]): Entry[] | undefined {
  if (row === undefined) return undefined;
  let untold: Entry[] | undefined;
  for (let index = 0; index < entries.length; index++) {
    const entry = entries[index] as Entry;
    if (((row[entry.column] as number) & bit) !== 0 && entry.isLive === true) continue;
    untold ??= [];
    untold.push(entry);
  }
  return untold;
}

/** An entry may have lost its slot while its message waited. The slot's new entry must then be told again. */
export function markTold({ row, bit }: Seat, entries: readonly Entry[]): void {
  if (row === undefined) return;
  for (const { column, isLive } of entries)
    row[column] = isLive ? (row[column] as number) | bit : (row[column] as number) & ~bit;
}
