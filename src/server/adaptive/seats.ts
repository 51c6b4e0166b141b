/**
 * Which connection has been told which slot: one bit for each pair. Connections sit in rows of 32
 * that share a word for each slot, so that a slot which is reused is forgotten a row at a time.
 */
import type { Entry } from "../../codec/internal.js";

const SEATS_IN_ROW = 32;
const ALL_TAKEN = -1;

interface Row {
  readonly words: Int32Array;
  /** A bit for each seat. */
  taken: number;
}

export class Seats {
  private readonly rows = new Set<Row>();
  private readonly rowsWithRoom = new Set<Row>();

  constructor(private readonly columns: number) {}

  take(): Seat {
    const [row = { words: new Int32Array(this.columns), taken: 0 }] = this.rowsWithRoom;
    const bit = 1 << (SEATS_IN_ROW - 1 - Math.clz32(~row.taken));
    row.taken |= bit;
    this.rows.add(row);
    if (row.taken === ALL_TAKEN) this.rowsWithRoom.delete(row);
    else this.rowsWithRoom.add(row);
    return new Seat(this, row, bit);
  }

  free(row: Row, bit: number): void {
    const { words } = row;
    for (let column = 0; column < words.length; column++) (words[column] as number) &= ~bit;
    row.taken &= ~bit;
    this.rowsWithRoom.add(row);
    if (row.taken !== 0) return;
    this.rows.delete(row);
    this.rowsWithRoom.delete(row);
  }

  /** The slot has gone to another entry, which nobody has been told. */
  forget(column: number): void {
    for (const { words } of this.rows) words[column] = 0;
  }
}

export class Seat {
  constructor(
    private readonly seats: Seats,
    private readonly row: Row,
    private readonly bit: number,
  ) {}

  /** Undefined if this connection knows them all. */
  untoldOf(entries: readonly Entry[]): Entry[] | undefined {
    const { words } = this.row;
    let untold: Entry[] | undefined;
    for (let index = 0; index < entries.length; index++) {
      const entry = entries[index] as Entry;
      if (((words[entry.column] as number) & this.bit) !== 0 && entry.isLive === true) continue;
      untold ??= [];
      untold.push(entry);
    }
    return untold;
  }

  /** Engine.IO's listeners may have sent more meanwhile, so an entry may have lost its slot. */
  learn(entries: readonly Entry[]): void {
    const { words } = this.row;
    for (const { column, isLive } of entries) {
      if (isLive) (words[column] as number) |= this.bit;
      else (words[column] as number) &= ~this.bit;
    }
  }

  leave(): void {
    this.seats.free(this.row, this.bit);
  }
}
